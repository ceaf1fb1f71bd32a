"""The Gumbel distribution of maxima."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from uq.core.checks import Floats
from uq.marginals.base import Marginal
from uq.marginals.numerics.logs import log_complement


@dataclass(frozen=True)
class Gumbel(Marginal):
    """Distribution function exp(-exp(-t)), with t = (x - loc) / scale."""

    loc: float
    scale: float

    def __post_init__(self) -> None:
        self._store("loc")
        self._store("scale", positive=True)

    @classmethod
    def _from_moments(cls, mean: float, std: float) -> Marginal:
        scale = std * math.sqrt(6) / math.pi
        return cls(mean - np.euler_gamma * scale, scale)

    def support(self) -> tuple[float, float]:
        """Return the whole line."""
        return -math.inf, math.inf

    def _mean(self) -> float:
        return self.loc + np.euler_gamma * self.scale

    def _var(self) -> float:
        return (math.pi * self.scale) ** 2 / 6

    def _skewness(self) -> float:
        return float(12 * math.sqrt(6) * special.zeta(3) / math.pi**3)

    def _kurtosis(self) -> float:
        return 2.4

    def _logpdf(self, x: Floats) -> Floats:
        t: Floats = np.maximum((x - self.loc) / self.scale, -1e300)
        return -t - np.exp(-t) - math.log(self.scale)

    def _logcdf(self, x: Floats) -> Floats:
        return -np.exp((self.loc - x) / self.scale)

    def _logsf(self, x: Floats) -> Floats:
        t = (x - self.loc) / self.scale
        return np.where(t > 40, -t, log_complement(-np.exp(-t)))

    def _ppf(self, p: Floats) -> Floats:
        return self.loc - self.scale * np.log(-np.log(p))

    def _isf(self, q: Floats) -> Floats:
        return self.loc - self.scale * np.log(-np.log1p(-q))
