"""Coordinates without units, in which distances between points of the inputs mean something."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from uq.core.checks import Floats, Ints
from uq.transforms import Joint

_REFERENCE_POINTS = 1024
# Values beyond this many spreads from the median are drawn in, so that a long tail stays near.
_LINEAR_RANGE = 2.0
# The share of a coordinate that is the quantile level. It separates values that span decades.
_LEVEL_SHARE = 0.25
# With more coordinates, a search tree is slower than comparing all pairs.
_MOST_TREE_COORDINATES = 7
_BLOCK_CELLS = 2**21


def even_points(inputs: Joint, n: int, rng: np.random.Generator) -> Floats:
    """Return the first n points of a scrambled Sobol' sequence, from the inputs' distribution."""
    from scipy.stats import qmc

    levels = qmc.Sobol(inputs.dim, rng=rng).random_base2((n - 1).bit_length())[:n]
    return inputs.from_uniform(levels + 2.0**-31)  # The level 0 may stand for an infinite value.


@dataclass(frozen=True)
class Space:
    """Maps points to coordinates of about unit spread. Each label has a coordinate of its own.

    Attributes
    ----------
    reference
        Evenly spread points from the inputs' distribution.
    relevance
        The ``(d,)`` factors of each input's coordinates.
    """

    inputs: Joint
    reference: Floats
    relevance: Floats

    @classmethod
    def of(cls, inputs: Joint) -> Self:
        """Return the space in which all inputs count alike."""
        reference = even_points(inputs, _REFERENCE_POINTS, np.random.default_rng(0))
        return cls(inputs, reference, np.ones(inputs.dim))

    def weighted(self, relevance: Floats) -> Self:
        """Return the space with other factors for the inputs."""
        return replace(self, relevance=relevance)

    def __call__(self, x: Floats) -> Floats:
        """Return the coordinates of ``(n, d)`` points."""
        return np.hstack(self.by_input(x))

    def by_input(self, x: Floats) -> list[Floats]:
        """Return the columns of coordinates that each input has."""
        labels, blocks = self.inputs.labels, []
        for j, name in enumerate(self.inputs.names):
            if name in labels:
                block = np.eye(len(labels[name]))[x[:, j].astype(int)] * 2**0.5
            else:
                block = _standardised(x[:, j], np.sort(self.reference[:, j]))[:, None]
            blocks.append(self.relevance[j] * block)
        return blocks


def _standardised(values: Floats, ordered: Floats) -> Floats:
    """Return one input's coordinate, given a sorted sample of that input."""
    median = ordered[len(ordered) // 2]
    spread = np.mean(np.abs(ordered - median)) / 0.85  # That is about the standard deviation.
    if spread == 0:
        return np.asarray(np.sign(values - median))
    drawn_in = _LINEAR_RANGE * np.arcsinh((values - median) / spread / _LINEAR_RANGE)
    distinct, first, counts = np.unique(ordered, return_index=True, return_counts=True)
    levels = np.interp(values, distinct, (first + counts / 2) / len(ordered))
    return np.asarray((1 - _LEVEL_SHARE) * drawn_in + _LEVEL_SHARE * 12**0.5 * (levels - 0.5))


def nearest(points: Floats, among: Floats, count: int = 1) -> tuple[Floats, Ints]:
    """Return the distances to each point's nearest neighbours, and their rows, nearest first."""
    from scipy import spatial

    count = min(count, len(among))
    if among.shape[1] <= _MOST_TREE_COORDINATES:
        distances, rows = spatial.KDTree(among).query(points, list(range(1, count + 1)))
        return np.asarray(distances), np.asarray(rows, np.int64)
    found = []
    for block in np.array_split(points, 1 + len(points) * len(among) // _BLOCK_CELLS):
        gaps = spatial.distance.cdist(block, among)
        closest = np.argpartition(gaps, range(count), axis=1)[:, :count]
        found.append((np.take_along_axis(gaps, closest, axis=1), closest))
    return np.vstack([each[0] for each in found]), np.vstack([each[1] for each in found])


def new_points(x: Floats, known: Floats) -> Floats:
    """Return the rows of x, in their order, without repeats and without those that are known."""
    first_rows = np.unique(np.vstack([known, x]) + 0.0, axis=0, return_index=True)[1]
    return x[np.sort(first_rows[first_rows >= len(known)]) - len(known)]
