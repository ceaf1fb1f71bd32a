"""Which of very many outputs are measured, and how the others take their margins from those."""

from typing import NamedTuple, Self

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.surrogates.versions.source import Sites, ratio

_MOST_OUTPUTS = 64
_MOST_SITES = 256
# An output can stand in for another if their runs are at least this well correlated. Among the
# outputs that have a stand-in, only the first number are measured, the least similar first.
_ENOUGH_OUTPUTS, _ALIKE = 8, 0.7


class Measured(NamedTuple):
    """The `columns` that are measured, and for each of all k the place of its stand-in there."""

    columns: Ints
    stand_ins: Ints

    @classmethod
    def among(cls, sites: Sites) -> Self:
        """Choose outputs so that every other one is like one of them, in its values and errors."""
        count = sites.y.shape[1]
        if count <= _ENOUGH_OUTPUTS:
            return cls(np.arange(count), np.arange(count))
        rows = slice(None, None, 1 + len(sites.y) // _MOST_SITES)
        values = _directions(sites.y[rows] - np.median(sites.y[rows], axis=0))
        misses = _directions(np.abs(sites.residuals[rows]))
        varies = values.any(axis=0)
        columns = [int(np.argmax(sites.y.std(axis=0)))]
        likeness, stand_ins = np.full(count, -np.inf), np.zeros(count, np.int64)
        while True:
            newest = columns[-1]
            to_newest = (2 * values[:, newest] @ values + misses[:, newest] @ misses) / 3
            to_newest[newest] = np.inf
            stand_ins[to_newest > likeness] = newest
            likeness = np.where(varies, np.maximum(likeness, to_newest), np.inf)
            is_enough = len(columns) >= _ENOUGH_OUTPUTS and likeness.min() >= _ALIKE
            if is_enough or len(columns) == _MOST_OUTPUTS or likeness.min() == np.inf:
                ordered = np.sort(columns)
                return cls(ordered, np.searchsorted(ordered, stand_ins))
            columns.append(int(np.argmin(likeness)))

    def to_all(self, values: Floats, sizes: Floats) -> Floats:
        """Return ``(..., k)`` values from the measured ones, in proportion to ``(k,)`` sizes."""
        own = self.columns[self.stand_ins]
        factors = np.where(own == np.arange(len(own)), 1, ratio(sizes, sizes[own]))
        return np.asarray(values[..., self.stand_ins] * factors)


def _directions(columns: Floats) -> Floats:
    return ratio(columns, np.linalg.norm(columns, axis=0))
