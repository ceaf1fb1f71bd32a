"""The error bars and the expected error of one output, from its held-out runs and its variances."""

from typing import NamedTuple, Self

import numpy as np

from uq.blend.fidelity.averaging import Averaged, Pairing
from uq.blend.fidelity.correction import Correction
from uq.blend.fidelity.features import Sites
from uq.core.checks import Floats

_COVERAGE, _SIGMAS = 0.95, 1.959964
# With this many points, their held-out errors count as much as the variances of the model.
_POINTS_FOR_HALF_WEIGHT = 10
# The variance of the runs is corrected towards that of the output by at most this factor.
_MOST_VARIANCE_RATIO = 3.0


class Variances(NamedTuple):
    """The parts of the variance of a prediction that the correction does not know.

    Attributes
    ----------
    cheap_share
        The share of the cheap surrogate's squared error bars that reaches the costly output.
    scatter
        The variance among costly runs at one point.
    """

    cheap_share: float
    scatter: float

    @classmethod
    def of(cls, pairing: Pairing, correction: Correction, cheap_error_share: float) -> Self:
        """`cheap_error_share` is the part of the cheap surrogate's error that is not noise."""
        is_actual = [process.view.is_actual for process in correction.processes]
        actual_share = float(correction.weights @ is_actual)
        cheap_share = actual_share + (1 - actual_share) * cheap_error_share
        rest = pairing.y - correction.predict(pairing.sites)
        scatter = np.mean((rest - pairing.group_means(rest)[pairing.groups]) ** 2)
        return cls(cheap_share, float(scatter))

    def total(self, correction: Correction, sites: Sites, cheap_variances: Floats) -> Floats:
        """Return the variance of the predictions at some points."""
        from_cheap = self.cheap_share * cheap_variances * correction.slope(sites) ** 2
        return correction.variance(sites) + from_cheap + self.scatter


def calibrate(
    pairing: Pairing, averaged: Averaged, at_probes: Floats, variances_at_probes: Floats
) -> tuple[float, float]:
    """Return the factor of the error bars, and that from the held-out error to `error.cv`.

    The probes are points from the inputs' distribution.
    """
    from scipy import special

    points = int(pairing.groups.max()) + 1
    held_out_error = float(np.mean((pairing.y - averaged.held_out) ** 2))
    model_error = float(variances_at_probes.mean())
    if not held_out_error or not model_error:
        return 1.0, 1.0
    weight = points / (points + _POINTS_FOR_HALF_WEIGHT)
    error = held_out_error**weight * model_error ** (1 - weight)
    # Student's t, as the size of the errors is estimated from these few runs.
    student = float(special.stdtrit(max(points - 2, 1), (1 + _COVERAGE) / 2)) / _SIGMAS
    bar_factor = student * (error / model_error) ** 0.5
    # A few runs may vary much less or more than the output does, which the cheap runs show.
    variance_ratio = pairing.y.var() / (at_probes.var() + error)
    variance_ratio = np.clip(variance_ratio, 1 / _MOST_VARIANCE_RATIO, _MOST_VARIANCE_RATIO)
    return bar_factor, float(error / held_out_error * variance_ratio)
