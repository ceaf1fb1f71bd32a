"""Improving a design by swapping two entries of a column, which keeps it Latin.

A swap changes the terms of two rows only, so a trial costs O(n), or O(d) for correlations
(Jin, Chen and Sudjianto, 2005). The kernels take the design transposed, as ``(d, n)``.
"""

from typing import Any

import numpy as np
from scipy.spatial import distance

from uq.core import InputError, jit
from uq.core.checks import Floats, Ints, fold

# The order of each Minkowski metric that has a kernel here. 0 stands for the maximum norm.
_ORDERS = {
    "euclidean": 2,
    "sqeuclidean": 2,
    "minkowski": 2,
    "cityblock": 1,
    "manhattan": 1,
    "chebyshev": 0,
}
_TRIALS_PER_ENTRY = 25  # The default number of trials, for each entry of the design,
_MAX_OPERATIONS = 2 * 10**9  # unless they would take more operations than this.
_TRIALS_AT_ONCE = 2**16
_RANDOM_PAIRINGS = 100


def optimise(
    points: Floats,
    first: int,
    rng: np.random.Generator,
    criterion: str,
    metric: str | None,
    trials: int | None,
) -> Floats:
    """Return the rows from `first` on, after swaps among them."""
    order = _ORDERS.get(fold(str(metric or "euclidean")))
    if order is None:
        return _best_random_pairing(points, first, rng, str(metric), trials or _RANDOM_PAIRINGS)
    n, dim = points.shape
    columns = np.array(points.T, order="C")
    if criterion == "correlation":
        trial_cost = dim
    elif order == 0:
        trial_cost = n * dim
    else:
        trial_cost = n
    trials = trials or min(_TRIALS_PER_ENTRY * (n - first) * dim, _MAX_OPERATIONS // trial_cost)

    def random_swaps(count: int) -> Ints:
        """Return an axis and two rows for each swap."""
        return rng.integers([0, first, first], [dim, n, n], (count, 3))

    if criterion == "maximin":
        scipy_metric: Any = {0: "chebyshev", 1: "cityblock", 2: "sqeuclidean"}[order]
        distances = distance.cdist(points, points, scipy_metric)
        np.fill_diagonal(distances, np.inf)
        for done in range(0, trials, 8 * n):
            swaps = random_swaps(min(8 * n, trials - done))
            # Every second swap involves one of the points that have the nearest neighbours.
            nearest = distances[first:].min(axis=1)
            crowded = first + np.argsort(nearest, kind="stable")[: 2 + n // 20]
            swaps[::2, 1] = rng.choice(crowded, len(swaps[::2]))
            _raise_distances(columns, distances, swaps, order, max(nearest.min(), 1e-12))
    else:
        if criterion == "correlation":
            kernel, table = _lower_correlation, np.cov(columns) * (n - 1)
        else:
            kernel, table = _lower_discrepancy, _pair_terms(columns)
        for done in range(0, trials, _TRIALS_AT_ONCE):
            kernel(columns, table, random_swaps(min(_TRIALS_AT_ONCE, trials - done)))
    return np.ascontiguousarray(columns.T[first:])


def _best_random_pairing(
    points: Floats, first: int, rng: np.random.Generator, metric: Any, count: int
) -> Floats:
    """Return the best of `count` random pairings, for a metric that has no update formula."""

    def smallest_distance(new: Floats) -> float:
        return float(distance.pdist(np.concatenate([points[:first], new]), metric).min())

    pairings = (rng.permuted(points[first:], axis=0) for _ in range(count))
    try:
        return max(pairings, key=smallest_distance)
    except ValueError as error:
        raise InputError(
            f"metric must be one of {', '.join(_ORDERS)} or another of SciPy's pdist ({error})."
        ) from error


@jit
def _factor(a: float, b: float) -> float:
    """Return the factor that one axis contributes to the term of a pair of points."""
    return 1 + (abs(a - 0.5) + abs(b - 0.5) - abs(a - b)) / 2


@jit
def _pair_terms(columns: Floats) -> Floats:
    """Return the terms of the double sum in Hickernell's centred discrepancy."""
    dim, n = columns.shape
    table = np.ones((n, n))
    for i in range(n):
        for j in range(dim):
            for k in range(n):
                table[i, k] *= _factor(columns[j, i], columns[j, k])
    return table


@jit
def _row_terms(columns: Floats, row: int, axis: int, value: float) -> float:
    """Return what a row adds to n^2 times the squared discrepancy, with one entry replaced."""
    single = double = 1.0
    for j in range(len(columns)):
        offset = abs((value if j == axis else columns[j, row]) - 0.5)
        single *= 1 + offset * (1 - offset) / 2
        double *= 1 + offset
    return float(double - 2 * columns.shape[1] * single)


@jit
def _lower_discrepancy(columns: Floats, table: Floats, swaps: Ints) -> None:
    """Make the swaps that lower the discrepancy, and update the table of `_pair_terms`."""
    n = columns.shape[1]
    for trial in range(len(swaps)):
        j, a, b = swaps[trial, 0], swaps[trial, 1], swaps[trial, 2]
        if a == b:
            continue
        x, row_a, row_b = columns[j], table[a], table[b]
        xa, xb, between = x[a], x[b], table[a, b]
        # The term between a and b does not change, and `_row_terms` covers each row with itself.
        row_a[a] = row_a[b] = row_b[a] = row_b[b] = 0
        change = 0.0
        for k in range(n):
            fa, fb = _factor(xa, x[k]), _factor(xb, x[k])
            change += 2 * (fb - fa) * (row_a[k] * fb - row_b[k] * fa) / (fa * fb)
        for row, old, new in ((a, xa, xb), (b, xb, xa)):
            change += _row_terms(columns, row, j, new) - _row_terms(columns, row, j, old)
        if change < 0:
            for k in range(n):
                ratio = _factor(xb, x[k]) / _factor(xa, x[k])
                new_a, new_b = row_a[k] * ratio, row_b[k] / ratio
                row_a[k] = table[k, a] = new_a
                row_b[k] = table[k, b] = new_b
            x[a], x[b] = xb, xa
        row_a[b] = row_b[a] = between


@jit
def _lower_correlation(columns: Floats, table: Floats, swaps: Ints) -> None:
    """Make the swaps that lower the sum of the squared covariances, and update their `table`."""
    for trial in range(len(swaps)):
        j, a, b = swaps[trial, 0], swaps[trial, 1], swaps[trial, 2]
        step, change = columns[j, b] - columns[j, a], 0.0
        for k in range(len(columns)):
            shift = 0.0 if k == j else step * (columns[k, a] - columns[k, b])
            change += shift * (2 * table[j, k] + shift)
        if change < 0:
            for k in range(len(columns)):
                if k != j:
                    table[j, k] += step * (columns[k, a] - columns[k, b])
                    table[k, j] = table[j, k]
            columns[j, a], columns[j, b] = columns[j, b], columns[j, a]


@jit
def _distances_after_move(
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
            entry = value if j == axis else columns[j, row]
            for k in range(len(x)):
                new[k] = max(new[k], abs(entry - columns[j, k]))


@jit
def _crowding(distances: Floats, unit: float) -> float:
    """Return Morris and Mitchell's sum of inverse powers, which the nearest pairs dominate."""
    total = 0.0
    for k in range(len(distances)):
        total += (unit / distances[k]) ** 16
    return total


@jit
def _raise_distances(
    columns: Floats, distances: Floats, swaps: Ints, order: int, unit: float
) -> None:
    """Make the swaps that lower `_crowding`, and update the matrix of distances."""
    n = columns.shape[1]
    row_a, row_b = np.empty(n), np.empty(n)
    for trial in range(len(swaps)):
        j, a, b = swaps[trial, 0], swaps[trial, 1], swaps[trial, 2]
        if a == b:
            continue
        _distances_after_move(columns, distances[a], j, a, columns[j, b], order, row_a)
        _distances_after_move(columns, distances[b], j, b, columns[j, a], order, row_b)
        row_a[a], row_a[b], row_b[a], row_b[b] = np.inf, distances[a, b], distances[a, b], np.inf
        before = _crowding(distances[a], unit) + _crowding(distances[b], unit)
        if _crowding(row_a, unit) + _crowding(row_b, unit) < before:
            for k in range(n):
                distances[a, k] = distances[k, a] = row_a[k]
                distances[b, k] = distances[k, b] = row_b[k]
            columns[j, a], columns[j, b] = columns[j, b], columns[j, a]
