"""Moments of a power of an exponential variable, which all extreme-value distributions share."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from uq.marginals.numerics.quadrature import moments, normal_rule

_SMALL = 0.05  # For a smaller power, differences of gamma functions cancel.


class PowerMoments(NamedTuple):
    """The moments of W = E**-power, with E standard exponential: E[W**k] = Gamma(1 - k power)."""

    power: float

    def log_mean(self) -> float:
        """Return the logarithm of the mean."""
        if abs(self.power) < _SMALL:
            return np.euler_gamma * self.power + self._series(1)
        return math.lgamma(1 - self.power) if self.power < 1 else math.inf

    def squared_variation(self) -> float:
        """Return the variance over the squared mean."""
        return self._excess(2)

    def skewness(self) -> float:
        """Return the skewness of (W - 1) / power, which falls as E grows."""
        if abs(self.power) < _SMALL:
            return self._by_quadrature(3)
        second = self._excess(2)
        third_central = self._excess(3) - 3 * second
        return float(math.copysign(1, self.power) * third_central / second**1.5)

    def kurtosis(self) -> float:
        """Return the excess kurtosis."""
        if abs(self.power) < _SMALL:
            return self._by_quadrature(4)
        second, third, fourth = map(self._excess, (2, 3, 4))
        if math.isinf(fourth):
            return math.inf if second < math.inf else math.nan
        return (fourth - 4 * third + 6 * second) / second**2 - 3

    def _excess(self, k: int) -> float:
        """Return E[W**k] / E[W]**k - 1."""
        if k * self.power >= 1:
            return math.inf
        if abs(self.power) < _SMALL:
            return math.expm1(self._series(k) - k * self._series(1))
        return float(np.expm1(math.lgamma(1 - k * self.power) - k * self.log_mean()))

    def _series(self, k: int) -> float:
        """Return log Gamma(1 - k power) without its linear term."""
        n = np.arange(2, 20)
        return float(scipy.special.zeta(n) @ ((k * self.power) ** n / n))

    def _by_quadrature(self, order: int) -> float:
        z, weights = normal_rule(0.0, 1.0, 16, ())
        gumbel = -np.log(-scipy.special.log_ndtr(z))
        return moments(gumbel * scipy.special.exprel(self.power * gumbel), weights, order)
