"""A quick approximation of costly error bars, for points that follow the inputs' distribution.

The error bars of a rough or noisy model vary slowly: they grow towards the ends of each input. A
sum of one polynomial for each input then describes their logarithm well.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from uq.core.checks import Floats

_DEGREE = 4
_MOST_INPUTS = 40
# The approximation is used only if it misses the bars of every output by less than this share.
_MOST_MISS = 0.2
# Beyond the runs the bars grow in a further term, up to this share of half the runs' range.
_FARTHEST = 0.2
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class BarCurves:
    """The ``(terms, k)`` coefficients of the log bars, and the box of the runs."""

    centre: Floats
    half_width: Floats
    coefficients: Floats

    @classmethod
    def fit(cls, runs: Floats, x: Floats, bars: Floats) -> Self | None:
        """Fit half of a sample's ``(n, k)`` bars. Return None if that misses the other half."""
        if x.shape[1] > _MOST_INPUTS or not (bars > 0).all():
            return None
        half_width = np.ptp(runs, axis=0) / 2
        centre = runs.min(axis=0) + half_width
        half_width = np.where(half_width > 0, half_width, np.inf)
        unit = bars.max(axis=0)
        terms, test_terms = np.array_split(_terms((x - centre) / half_width), 2)
        seen, unseen = np.array_split(bars / unit, 2)

        gram = terms.T @ terms + _RIDGE * len(terms) * np.eye(terms.shape[1])
        coefficients = np.linalg.solve(gram, terms.T @ np.log(seen))
        # A fit of the logarithms gives geometric means, but the versions need the mean square.
        coefficients[0] += np.log(_size(seen) / _size(np.exp(terms @ coefficients)))
        misses = _size(np.exp(test_terms @ coefficients) - unseen) / _size(unseen)
        if not (misses < _MOST_MISS).all():
            return None
        coefficients[0] += np.log(unit)
        return cls(centre, half_width, coefficients)

    def at(self, x: Floats) -> Floats:
        """Return the ``(n, k)`` bars at ``(n, d)`` points."""
        return np.asarray(np.exp(_terms((x - self.centre) / self.half_width) @ self.coefficients))


def _terms(scaled: Floats) -> Floats:
    """Return the ``(n, terms)`` values at points of which the runs span -1 to 1. The first is 1."""
    inside = np.clip(scaled, -1, 1)
    beyond = np.minimum(np.abs(scaled - inside).max(axis=1), _FARTHEST)
    powers = [inside]
    for _ in range(_DEGREE - 1):
        powers.append(powers[-1] * inside)
    return np.column_stack([np.ones(len(scaled)), beyond, *powers])


def _size(values: Floats) -> Floats:
    return np.asarray(np.linalg.norm(values, axis=0))
