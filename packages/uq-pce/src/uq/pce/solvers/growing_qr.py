"""Least squares on a set of columns that grows by one a step, with its QR factor kept up to date.

Each step costs O(nk) for k columns, and gives the corrected leave-one-out error

    n / (n - k) * (1 + trace(inverse(A'A))) * mean((residual / (1 - leverage))**2)

of the fit on those columns A. The rules for the next column share this file because Numba's cache
does not follow calls across files.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from uq.core import jit
from uq.core.checks import Floats, Ints

_EPS = float(np.finfo(float).eps)
_COLLINEAR = 1e-7  # A column is dropped if its orthogonal part is below this share of it.
_IN_ORDER, _LEAST_ANGLE, _MATCHING = range(3)


class Rule(IntEnum):
    """How the next column is picked. `IN_ORDER` keeps all columns; the others keep the best fit."""

    IN_ORDER = _IN_ORDER
    LEAST_ANGLE = _LEAST_ANGLE
    MATCHING = _MATCHING


class Fit(NamedTuple):
    """A fit. `variances`, the diagonal of inverse(A'A), holds under `Rule.IN_ORDER` only."""

    coefficients: Floats
    error: float
    variances: Floats


def grow(matrix: Floats, y: Floats, rule: Rule) -> Fit:
    """Fit y on the ``(n, P)`` matrix, whose column 0, the constant, always comes first."""
    columns = np.ascontiguousarray(matrix.T, np.float64)
    if not columns.flags.writeable:  # Numba would compile again for a read-only array.
        columns = columns.copy()
    n, max_size = len(y), max(1, min(len(columns), len(y) - 1))
    by_column = np.zeros((5, len(columns)))
    error = _path(
        columns,
        np.array(y, np.float64),
        int(rule),
        np.empty((max_size, n)),
        np.zeros((max_size, max_size)),
        np.empty(max_size, np.int64),
        by_column,
        np.zeros((3, n)),
        np.zeros((3, max_size)),
    )
    return Fit(by_column[3], error, by_column[4])


@jit
def _path(
    columns: Floats,
    y: Floats,
    rule: int,
    q: Floats,
    r: Floats,
    active: Ints,
    by_column: Floats,
    by_point: Floats,
    by_step: Floats,
) -> float:
    """Follow the path, growing the QR factor of the active columns by one column a step.

    Row k of `q` and of `r` is column k of Q and of R. Nothing is refitted: the residual, the
    leverages, the trace and the equiangular direction each gain one term a step. The caller
    allocates all arrays, which shortens compilation.
    """
    max_size, n = q.shape
    weight, correlation, slope = by_column[0], by_column[1], by_column[2]
    coefficients, variances = by_column[3], by_column[4]
    residual, leverage, direction = by_point[0], by_point[1], by_point[2]
    projection, angle, scratch = by_step[0], by_step[1], by_step[2]

    noise = (4 * _EPS) ** 2 * _dot(y, y)
    trace = 1 / _dot(columns[0], columns[0])
    mean = _centre(y, columns[0], trace, residual)
    for i in range(n):
        q[0, i], leverage[i] = columns[0, i] * math.sqrt(trace), columns[0, i] ** 2 * trace
    r[0, 0], active[0] = 1 / math.sqrt(trace), 0
    k = min(1, max_size)  # For a literal 1, Numba would compile each callee once more.
    best_size, best = k, _corrected_error(residual, leverage, k, trace)

    entering, level, selection_penalty = -1, 0.0, 1.0
    for j in range(1, len(columns) if max_size > 1 else 1):
        _centre(columns[j], columns[0], trace, q[1])
        spread = _dot(q[1], q[1])
        if spread > _COLLINEAR**2 * _dot(columns[j], columns[j]):
            weight[j] = 1 / math.sqrt(spread)  # A column of weight 0 cannot enter.
            correlation[j] = weight[j] * _dot(q[1], residual)
            if abs(correlation[j]) > level:
                entering, level = j, abs(correlation[j])

    patience, variances[0] = max(10, max_size // 10), trace
    if rule == _IN_ORDER:
        entering, noise = _next_in_order(weight, active[0]), -1.0
    while entering > 0 and k < max_size:
        if k - best_size >= patience or _dot(residual, residual) <= noise:
            break
        scale, weight[entering] = weight[entering], 0.0
        if _orthogonalise(columns[entering], q, r, k) * scale > _COLLINEAR:
            active[k] = entering
            projection[k] = _dot(q[k], residual)
            sign = math.copysign(1 / scale, correlation[entering])
            angle[k] = (sign - _dot(r[k, :k], angle[:k])) / r[k, k]
            for i in range(n):
                residual[i] -= projection[k] * q[k, i]
                leverage[i] += q[k, i] * q[k, i]
                direction[i] += angle[k] * q[k, i]
            # The new column of inverse(R) is (-inverse(R) r, 1) / r[k, k].
            _back_substitute(r, r[k], k, scratch)
            scratch[k] = 1.0
            for j in range(k + 1):
                variances[active[j]] += (scratch[j] / r[k, k]) ** 2
                trace += (scratch[j] / r[k, k]) ** 2
            k += 1
            if rule == _MATCHING:
                # The best of P random columns would lower the error by the share 2 log(P) / n.
                selection_penalty *= math.exp(2 * math.log(len(columns) / k) / (n - k + 1))
            error = selection_penalty * _corrected_error(residual, leverage, k, trace)
            if error < best or rule == _IN_ORDER:
                best_size, best = k, error
        if rule == _IN_ORDER:
            entering = _next_in_order(weight, entering)
        elif rule == _MATCHING:
            entering = _best_match(columns, weight, residual)
        else:
            entering, level = _advance(columns, weight, correlation, slope, direction, level)

    _back_substitute(r, projection, best_size, scratch)
    for j in range(best_size):
        coefficients[active[j]] = scratch[j]
    coefficients[0] += mean
    return best


@jit
def _next_in_order(weight: Floats, last: int) -> int:
    for j in range(last + 1, len(weight)):
        if weight[j] > 0:
            return j
    return -1


@jit
def _best_match(columns: Floats, weight: Floats, residual: Floats) -> int:
    entering, best_match = -1, 0.0
    for j in range(len(columns)):
        match = weight[j] * abs(_dot(columns[j], residual))
        if match > best_match:
            entering, best_match = j, match
    return entering


@jit
def _advance(
    columns: Floats,
    weight: Floats,
    correlation: Floats,
    slope: Floats,
    direction: Floats,
    level: float,
) -> tuple[int, float]:
    """Move along the equiangular direction until another column is as correlated as the active."""
    entering, step = -1, level
    for j in range(len(columns)):
        if weight[j] > 0:
            product = 0.0
            for i in range(len(direction)):
                product += columns[j, i] * direction[i]
            slope[j] = weight[j] * product
            for sign in (1.0, -1.0):
                closing, distance = 1 - sign * slope[j], max(level - sign * correlation[j], 0.0)
                if closing > 1e-12 and distance < step * closing:
                    entering, step = j, distance / closing
    for j in range(len(columns)):
        correlation[j] -= step * slope[j]
    return entering, level - step


@jit
def _orthogonalise(column: Floats, q: Floats, r: Floats, k: int) -> float:
    """Fill row k of both factors by Gram-Schmidt, and return the orthogonal part's length."""
    new = q[k]
    for i in range(len(new)):
        new[i] = column[i]
    for j in range(k):
        r[k, j] = 0.0
    length = math.sqrt(_dot(new, new))
    for _ in range(2):
        for j in range(k):
            part = 0.0
            for i in range(len(new)):
                part += q[j, i] * new[i]
            for i in range(len(new)):
                new[i] -= part * q[j, i]
            r[k, j] += part
        before, length = length, math.sqrt(_dot(new, new))
        if length > 0.3 * before:  # Without cancellation, one pass is enough.
            break
    for i in range(len(new)):
        new[i] /= length
    r[k, k] = length
    return length


@jit
def _back_substitute(r: Floats, right: Floats, size: int, out: Floats) -> None:
    """Solve R out = right, for the leading block of R."""
    for j in range(size):
        out[j] = right[j]
    for j in range(size - 1, -1, -1):
        value = out[j] / r[j, j]
        out[j] = value
        for i in range(j):
            out[i] -= value * r[j, i]


@jit
def _corrected_error(residual: Floats, leverage: Floats, k: int, trace: float) -> float:
    n, total, n_interpolated = len(residual), 0.0, 0
    for i in range(n):
        total += (residual[i] / (1 - leverage[i])) ** 2
        n_interpolated += leverage[i] > 1 - 1e-12
    # A run with a leverage of 1 determines a coefficient alone, so it cannot be left out.
    return math.inf if n_interpolated else total / (n - k) * (1 + trace)


@jit
def _centre(values: Floats, constant: Floats, scale: float, out: Floats) -> float:
    """Take out the constant column, and return its coefficient; equal values give exact zeros."""
    first, shift = values[0] / constant[0], 0.0
    if constant[0] < 0.1:  # A run of little weight may be far from the rest.
        first = 0.0
    for i in range(len(values)):
        out[i] = values[i] - first * constant[i]
    for i in range(len(values)):
        shift += out[i] * constant[i]
    shift *= scale
    for i in range(len(values)):
        out[i] -= shift * constant[i]
    return float(first + shift)


@jit
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
