"""The noise of one output: its size at each point, its shape, and whether it keeps the sign."""

import math
from typing import NamedTuple, Self

import numpy as np

from uq.core.checks import Floats
from uq.core.surrogates.noise.residuals import Residuals
from uq.core.surrogates.noise.scale import Scale
from uq.core.surrogates.noise.shape import Shape

# Noise is multiplicative if it grows at least as this power of the prediction, and the logarithms
# of the two have this correlation.
_LEAST_POWER = 0.45
_LEAST_CORRELATION = 0.9
# The output cannot change its sign if no run has, although the noise would have made this many.
_CLEAR_CROSSINGS = 5.0
# An output that keeps its sign bends away from 0 at this share of its prediction.
_BEND = 1e-3


class Law(NamedTuple):
    """The distribution of a new run about the prediction; `Law.fit` makes one.

    `sign` is the one that the output keeps, or 0 if the noise may change it.
    """

    scale: Scale
    shape: Shape
    sign: float

    @classmethod
    def fit(cls, runs: Residuals, k: int, scale: Scale, sample: Floats, retained: float) -> Self:
        """Return the law of output k, given a `sample` of its standardised noise.

        `retained` is the share of its own run's noise variance that each value of the sample has.
        """
        sign, sizes = scale.terms.magnitude.sign, runs.at_runs(k, scale)
        magnitudes = scale.terms.magnitude(runs.fitted[:, k])
        if sign and _is_multiplicative(np.log(sizes), np.log(magnitudes)):
            width = math.sqrt(math.log1p(float(np.median(sizes / magnitudes)) ** 2))
            return cls(scale, Shape.fit(sample, retained, sign * width), sign)
        shape = Shape.fit(sample, retained, 0.0)
        z = np.random.default_rng(0).standard_normal((max(20_000 // len(sizes), 1), len(sizes)))
        crossings = np.sum(sign * (runs.fitted[:, k] + sizes * shape(z)) < 0) / len(z)
        return cls(scale, shape, sign if crossings > _CLEAR_CROSSINGS else 0.0)

    def outputs(self, x: Floats, predicted: Floats, z: Floats) -> Floats:
        """Return the ``(n,)`` outputs at normal scores z of the noise."""
        y = predicted + self.scale(x, predicted) * self.shape(z)
        if not self.sign:
            return y
        bend = _BEND * self.scale.terms.magnitude(predicted)
        # This is (y + hypot(y, 2 bend)) / 2, without the cancellation for a negative y.
        return np.asarray(self.sign * bend * np.exp(np.arcsinh(self.sign * y / (2 * bend))))


def _is_multiplicative(log_sizes: Floats, log_magnitudes: Floats) -> bool:
    (of_sizes, covariance), (_, of_magnitudes) = np.cov(log_sizes, log_magnitudes)
    grows = covariance > _LEAST_POWER * of_magnitudes
    return bool(grows and covariance > _LEAST_CORRELATION * math.sqrt(of_sizes * of_magnitudes))
