"""Improving a design by swapping two entries of a column, which keeps it Latin.

A swap changes the terms of two rows only, so a trial costs O(n), or O(d) for correlations
(Jin, Chen and Sudjianto, 2005). The kernels take the design transposed, as ``(d, n)``.
"""

from typing import Any

import numpy as np
from scipy.spatial import distance

from uq.core import InputError, jit
from uq.core.checks import Floats, Ints, fold

_ORDERS = {"euclidean": 2, "sqeuclidean": 2, "minkowski": 2, "cityblock": 1, "manhattan": 1}
_ORDERS |= {"chebyshev": 0}
_SWEEPS, _WORK, _BLOCK, _CANDIDATES = 25, 2 * 10**9, 2**16, 100


def optimise(
    points: Floats,
    first: int,
    rng: np.random.Generator,
    criterion: str,
    metric: str | None,
    trials: int | None,
) -> Floats:
    """Return the rows from `first` on, after swaps among them."""
    (n, dim), columns = points.shape, np.array(points.T, order="C")
    order = _ORDERS.get(fold(str(metric or "euclidean")))
    if order is None:
        return _best_of_many(points, first, rng, str(metric), trials or _CANDIDATES)
    cost = dim if criterion == "correlation" else n * (1 if order else dim)
    trials = trials or min(_SWEEPS * (n - first) * dim, _WORK // cost)

    def picks(count: int) -> Ints:
        return rng.integers([0, first, first], [dim, n, n], (count, 3))

    if criterion == "maximin":
        name: Any = ("chebyshev", "cityblock", "sqeuclidean")[order]
        sums = distance.cdist(points, points, name)
        np.fill_diagonal(sums, np.inf)
        for done in range(0, trials, 8 * n):
            swaps, nearest = picks(min(8 * n, trials - done)), sums[first:].min(axis=1)
            crowded = first + np.argsort(nearest, kind="stable")[: 2 + n // 20]
            swaps[::2, 1] = rng.choice(crowded, len(swaps[::2]))
            _spread(columns, sums, swaps, order, max(nearest.min(), 1e-12))
    else:
        table = np.cov(columns) * (n - 1) if criterion == "correlation" else _products(columns)
        kernel = _decorrelate if criterion == "correlation" else _even_out
        for done in range(0, trials, _BLOCK):
            kernel(columns, table, picks(min(_BLOCK, trials - done)))
    return np.ascontiguousarray(columns.T[first:])


def _best_of_many(
    points: Floats, first: int, rng: np.random.Generator, metric: str, candidates: int
) -> Floats:
    """Serve the metrics that have no update formula, by trying whole pairings."""

    def gap(new: Floats) -> float:
        return float(distance.pdist(np.concatenate([points[:first], new]), metric).min())  # type: ignore[call-overload]

    try:
        return max((rng.permuted(points[first:], axis=0) for _ in range(candidates)), key=gap)
    except ValueError as error:
        raise InputError(
            f"metric must be one of {', '.join(_ORDERS)} or another of SciPy's pdist ({error})."
        ) from error


@jit
def _factor(a: float, b: float) -> float:
    return 1 + (abs(a - 0.5) + abs(b - 0.5) - abs(a - b)) / 2


@jit
def _products(columns: Floats) -> Floats:
    """Return the terms of the double sum in Hickernell's centred discrepancy."""
    dim, n = columns.shape
    table = np.ones((n, n))
    for i in range(n):
        for j in range(dim):
            for k in range(n):
                table[i, k] *= _factor(columns[j, i], columns[j, k])
    return table


@jit
def _own_terms(columns: Floats, row: int, axis: int, value: float) -> float:
    """Return what a row adds to n^2 times the squared discrepancy, with one entry replaced."""
    single = double = 1.0
    for j in range(len(columns)):
        offset = abs((value if j == axis else columns[j, row]) - 0.5)
        single *= 1 + offset * (1 - offset) / 2
        double *= 1 + offset
    return float(double - 2 * columns.shape[1] * single)


@jit
def _even_out(columns: Floats, table: Floats, swaps: Ints) -> None:
    n = columns.shape[1]
    for trial in range(len(swaps)):
        j, a, b = swaps[trial, 0], swaps[trial, 1], swaps[trial, 2]
        if a == b:
            continue
        x, of_a, of_b = columns[j], table[a], table[b]
        xa, xb, between = x[a], x[b], table[a, b]
        of_a[a] = of_a[b] = of_b[a] = of_b[b] = 0  # These do not follow the rule below.
        change = 0.0
        for k in range(n):
            fa, fb = _factor(xa, x[k]), _factor(xb, x[k])
            change += 2 * (fb - fa) * (of_a[k] * fb - of_b[k] * fa) / (fa * fb)
        for row, old, new in ((a, xa, xb), (b, xb, xa)):
            change += _own_terms(columns, row, j, new) - _own_terms(columns, row, j, old)
        if change < 0:
            for k in range(n):
                ratio = _factor(xb, x[k]) / _factor(xa, x[k])
                new_a, new_b = of_a[k] * ratio, of_b[k] / ratio
                of_a[k] = table[k, a] = new_a
                of_b[k] = table[k, b] = new_b
            x[a], x[b] = xb, xa
        of_a[b] = of_b[a] = between


@jit
def _decorrelate(columns: Floats, gram: Floats, swaps: Ints) -> None:
    """Lower the sum of the squared covariances."""
    for trial in range(len(swaps)):
        j, a, b = swaps[trial, 0], swaps[trial, 1], swaps[trial, 2]
        step, change = columns[j, b] - columns[j, a], 0.0
        for k in range(len(columns)):
            shift = step * (columns[k, a] - columns[k, b]) * (k != j)
            change += shift * (2 * gram[j, k] + shift)
        if change < 0:
            for k in range(len(columns)):
                gram[j, k] += step * (columns[k, a] - columns[k, b]) * (k != j)
                gram[k, j] = gram[j, k]
            columns[j, a], columns[j, b] = columns[j, b], columns[j, a]


@jit
def _moved(
    columns: Floats, old: Floats, axis: int, row: int, value: float, order: int, new: Floats
) -> None:
    """Fill in a row's distances, to the power `order`, once one of its entries has a new value."""
    x, before = columns[axis], columns[axis, row]
    if order == 2:
        for k in range(len(x)):
            new[k] = old[k] + (value - x[k]) ** 2 - (before - x[k]) ** 2
    elif order == 1:
        for k in range(len(x)):
            new[k] = old[k] + abs(value - x[k]) - abs(before - x[k])
    else:  # A maximum cannot be updated.
        new[:] = 0
        for j in range(len(columns)):
            own = value if j == axis else columns[j, row]
            for k in range(len(x)):
                new[k] = max(new[k], abs(own - columns[j, k]))


@jit
def _crowding(sums: Floats, unit: float) -> float:
    """Return Morris and Mitchell's sum of inverse powers, which the nearest pairs rule."""
    total = 0.0
    for k in range(len(sums)):
        total += (unit / sums[k]) ** 16
    return total


@jit
def _spread(columns: Floats, sums: Floats, swaps: Ints, order: int, unit: float) -> None:
    n = columns.shape[1]
    of_a, of_b = np.empty(n), np.empty(n)
    for trial in range(len(swaps)):
        j, a, b = swaps[trial, 0], swaps[trial, 1], swaps[trial, 2]
        if a == b:
            continue
        _moved(columns, sums[a], j, a, columns[j, b], order, of_a)
        _moved(columns, sums[b], j, b, columns[j, a], order, of_b)
        of_a[a], of_a[b], of_b[a], of_b[b] = np.inf, sums[a, b], sums[a, b], np.inf
        before = _crowding(sums[a], unit) + _crowding(sums[b], unit)
        if _crowding(of_a, unit) + _crowding(of_b, unit) < before:
            for k in range(n):
                sums[a, k] = sums[k, a] = of_a[k]
                sums[b, k] = sums[k, b] = of_b[k]
            columns[j, a], columns[j, b] = columns[j, b], columns[j, a]
