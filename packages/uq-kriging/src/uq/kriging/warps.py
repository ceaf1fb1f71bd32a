"""Input warps: monotone functions of each input, in which a model varies more evenly."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.label_order import Ranks, ranked

# A warp has a pole beyond one end of the runs. From this share of the way between the pole and
# the runs, it goes on as its own mirror image, which flattens out.
_POLE_MARGIN = 0.2
_LEAST_BEND = 1e-5  # The formulas divide by the bend.


@dataclass(frozen=True, eq=False)
class Warp:
    """w = log(1 + (exp(bend) - 1) u) / bend, where u runs from 0 to 1 over the runs of an input.

    It maps [0, 1] to itself. A bend of 0 changes nothing, and a bend of log(greatest / least)
    gives the logarithm of a positive input, so that powers of the inputs become easy to fit.

    Attributes
    ----------
    columns
        The inputs that vary among the runs. The other attributes have one entry for each.
    lower, width
        The range of the runs.
    bends
        The log of the ratio of the warp's slopes at the two ends of that range.
    ranks
        Of the labels of the categorical inputs. Such an input has u = (rank + 1/2) / labels, and
        is never bent.
    """

    columns: Ints
    lower: Floats
    width: Floats
    bends: Floats
    ranks: Ranks = field(default_factory=dict)

    @classmethod
    def linear(cls, x: Floats, ranks: Ranks | None = None) -> Self:
        """Return the warp that only scales the ``(n, d)`` runs to the unit cube."""
        lower, width, ranks = x.min(axis=0), np.ptp(x, axis=0), ranks or {}
        for j, of_label in ranks.items():
            lower[j], width[j] = -0.5, len(of_label)
        columns = np.flatnonzero(width)
        return cls(columns, lower[columns], width[columns], np.zeros(len(columns)), ranks)

    @property
    def label_counts(self) -> dict[int, int]:
        """The number of labels in each row of w that is categorical."""
        return {int(np.searchsorted(self.columns, j)): len(own) for j, own in self.ranks.items()}

    def with_bends(self, bends: Floats) -> Self:
        """Return the warp with other bends; with none, as it is."""
        return replace(self, bends=bends) if len(bends) else self

    def unit(self, x: Floats) -> Floats:
        """Return u as ``(inputs, n)``, at ``(n, d)`` points."""
        varying = ranked(x, self.ranks)[:, self.columns]
        return np.ascontiguousarray(((varying - self.lower) / self.width).T)

    def __call__(self, x: Floats) -> Floats:
        """Return w as ``(inputs, n)``, at any ``(n, d)`` points."""
        if not self.bends.any():
            return self.unit(x)
        bends, rise, inside = self._parts(x)
        return np.asarray((np.log1p(inside) - np.log1p((inside - rise) / (1 + inside))) / bends)

    def slopes(self, x: Floats) -> Floats:
        """Return the derivatives of w by the inputs, as ``(inputs, n)``."""
        bends, rise, inside = self._parts(x)
        return np.asarray(np.expm1(bends) / (bends * (1 + 2 * inside - rise) * self.width[:, None]))

    def _parts(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the bends, (exp(bend) - 1) u, and the same value kept away from the pole."""
        bends = _away_from_zero(self.bends)
        rise = np.expm1(bends) * self.unit(x)
        return bends, rise, np.maximum(rise, _POLE_MARGIN * np.minimum(np.exp(bends), 1) - 1)


def warped_runs(u: Floats, bends: Floats) -> tuple[Floats, Floats]:
    """Return w and its derivative by the bend, at ``(inputs, n)`` values of u within [0, 1]."""
    column = _away_from_zero(bends)
    factor = np.expm1(column)
    rise = factor * u
    w = np.log1p(rise) / column
    return w, ((u + rise) / (1 + rise) - w) / column


def centring_bends(u: Floats) -> Floats:
    """Return the bends that move the median of each row of u to 1/2, as for a skewed input."""
    median = np.clip(np.median(u, axis=1), 1e-5, 1 - 1e-2)
    return np.asarray(2 * np.log((1 - median) / median))


def _away_from_zero(bends: Floats) -> Floats:
    return np.where(np.abs(bends) < _LEAST_BEND, _LEAST_BEND, bends)[:, None]
