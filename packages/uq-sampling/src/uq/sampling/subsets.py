"""Picking a representative subset of rows."""

from typing import Literal, overload

import numpy as np

from uq.core import InputError
from uq.core.checks import (
    Floats,
    Ints,
    Points,
    RandomSource,
    as_count,
    as_flag,
    as_rng,
    as_rows,
    choose,
)
from uq.sampling.categories import categorical_columns, indicator_columns
from uq.sampling.spaces import JointLike, check_inputs

_MAX_ITERATIONS = 50
_MINKOWSKI_ORDERS = {"euclidean": 2, "cityblock": 1}


@overload
def subsample(
    x: Points,
    n: int,
    method: str = ...,
    rng: RandomSource = ...,
    *,
    metric: str | None = ...,
    inputs: JointLike | None = ...,
    return_index: Literal[False] = ...,
) -> Floats: ...
@overload
def subsample(
    x: Points,
    n: int,
    method: str = ...,
    rng: RandomSource = ...,
    *,
    metric: str | None = ...,
    inputs: JointLike | None = ...,
    return_index: Literal[True],
) -> tuple[Floats, Ints]: ...
def subsample(
    x: Points,
    n: int,
    method: str = "random",
    rng: RandomSource = None,
    *,
    metric: str | None = None,
    inputs: JointLike | None = None,
    return_index: bool = False,
) -> Floats | tuple[Floats, Ints]:
    """Return n of the rows of x, in their order, and with `return_index` their numbers too.

    `method` is ``"random"``, or ``"kmeans"`` for the rows nearest the centres of n clusters. Those
    are formed on standardised columns, by the ``"euclidean"`` or ``"cityblock"`` `metric`.
    A `Joint` in `inputs` tells which columns are categorical; their labels are equally far apart.
    """
    check_inputs(inputs)
    points = as_rows(x, "x") if inputs is None else inputs.check_support(x)
    n, random = as_count(n, "n"), as_rng(rng)
    if n > len(points):
        raise InputError(f"n is {n}, but x has only {len(points)} rows.")
    if choose(method, ("random", "kmeans"), "method") == "kmeans":
        order = _MINKOWSKI_ORDERS[choose(metric or "euclidean", _MINKOWSKI_ORDERS, "metric")]
        offsets = points - points[0]
        std = offsets.std(axis=0)
        standardised = offsets / np.where(std > 0, std, 1)
        if inputs is not None and (labelled := categorical_columns(inputs.marginals)):
            indicators = [indicator_columns(points[:, j]) for j in labelled]
            standardised = np.hstack([np.delete(standardised, labelled, axis=1), *indicators])
        rows = _central_rows(standardised, n, order, random)
    elif metric is None:
        rows = random.choice(len(points), n, replace=False)
    else:
        raise InputError("metric belongs to method='kmeans'. Set that, or drop it.")
    rows.sort()
    return (points[rows], rows) if as_flag(return_index, "return_index") else points[rows]


def _central_rows(points: Floats, n: int, order: int, rng: np.random.Generator) -> Ints:
    """Form n clusters, and return the row that is nearest to the centre of each."""
    labels, distances = _k_means(points, n, order, rng)
    nearest_first = np.argsort(distances, kind="stable")
    first_of_cluster = np.unique(labels[nearest_first], return_index=True)[1]
    rows = nearest_first[first_of_cluster]
    # The rows that are furthest from any centre replace the clusters that ended empty.
    spare = nearest_first[~np.isin(nearest_first, rows)][::-1]
    return np.concatenate([rows, spare[: n - len(rows)]])


# scipy.cluster.vq.kmeans2 (SciPy 1.17) does not replace this function, for three reasons:
# - It has no city-block metric.
# - It picks other rows where points lie on a grid: for 30 of 40 seeds on 500 such points. Users
#   have paid for runs at the rows that a seed gives.
# - It is faster for few clusters (3 ms against 9 ms for 8 clusters of 500 x 10 points), but slower
#   for many (860 ms against 49 ms for 500 clusters of 2000 x 8 points).
def _k_means(points: Floats, n: int, order: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Run Lloyd's iteration. Return each point's cluster, and its distance from the centre."""
    from scipy.spatial import KDTree

    centres = _first_centres(points, n, order, rng)
    labels = np.full(len(points), -1)
    for _ in range(_MAX_ITERATIONS):
        previous = labels
        distances, labels = map(np.asarray, KDTree(centres).query(points, p=order))
        if np.array_equal(previous, labels):
            break
        centres = _cluster_centres(points, labels, order)
    return labels, distances


def _cluster_centres(points: Floats, labels: Ints, order: int) -> Floats:
    """Return the mean of each cluster that is not empty or, for the order 1, its median."""
    sizes = np.bincount(labels)
    sizes = sizes[sizes > 0]
    starts = (
        np.cumsum(sizes) - sizes
    )  # Each cluster's first row, once the rows are sorted by label.
    if order == 2:
        return np.asarray(np.add.reduceat(points[np.argsort(labels)], starts) / sizes[:, None])
    sorted_columns = [column[np.lexsort((column, labels))] for column in points.T]
    return np.asarray(np.column_stack(sorted_columns)[starts + sizes // 2])


def _first_centres(points: Floats, n: int, order: int, rng: np.random.Generator) -> Floats:
    """Draw up to n distinct centres that are far from each other, by k-means++."""
    from scipy.spatial.distance import cdist

    rows = [int(rng.integers(len(points)))]
    squared_distances = np.full(len(points), np.inf)  # From each point to the nearest centre.
    while len(rows) < n:
        to_last = cdist(points[rows[-1:]], points, "minkowski", p=order) ** 2
        squared_distances = np.minimum(squared_distances, to_last[0])
        if not squared_distances.any():
            break
        sums = np.cumsum(squared_distances)
        rows.append(int(np.searchsorted(sums, rng.random() * sums[-1], "right")))
    return points[rows]
