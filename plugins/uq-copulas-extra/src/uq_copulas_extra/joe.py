"""Joe's family."""

import math

import numpy as np

from uq.copulas import PairFamily
from uq.core.checks import Floats


class Joe(PairFamily):
    """C = 1 - S**(1 / theta), with S = a + b - a b, a = (1 - u)**theta and b = (1 - v)**theta."""

    bounds = ((1, math.inf),)

    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        """Return C(u, v)."""
        _, _, s = _logs(u, v, theta)
        return -np.expm1(s / theta)

    def logpdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        """Return the logarithm of the density."""
        a, b, s = _logs(u, v, theta)
        return np.asarray((1 - 1 / theta) * (a + b - s) + np.logaddexp(np.log(theta - 1) - s, 0))

    def h(self, u: Floats, v: Floats, theta: float) -> Floats:
        """Return dC/du."""
        a, b, s = _logs(u, v, theta)
        return -np.expm1(b) * np.exp((1 - 1 / theta) * (a - s))

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """Return the lower and the upper coefficient."""
        return 0.0, 2 - 2 ** (1 / theta)


def _logs(u: Floats, v: Floats, theta: float) -> tuple[Floats, Floats, Floats]:
    """Return the logarithms of a, b and S."""
    a, b = theta * np.log1p(-u), theta * np.log1p(-v)
    complement = np.expm1(a) * np.expm1(b)  # This is 1 - S.
    for_large_s = np.log1p(-complement)
    for_small_s = np.logaddexp(a, b + np.log(-np.expm1(a)))
    return a, b, np.where(complement < 0.5, for_large_s, for_small_s)
