"""Whole numbers with the shape of a continuous distribution."""

from dataclasses import dataclass

import numpy as np

from uq.core.checks import Floats
from uq.marginals.base import Marginal
from uq.marginals.kinds import Counting
from uq.marginals.numerics.logs import log_complement

__all__ = ["Rounded"]


@dataclass(frozen=True)
class Rounded(Counting):
    """The distribution of a continuous `base`, rounded to the nearest whole number."""

    base: Marginal

    _is_made_from_another = True

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest whole number that has a probability."""
        lower, upper = self.base.support()
        return float(np.floor(lower + 0.5)), float(np.ceil(upper - 0.5)) + 0.0

    def _log_mass(self, k: Floats) -> Floats:
        # The probability is a difference, which is taken in the smaller tail.
        below, above = self.base.logcdf(k + 0.5), self.base.logsf(k - 0.5)
        tail = np.minimum(below, above)
        excluded = np.where(below < above, self.base.logcdf(k - 0.5), self.base.logsf(k + 0.5))
        return tail + log_complement(np.fmin(excluded - tail, 0))

    def _at_most(self, k: Floats) -> Floats:
        return self.base.cdf(k + 0.5)

    def _more_than(self, k: Floats) -> Floats:
        return self.base.sf(k + 0.5)

    def _log_tail(self, x: Floats, upper: bool) -> Floats:
        return (self.base.logsf if upper else self.base.logcdf)(np.floor(x) + 0.5)
