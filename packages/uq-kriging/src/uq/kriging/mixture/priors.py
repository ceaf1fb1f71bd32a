"""Normal priors on the hyperparameters, which keep a fit to few runs from the extremes.

Their numbers were chosen on the listed and further problems of the arena benchmark.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uq.core.checks import Floats
from uq.core.surrogates import OutputTransform
from uq.kriging.mixture.covariance import Form, Parameters
from uq.kriging.warps import centring_bends

#: The log nugget that stands for no noise.
NO_NUGGET = -40.0

# An even design of few runs seems this skewed by chance.
_CHANCE_BEND = 1.0


class _Law(NamedTuple):
    """The prior of one kind of parameter, where its search starts, and its bounds."""

    mean: float | Floats
    std: float | Floats
    start: float | Floats
    least: float
    most: float


@dataclass(frozen=True)
class Prior:
    """Independent normal laws between bounds, with a point for the search to start from."""

    mean: Parameters
    std: Parameters
    start: Parameters
    least: Parameters
    most: Parameters

    @classmethod
    def of(
        cls, form: Form, u: Floats, transform: OutputTransform | None, *, warp: bool, noise: bool
    ) -> Self:
        """Return the prior for runs at ``(inputs, n)`` points u of the unit cube.

        The rate of `transform` is learnt, unless that is None. The flags tell whether the warp and
        the nugget are.
        """
        dim = len(u)
        # Distances grow with the root of the dimension, so the lengths do (Hvarfner et al., 2024).
        diameter = math.log(dim) / 2
        skew = centring_bends(u)
        skew -= np.clip(skew, -_CHANCE_BEND, _CHANCE_BEND)
        is_product = form.structure == "product"
        radial = 0 if is_product else dim
        axes = 0 if form.structure == "radial" else dim
        if is_product:
            axis_length = _Law(diameter - 0.5, 1.5, -0.5, -4.5, 8)
            amplitude = _Law(-1, 2.5, -diameter, -20, 10)
        else:
            axis_length = _Law(-0.5, 0.8, -1, -4.5, 4)
            amplitude = _Law(-4, 8, -4, -25, 8)
        no_nugget = _Law(NO_NUGGET, 1, NO_NUGGET, NO_NUGGET, NO_NUGGET)
        laws_and_sizes = [  # In the order of `Parameters`.
            (_Law(-8, 100, -8, NO_NUGGET, 4) if noise else no_nugget, 1),
            (_rate_law(transform or OutputTransform()), 1 if transform else 0),
            (_Law(skew / 2, 0.7 + np.abs(skew) / 2, skew / 2, -12, 25), dim if warp else 0),
            (_Law(diameter + 1, 1.5, diameter - 0.7, -5, 10), radial),
            (_Law(0, 0.5 if form.directions > 1 else 0.3, 0, -50, 50), form.directions * dim),
            (axis_length, axes),
            (amplitude, axes),
            (_Law(-5, 4, -5, -25, 5), 0 if form.analytic else 1),
        ]
        by_parameter = [
            [np.full(size, value, float) if size else np.empty(0) for value in law]
            for law, size in laws_and_sizes
        ]
        return cls(*(Parameters(*row) for row in zip(*by_parameter, strict=True)))

    def cost_and_gradient(self, vector: Floats) -> tuple[float, Floats]:
        """Return minus the log density at `Parameters.flat` values, and its derivatives."""
        mean, precision = self._flat
        gradient = (vector - mean) * precision
        return float((vector - mean) @ gradient) / 2, gradient

    @functools.cached_property
    def _flat(self) -> tuple[Floats, Floats]:
        return self.mean.flat(), self.std.flat() ** -2


def _rate_law(transform: OutputTransform) -> _Law:
    if not transform.sign:
        return _Law(0, 1.5, 0, -6, 6)
    identity = transform.width  # The rate of the power 1.
    mean, std = identity / 4, 0.6 + identity / 2
    return _Law(mean, std, min(mean, 1), -2 - 1.5 * identity, 2 + 2.5 * identity)
