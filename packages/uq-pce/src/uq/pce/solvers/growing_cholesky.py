"""The paths of `growing_qr` for many runs, computed from the inner products of the columns.

The runs are read only three times in all, by matrix products, whereas `growing_qr` reads them
several times in each step. Inner products square the condition number. So the fit is refined once
against the runs, and a path that is too ill-conditioned for that is given up.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from uq.core import jit
from uq.core.checks import Floats, Ints
from uq.pce.solvers.block_products import left_out_squares, products, residual_products
from uq.pce.solvers.growing_qr import Fit, Rule

#: Yields the transposed matrix and the outputs, for one batch of runs after another.
Batches: TypeAlias = Callable[[], Iterable[tuple[Floats, Floats]]]

_EPS = float(np.finfo(float).eps)
# Up to this condition number of the inner products, a leverage keeps six digits and a fit twelve.
_MAX_CONDITION = 1e10
# A column counts as constant if centring leaves less than this share of its sum of squares.
_CONSTANT_SHARE = 1e-14
# Inner products cannot resolve a residual sum of squares below this share of that of the outputs.
_RESOLUTION = 1e-10
# The exact error is also computed for this many fits after the one with the least estimated error.
_FURTHER_FITS = 10


def grow_tall(batches: Batches, n: int, rule: Rule) -> Fit | None:
    """Fit n runs as `growing_qr.grow` does, or return None if the columns are nearly dependent."""
    columns, y = next(iter(batches()))
    # Without its offset, y loses no digits in the products, and equal values give exact zeros.
    heaviest = columns[0].argmax()
    offset = y[heaviest] / columns[0, heaviest]

    def centred() -> Iterator[tuple[Floats, Floats]]:
        return ((columns, y - offset * columns[0]) for columns, y in batches())

    gram = np.asarray(sum(products(*batch) for batch in centred()))
    size = len(gram) - 1
    max_size = min(size, n - 1)
    rows, active = np.zeros((max_size, size + 1)), np.zeros(max_size, np.int64)
    by_column, by_step = np.zeros((5, size + 1)), np.zeros((4, max_size))
    factor = np.zeros((max_size, max_size))
    k = _path(gram, n, int(rule), rows, factor, active, by_column, by_step)
    if k == 0:
        return None
    active, projection, inflation = active[:k], rows[:k, -1].copy(), by_step[0, :k]

    # One step of iterative refinement, with the residuals at the runs.
    unrefined = _coefficients(factor, projection)
    sums = np.asarray(sum(residual_products(*batch, active, unrefined) for batch in centred()))
    correction, residual_squares = sums[:-1], sums[-1]
    _forward_substitute(factor, correction)
    projection += correction
    if rule != Rule.IN_ORDER:
        # Estimate the error of each fit on the path, to skip those far beyond the best one.
        tails = np.append(np.cumsum(projection[:0:-1] ** 2)[::-1], 0)
        squares = residual_squares - correction @ correction + tails
        noise = (4 * _EPS) ** 2 * (gram[-1, -1] + offset * (2 * gram[0, -1] + offset * gram[0, 0]))
        squares = squares[: 1 + np.count_nonzero(squares > noise)]
        k = len(squares)
        estimates = inflation[:k] * squares / (n - np.arange(1, k + 1)) ** 2
        k = min(k, int(estimates.argmin()) + _FURTHER_FITS)

    errors = inflation[:k] * sum(
        left_out_squares(*batch, active[:k], factor, projection) for batch in centred()
    )
    if rule != Rule.IN_ORDER:
        k = 1 + int(errors.argmin())
    coefficients = np.zeros(size)
    coefficients[active[:k]] = _coefficients(factor, projection[:k])
    coefficients[0] += offset
    return Fit(coefficients, float(errors[k - 1]), by_column[0, :size])


def _coefficients(factor: Floats, projection: Floats) -> Floats:
    solution = projection.copy()
    _back_substitute(factor, solution)
    return solution


@jit
def _path(
    gram: Floats,
    n: int,
    rule: int,
    rows: Floats,
    factor: Floats,
    active: Ints,
    by_column: Floats,
    by_step: Floats,
) -> int:
    """Return the length of the path, or 0 if it gets too ill-conditioned.

    Row k of `rows` becomes the products of column k of Q with all columns and y, and row k of
    `factor` column k of R. The end of the path is decided by an estimate of the leave-one-out
    error, in which every run has the mean leverage.
    """
    max_size, size = len(rows), len(gram) - 1
    variances, weight, correlation = by_column[0], by_column[1], by_column[2]
    slope, match = by_column[3], by_column[4]
    inflation, angle, scratch = by_step[0], by_step[1], by_step[2]
    k = min(0, max_size)  # For a literal 0, Numba would compile each callee once more.
    _eliminate(gram, k, rows, factor, k)
    for j in range(1, size):
        spread = gram[j, j] - rows[0, j] ** 2
        if spread > _CONSTANT_SHARE * gram[j, j]:
            weight[j] = 1 / math.sqrt(spread)  # A column of weight 0 cannot enter.
            correlation[j] = match[j] = weight[j] * (gram[size, j] - rows[0, size] * rows[0, j])
    entering = _first_or_best(weight, match, rule == Rule.IN_ORDER.value)
    variances[0] = trace = 1 / gram[0, 0]
    square, inflation[0] = gram[size, size] - rows[0, size] ** 2, (1 + trace) / (n - 1)
    k, best_size, best = k + 1, 1, inflation[0] * square / (1 - 1 / n) ** 2
    level, condition, selection_penalty = abs(match[entering]), 1.0, 1.0
    patience = max(10, max_size // 10)
    while entering > 0 and k < max_size:
        if k - best_size >= patience:
            break
        active[k] = entering
        _eliminate(gram, entering, rows, factor, k)
        rise = math.copysign(1 / weight[entering], correlation[entering])
        for j in range(k):
            scratch[j] = factor[k, j]
            rise -= factor[k, j] * angle[j]
        angle[k], weight[entering] = rise / factor[k, k], 0.0
        for j in range(size):
            slope[j] += weight[j] * angle[k] * rows[k, j]
            match[j] -= weight[j] * rows[k, size] * rows[k, j]
        square -= rows[k, size] ** 2
        _back_substitute(factor, scratch[:k])
        scratch[k] = 1.0
        for j in range(k + 1):  # The new column of inverse(R), as in `growing_qr`.
            part = (scratch[j] / factor[k, k]) ** 2
            variances[active[j]] += part
            trace += part
            condition += part * gram[active[j], active[j]]
        if not condition < _MAX_CONDITION:
            return 0
        k += 1
        if rule == Rule.MATCHING.value:
            selection_penalty *= math.exp(2 * math.log(size / k) / (n - k + 1))
        inflation[k - 1] = selection_penalty * (1 + trace) / (n - k)
        error = inflation[k - 1] * square / (1 - k / n) ** 2
        is_unresolved = square < _RESOLUTION * gram[size, size]
        may_be_best = error < best or is_unresolved
        if may_be_best or rule == Rule.IN_ORDER.value:
            best_size, best = k, error
        if rule == Rule.LEAST_ANGLE.value:
            entering, level = _advance(weight, correlation, slope, level)
        else:
            entering = _first_or_best(weight, match, rule == Rule.IN_ORDER.value)
    return k


@jit
def _eliminate(gram: Floats, entering: int, rows: Floats, factor: Floats, k: int) -> None:
    """Take one step of Cholesky's method, with the entering column as its pivot."""
    row = rows[k]
    for j in range(len(row)):
        row[j] = gram[entering, j]
    for i in range(k):
        factor[k, i] = part = rows[i, entering]
        for j in range(len(row)):
            row[j] -= part * rows[i, j]
    factor[k, k] = length = math.sqrt(max(row[entering], 0.0))
    for j in range(len(row)):
        row[j] /= length


@jit
def _first_or_best(weight: Floats, match: Floats, first: bool) -> int:
    """Return the first column that can enter, or the one that matches best; -1 if there is none."""
    entering, best_match = -1, 0.0
    for j in range(len(weight)):
        if weight[j] > 0 and first:
            return j
        if weight[j] > 0 and abs(match[j]) > best_match:
            entering, best_match = j, abs(match[j])
    return entering


@jit
def _advance(weight: Floats, correlation: Floats, slope: Floats, level: float) -> tuple[int, float]:
    """Move along the equiangular direction until another column is as correlated as the active."""
    entering, step = -1, level
    for j in range(len(weight)):
        for sign in (1.0, -1.0):
            closing, distance = 1 - sign * slope[j], max(level - sign * correlation[j], 0.0)
            ties_earlier = closing > 1e-12 and distance < step * closing
            if weight[j] > 0 and ties_earlier:
                entering, step = j, distance / closing
    for j in range(len(weight)):
        correlation[j] -= step * slope[j]
    return entering, level - step


@jit
def _back_substitute(factor: Floats, values: Floats) -> None:
    """Solve R solution = values in place, for the leading block of R."""
    for j in range(len(values) - 1, -1, -1):
        values[j] = value = values[j] / factor[j, j]
        for i in range(j):
            values[i] -= value * factor[j, i]


@jit
def _forward_substitute(factor: Floats, values: Floats) -> None:
    """Solve R' solution = values in place, for the leading block of R."""
    for j in range(len(values)):
        total = values[j]
        for i in range(j):
            total -= factor[j, i] * values[i]
        values[j] = total / factor[j, j]
