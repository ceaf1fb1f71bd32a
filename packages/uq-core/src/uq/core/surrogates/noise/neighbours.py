"""Whether neighbouring runs have similar residuals, as they do if a surrogate misses a signal."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.surrogates.noise.scale import spread_rows

# Each run's neighbours are ranked by distance. The first few are near, and the last few are far.
_NEIGHBOURS = 10
_NEAR = 2
_FAR = 4
_MOST_CENTRES = 4000
_BATCH_CELLS = 2**18
# Neighbours are also sought in each of this many leading inputs alone, and in pairs of fewer.
_SINGLE_INPUTS = 12
_PAIRED_INPUTS = 5
_MOST_INPUTS = 10


class Correlation(NamedTuple):
    """The correlation of residuals between neighbours, in some of the inputs.

    Attributes
    ----------
    near, near_error
        That between near neighbours, and its standard error if the residuals are independent.
    rise, rise_error
        How much it would rise from there to the distance 0, along a straight line.
    """

    near: Floats
    near_error: Floats
    rise: Floats
    rise_error: Floats


class _Pairs(NamedTuple):
    """Distinct pairs of runs, and their mean distance."""

    first: Ints
    second: Ints
    distance: float

    def correlation(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` correlations of ``(n, k)`` residuals, and their standard errors."""
        batches = 1 + len(self.first) * residuals.shape[1] // _BATCH_CELLS
        sums = np.zeros((3, residuals.shape[1]))
        for pairs in np.array_split(np.arange(len(self.first)), batches):
            a, b = residuals[self.first[pairs]], residuals[self.second[pairs]]
            products = a * b
            sums[0] += products.sum(axis=0)
            sums[1] += np.einsum("pk,pk->k", products, products)
            sums[2] += (np.einsum("pk,pk->k", a, a) + np.einsum("pk,pk->k", b, b)) / 2
        total = np.maximum(sums[2], 1e-300)
        return sums[0] / total, np.sqrt(sums[1]) / total


def correlations(x: Floats, residuals: Floats, ranking: list[int]) -> Iterator[Correlation]:
    """Yield the correlations of ``(n, k)`` residuals at distinct points, in several sets of inputs.

    Among many inputs, no run has a close neighbour in all of them. A missed effect of a few inputs
    shows only between runs that are close in those. `ranking` lists the inputs by falling effect.
    """
    ranks = np.column_stack([np.searchsorted(np.sort(column), column) for column in x.T])
    jittered = ranks + 0.01 * np.random.default_rng(0).random(x.shape)  # It breaks ties at random.
    for inputs in _sets_of(ranking):
        near_pairs, far_pairs = _near_and_far_pairs(jittered[:, inputs])
        near, near_error = near_pairs.correlation(residuals)
        far, far_error = far_pairs.correlation(residuals)
        lever = near_pairs.distance / (far_pairs.distance - near_pairs.distance)
        rise_error = lever * (1 - near) * np.hypot(near_error, far_error)
        yield Correlation(near, near_error, lever * (near - far), rise_error)


def _sets_of(ranking: list[int]) -> Iterator[tuple[int, ...]]:
    yield from itertools.combinations(ranking[:_SINGLE_INPUTS], 1)
    yield from itertools.combinations(ranking[:_PAIRED_INPUTS], 2)
    for count in range(3, min(len(ranking), _MOST_INPUTS) + 1):
        yield tuple(ranking[:count])


def _near_and_far_pairs(points: Floats) -> tuple[_Pairs, _Pairs]:
    from scipy.spatial import KDTree

    n = len(points)
    centres = spread_rows(n, _MOST_CENTRES)
    tree = KDTree(points, balanced_tree=False)
    distances, rows = map(np.asarray, tree.query(points[centres], _NEIGHBOURS + 1))

    def pairs(places: slice) -> _Pairs:
        lower = np.minimum(centres[:, None], rows[:, places])
        upper = np.maximum(centres[:, None], rows[:, places])
        first, second = np.divmod(np.unique(lower * n + upper), n)
        return _Pairs(first, second, float(distances[:, places].mean()))

    return pairs(slice(1, 1 + _NEAR)), pairs(slice(-_FAR, None))
