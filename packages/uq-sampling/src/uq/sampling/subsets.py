"""Picking some rows that stand for all."""

from typing import Literal, overload

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, Ints, RandomSource, as_count, as_flag, as_rng, as_rows, choose

_ROUNDS = 50


@overload
def subsample(
    x: object,
    n: int,
    method: str = ...,
    rng: RandomSource = ...,
    *,
    metric: str | None = ...,
    return_index: Literal[False] = ...,
) -> Floats: ...
@overload
def subsample(
    x: object,
    n: int,
    method: str = ...,
    rng: RandomSource = ...,
    *,
    metric: str | None = ...,
    return_index: Literal[True],
) -> tuple[Floats, Ints]: ...
def subsample(
    x: object,
    n: int,
    method: str = "random",
    rng: RandomSource = None,
    *,
    metric: str | None = None,
    return_index: bool = False,
) -> Floats | tuple[Floats, Ints]:
    """Return n of the rows of x, in their order, and with `return_index` their numbers too.

    `method` is ``"random"``, or ``"kmeans"`` for the rows nearest the centres of n clusters. Those
    are formed on standardised columns, by the ``"euclidean"`` or ``"cityblock"`` `metric`.
    """
    points, n, random = as_rows(x, "x"), as_count(n, "n"), as_rng(rng)
    if n > len(points):
        raise InputError(f"n is {n}, but x has only {len(points)} rows.")
    if choose(method, ("random", "kmeans"), "method") == "kmeans":
        order = 1 + (choose(metric or "euclidean", ("euclidean", "cityblock"), "metric")[0] == "e")
        offsets = points - points[0]
        spread = offsets.std(axis=0)
        rows = _representatives(offsets / np.where(spread > 0, spread, 1), n, order, random)
    elif metric is None:
        rows = random.choice(len(points), n, replace=False)
    else:
        raise InputError("metric belongs to method='kmeans'. Set that, or drop it.")
    rows.sort()
    return (points[rows], rows) if as_flag(return_index, "return_index") else points[rows]


def _representatives(points: Floats, n: int, order: int, rng: np.random.Generator) -> Ints:
    """Run Lloyd's iteration, and return each cluster's most central row."""
    from scipy.spatial import KDTree

    centres, labels = _seeds(points, n, order, rng), np.full(len(points), -1)
    for _ in range(_ROUNDS):
        previous = labels
        gaps, labels = map(np.asarray, KDTree(centres).query(points, p=order))
        if np.array_equal(previous, labels):
            break
        sizes = np.bincount(labels, minlength=len(centres))
        starts, sizes = (np.cumsum(sizes) - sizes)[sizes > 0], sizes[sizes > 0]
        if order == 2:
            centres = np.add.reduceat(points[np.argsort(labels)], starts) / sizes[:, None]
        else:
            ranked = np.column_stack([each[np.lexsort((each, labels))] for each in points.T])
            centres = ranked[starts + sizes // 2]
    ranked_rows = np.argsort(gaps, kind="stable")
    rows = ranked_rows[np.unique(labels[ranked_rows], return_index=True)[1]]
    spare = ranked_rows[~np.isin(ranked_rows, rows)][::-1]  # For clusters that ended empty.
    return np.concatenate([rows, spare[: n - len(rows)]])


def _seeds(points: Floats, n: int, order: int, rng: np.random.Generator) -> Floats:
    """Draw centres far from each other, by k-means++."""
    from scipy.spatial.distance import cdist

    rows, gaps = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    while len(rows) < n:
        to_last = cdist(points[rows[-1:]], points, "minkowski", p=order) ** 2
        if not (gaps := np.minimum(gaps, to_last[0])).any():
            break
        sums = np.cumsum(gaps)
        rows.append(int(np.searchsorted(sums, rng.random() * sums[-1], "right")))
    return points[rows]
