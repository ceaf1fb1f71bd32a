"""The maximum-likelihood gamma distribution."""

import math

import numpy as np
import scipy

from uq.marginals.fitting.sample import Sample

_MAX_STEPS = 20
_LARGE_SHAPE = 100.0  # Above this, log k - digamma(k) cancels, and its series is exact.


def solve_gamma(sample: Sample) -> dict[str, float] | None:
    """Solve log k - digamma(k) = log(mean(x)) - mean(log x) for the shape k."""
    if sample.least <= 0:
        return None
    # The linear term sums to 0. Keeping it cancels the rounding of the mean.
    ratios = sample.x / sample.mean
    target = sample.average(ratios - 1 - np.log(ratios))
    if not 0 < target < math.inf:
        return None
    shape = (3 - target + math.sqrt((target - 3) ** 2 + 24 * target)) / (12 * target)
    for _ in range(_MAX_STEPS):
        value, slope = _log_less_digamma(shape)
        # The function is nearly linear in 1 / k, so Newton's step is taken there.
        previous, shape = shape, 1 / (1 / shape + (value - target) / (shape**2 * slope))
        if abs(shape - previous) < 1e-9 * shape:
            return {"shape": shape, "scale": sample.mean / shape}
    return None


def _log_less_digamma(k: float) -> tuple[float, float]:
    """Return log k - digamma(k) and its derivative."""
    if k > _LARGE_SHAPE:
        value = 1 / (2 * k) + 1 / (12 * k**2) - 1 / (120 * k**4) + 1 / (252 * k**6)
        return value, -1 / (2 * k**2) - 1 / (6 * k**3) + 1 / (30 * k**5)
    return math.log(k) - float(scipy.special.digamma(k)), 1 / k - float(scipy.special.zeta(2, k))
