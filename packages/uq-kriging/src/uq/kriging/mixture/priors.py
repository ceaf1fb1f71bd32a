"""Normal priors on the hyperparameters, which prevent extreme values in a fit to few runs.

Their numbers were chosen on the listed and further problems of the arena benchmark.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uq.core.checks import Floats
from uq.core.surrogates import OutputTransform
from uq.kriging.mixture.covariance import Form, Parameters
from uq.kriging.warps import centring_bends

#: The log nugget that stands for no noise.
NO_NUGGET = -40.0

# A uniform design of few runs can show a centring bend of this size by chance alone.
_CHANCE_BEND = 1.0
# The prior std of a label's latent coordinate, in correlation lengths.
_POSITION_STD = 0.4
# Beside latent coordinates, the log length that all labels share is expected to be this much more.
_LATENT_LENGTH_GAIN = 2.0


class _ParameterPrior(NamedTuple):
    """The prior of one kind of parameter, where its search starts, and its bounds."""

    mean: float | Floats
    std: float | Floats
    start: float | Floats
    least: float | Floats
    most: float | Floats


@dataclass(frozen=True)
class Prior:
    """Independent truncated normal distributions, with a point for the search to start from."""

    mean: Parameters
    std: Parameters
    start: Parameters
    least: Parameters
    most: Parameters

    @classmethod
    def of(
        cls,
        form: Form,
        u: Floats,
        transform: OutputTransform | None,
        *,
        warp: bool,
        noise: bool,
        label_counts: Mapping[int, int] | None = None,
    ) -> Self:
        """Return the prior for runs at ``(inputs, n)`` points u of the unit cube.

        The rate of `transform` is learnt, unless that is None. The flags tell whether the warp and
        the nugget are. `label_counts` has the number of labels in each categorical row of u.
        """
        dim = len(u)
        # Distances grow with the root of the dimension, so the lengths do (Hvarfner et al., 2024).
        log_diameter = math.log(dim) / 2
        skew = centring_bends(u)
        skew -= np.clip(skew, -_CHANCE_BEND, _CHANCE_BEND)
        is_product = form.structure == "product"
        radial = 0 if is_product else dim
        axes = 0 if form.structure == "radial" else dim
        if is_product:
            axis_length = _ParameterPrior(log_diameter - 0.5, 1.5, -0.5, -4.5, 8)
            amplitude = _ParameterPrior(-1, 2.5, -log_diameter, -20, 10)
        else:
            axis_length = _ParameterPrior(-0.5, 0.8, -1, -4.5, 4)
            amplitude = _ParameterPrior(-4, 8, -4, -25, 8)
        no_nugget = _ParameterPrior(NO_NUGGET, 1, NO_NUGGET, NO_NUGGET, NO_NUGGET)
        nugget = _ParameterPrior(-8, 100, -8, NO_NUGGET, 4) if noise else no_nugget
        rate = _rate_prior(transform or OutputTransform())
        bend = _ParameterPrior(skew / 2, 0.7 + np.abs(skew) / 2, skew / 2, -12, 25)
        length = _ParameterPrior(log_diameter + 1, 1.5, log_diameter - 0.7, -5, 10)
        direction = _ParameterPrior(0, 0.5 if form.directions > 1 else 0.3, 0, -50, 50)
        roughness = _ParameterPrior(-5, 4, -5, -25, 5)
        position = _ParameterPrior(0, _POSITION_STD, 0, -20, 20)
        counts = label_counts or {}
        if counts:
            is_numeric = ~np.isin(np.arange(dim), list(counts))
            mean, start, least, most = (
                np.where(is_numeric, value, 0.0)
                for value in (bend.mean, bend.start, bend.least, bend.most)
            )
            bend = _ParameterPrior(mean, bend.std, start, least, most)
            if form.latent:
                length = length._replace(mean=length.mean + _LATENT_LENGTH_GAIN * ~is_numeric)
        priors_and_sizes = [  # In the order of `Parameters`.
            (nugget, 1),
            (rate, 1 if transform else 0),
            (bend, dim if warp else 0),
            (length, radial),
            (direction, form.directions * dim),
            (axis_length, axes),
            (amplitude, axes),
            (roughness, 0 if form.analytic else 1),
            (position, form.latent * sum(counts.values())),
        ]
        by_parameter = [
            [np.full(size, value, float) if size else np.empty(0) for value in prior]
            for prior, size in priors_and_sizes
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


def _rate_prior(transform: OutputTransform) -> _ParameterPrior:
    if not transform.sign:
        return _ParameterPrior(0, 1.5, 0, -6, 6)
    identity = transform.width  # The rate of the power 1.
    mean, std = identity / 4, 0.6 + identity / 2
    return _ParameterPrior(mean, std, min(mean, 1), -2 - 1.5 * identity, 2 + 2.5 * identity)
