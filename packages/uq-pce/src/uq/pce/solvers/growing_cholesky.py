"""The paths of `growing_qr` for many runs, walked on the columns' inner products.

No step touches the runs: they are read three times in all, by matrix products, where the QR factor
reads them several times a step. Inner products square the condition number, so the fit is refined
once against the runs, and a path that gets too ill-conditioned for that is given up.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from uq.core import jit
from uq.core.checks import Floats, Ints
from uq.pce.solvers.block_products import left_out_squares, leftovers, products
from uq.pce.solvers.growing_qr import Fit, Rule

#: Yields the transposed matrix and the outputs, for one batch of runs after another.
Batches: TypeAlias = Callable[[], Iterable[tuple[Floats, Floats]]]

_EPS = float(np.finfo(float).eps)
_CONDITION = 1e10  # Of the inner products: a leverage keeps six digits, and a refined fit twelve.
_CONSTANT = 1e-14  # A column with less than this share of its square left is the constant again.
_RESOLVED = 1e-10  # Below this share of the outputs' square, the walk cannot tell the residual's.
_BEYOND = 10  # So many fits past the likely best get their exact error too.


def grow_tall(batches: Batches, n: int, rule: Rule) -> Fit | None:
    """Do as `growing_qr.grow` for n runs, or return None if the columns are near dependent."""
    columns, y = next(iter(batches()))
    # Without its offset, y loses no digits in the products, and equal values give exact zeros.
    offset = y[heaviest := columns[0].argmax()] / columns[0, heaviest]

    def centred() -> Iterator[tuple[Floats, Floats]]:
        return ((columns, y - offset * columns[0]) for columns, y in batches())

    gram = np.asarray(sum(products(*batch) for batch in centred()))
    size = len(gram) - 1
    most = min(size, n - 1)
    rows, active = np.zeros((most, size + 1)), np.zeros(most, np.int64)
    by_column, by_step = np.zeros((5, size + 1)), np.zeros((4, most))
    factor = np.zeros((most, most))
    if not (k := _walk(gram, n, int(rule), rows, factor, active, by_column, by_step)):
        return None
    active, projection, inflation = active[:k], rows[:k, -1].copy(), by_step[0, :k]

    first = _coefficients(factor, projection)
    left = np.asarray(sum(leftovers(*batch, active, first) for batch in centred()))
    _forward_substitute(factor, correction := left[:-1])
    projection += correction
    if rule != Rule.IN_ORDER:
        tails = np.append(np.cumsum(projection[:0:-1] ** 2)[::-1], 0)
        squares = left[-1] - correction @ correction + tails
        noise = (4 * _EPS) ** 2 * (gram[-1, -1] + offset * (2 * gram[0, -1] + offset * gram[0, 0]))
        squares = squares[: 1 + np.count_nonzero(squares > noise)]
        k = len(squares)
        guesses = inflation[:k] * squares / (n - np.arange(1, k + 1)) ** 2
        k = min(k, int(guesses.argmin()) + _BEYOND)

    errors = inflation[:k] * sum(
        left_out_squares(*batch, active[:k], factor, projection) for batch in centred()
    )
    k = k if rule == Rule.IN_ORDER else 1 + int(errors.argmin())
    coefficients = np.zeros(size)
    coefficients[active[:k]] = _coefficients(factor, projection[:k])
    coefficients[0] += offset
    return Fit(coefficients, float(errors[k - 1]), by_column[0, :size])


def _coefficients(factor: Floats, projection: Floats) -> Floats:
    _back_substitute(factor, solution := projection.copy())
    return solution


@jit
def _walk(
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
    `factor` column k of R. The path ends on an error that gives every run the mean leverage.
    """
    most, size = len(rows), len(gram) - 1
    variances, weight, correlation = by_column[0], by_column[1], by_column[2]
    slope, match = by_column[3], by_column[4]
    inflation, angle, scratch = by_step[0], by_step[1], by_step[2]
    k = min(0, most)  # For a literal 0, Numba would compile each callee once more.
    _eliminate(gram, k, rows, factor, k)
    for j in range(1, size):
        spread = gram[j, j] - rows[0, j] ** 2
        if spread > _CONSTANT * gram[j, j]:
            weight[j] = 1 / math.sqrt(spread)  # Zero marks a column that is out of the race.
            correlation[j] = match[j] = weight[j] * (gram[size, j] - rows[0, size] * rows[0, j])
    entering = _first_or_best(weight, match, rule == Rule.IN_ORDER.value)
    variances[0] = trace = 1 / gram[0, 0]
    square, inflation[0] = gram[size, size] - rows[0, size] ** 2, (1 + trace) / (n - 1)
    k, best_size, best = k + 1, 1, inflation[0] * square / (1 - 1 / n) ** 2
    level, condition, luck = abs(match[entering]), 1.0, 1.0
    while entering > 0 and k < most and k - best_size < max(10, most // 10):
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
        if not condition < _CONDITION:
            return 0
        k += 1
        if rule == Rule.MATCHING.value:
            luck *= math.exp(2 * math.log(size / k) / (n - k + 1))
        inflation[k - 1] = luck * (1 + trace) / (n - k)
        error = inflation[k - 1] * square / (1 - k / n) ** 2
        if error < best or square < _RESOLVED * gram[size, size] or rule == Rule.IN_ORDER.value:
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
    entering, most = -1, 0.0
    for j in range(len(weight)):
        if weight[j] > 0 and first:
            return j
        if weight[j] > 0 and abs(match[j]) > most:
            entering, most = j, abs(match[j])
    return entering


@jit
def _advance(weight: Floats, correlation: Floats, slope: Floats, level: float) -> tuple[int, float]:
    """Move along the equiangular direction until another column is as correlated as the active."""
    entering, step = -1, level
    for j in range(len(weight)):
        for sign in (1.0, -1.0):
            closing, distance = 1 - sign * slope[j], max(level - sign * correlation[j], 0.0)
            if weight[j] > 0 and closing > 1e-12 and distance < step * closing:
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
    """Do the same for the transpose of R."""
    for j in range(len(values)):
        total = values[j]
        for i in range(j):
            total -= factor[j, i] * values[i]
        values[j] = total / factor[j, j]
