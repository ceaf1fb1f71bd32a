"""The distribution of standardised noise, as a monotone function of a normal variable z.

It is Tukey's g-and-h distribution, fitted by L-moments (Hosking, 1990). For tails that are lighter
than normal, z is first compressed by a hyperbolic tangent.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats

# The L-kurtosis of the normal distribution, and n times the variances of a normal sample's
# L-skewness and L-kurtosis.
_NORMAL_KURTOSIS = 0.1226
_SKEWNESS_VARIANCE = 0.1866
_KURTOSIS_VARIANCE = 0.0883
_CLEAR_ERRORS = 3.0
_FEWEST_RESIDUALS = 30
_SKEWS = np.linspace(0, 1.2, 61)
_TAILS = np.linspace(-0.9, 0.24, 58)
_LEAST_RETAINED = 0.6
_Z = np.linspace(-12, 12, 481)
_DENSITY = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


class Shape(NamedTuple):
    """A distribution of the mean 0 and the variance 1. The default is the normal one.

    Attributes
    ----------
    skew
        Tukey's g. Alone, it gives a lognormal distribution of that width.
    tails
        Tukey's h, if it is positive. If it is negative, the tails are bounded.
    """

    skew: float = 0.0
    tails: float = 0.0

    @classmethod
    def fit(cls, residuals: Floats, retained: float, lognormal_skew: float) -> "Shape":
        """Return the normal shape, unless the ``(n,)`` standardised residuals clearly have another.

        They hold the share `retained` of their own run's noise variance. The rest is a mean over
        other runs, which is nearly normal. Multiplicative noise is as likely to have
        `lognormal_skew` as to be normal; that is 0 for other noise.
        """
        n = len(residuals)
        if n < _FEWEST_RESIDUALS or not np.ptp(residuals):
            return cls(lognormal_skew)
        skewness, kurtosis = _l_ratios(np.sort(residuals), np.full(n, 1 / n))
        retained = min(max(retained, _LEAST_RETAINED), 1)
        # Heavy tails make both estimates less certain.
        error = max(kurtosis / _NORMAL_KURTOSIS, 1) / math.sqrt(n)
        skewness_margin = _CLEAR_ERRORS * math.sqrt(_SKEWNESS_VARIANCE) * error / retained**1.5
        skewness /= retained**1.5
        kurtosis = _NORMAL_KURTOSIS + (kurtosis - _NORMAL_KURTOSIS) / retained**2

        simple = min(cls(), cls(lognormal_skew), key=lambda s: abs(s.l_ratios()[0] - skewness))
        skews = [simple.skew]
        if abs(simple.l_ratios()[0] - skewness) > skewness_margin:
            skews = (math.copysign(1, skewness) * _SKEWS).tolist()

        def with_skewness(tails: float) -> Shape:
            shapes = (cls(skew, tails) for skew in skews)
            return min(shapes, key=lambda shape: abs(shape.l_ratios()[0] - skewness))

        shape = with_skewness(0.0)
        expected = shape.l_ratios()[1]
        kurtosis_error = expected / _NORMAL_KURTOSIS * math.sqrt(_KURTOSIS_VARIANCE / n)
        if abs(kurtosis - expected) < _CLEAR_ERRORS * kurtosis_error / retained**2:
            return shape
        if shape.skew and kurtosis < expected:
            return shape  # The runs cannot show that the long tail of skewed noise is bounded.
        shapes = (cls(shape.skew, tails) for tails in _TAILS.tolist())
        return with_skewness(min(shapes, key=lambda s: abs(s.l_ratios()[1] - kurtosis)).tails)

    def __call__(self, z: Floats) -> Floats:
        """Return the quantiles at normal scores z."""
        if not self.skew and not self.tails:
            return z
        on_grid = _unscaled(self, _Z)
        mean = float(_DENSITY @ on_grid)
        return (_unscaled(self, z) - mean) / math.sqrt(float(_DENSITY @ (on_grid - mean) ** 2))

    def l_ratios(self) -> tuple[float, float]:
        """Return the L-skewness and the L-kurtosis."""
        return _l_ratios_of(self)


def _unscaled(shape: Shape, z: Floats) -> Floats:
    skew, tails = shape
    if tails < 0:
        z = np.tanh(tails * z) / tails
    skewed = np.expm1(skew * z) / skew if skew else z
    return np.asarray(skewed * np.exp(max(tails, 0) * z**2 / 2))


@functools.lru_cache(maxsize=8192)
def _l_ratios_of(shape: Shape) -> tuple[float, float]:
    return _l_ratios(_unscaled(shape, _Z), _DENSITY)


def _l_ratios(ordered: Floats, probabilities: Floats) -> tuple[float, float]:
    """Return the L-skewness and the L-kurtosis of rising values with these probabilities."""
    u = 2 * (np.cumsum(probabilities) - probabilities / 2) - 1
    weighted = probabilities * (ordered - probabilities @ ordered)
    _, second, third, fourth = weighted @ np.polynomial.legendre.legvander(u, 3)
    return float(third / second), float(fourth / second)
