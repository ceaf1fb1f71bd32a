"""The margins of a surrogate's mean and standard deviation."""

import numpy as np

from uq.core import Surrogate
from uq.core.checks import Floats
from uq.study.fitting import FittedSurrogate

#: The probabilities of the quantiles in results.json.
LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)

_NORMAL_QUANTILE = 1.959964  # At 97.5 %.
_STUDENT_QUANTILE = 3.182  # At 97.5 %, for a standard error from four values.
_TINY = 1e-300


def margins_of_moments(
    surrogate: FittedSurrogate, mean: Floats, std: Floats, inputs_inferred: bool
) -> tuple[Floats, Floats]:
    """Return half the width of 95 % intervals for the means, and for the standard deviations.

    The held-out runs are a sample of what the surrogate misses of either. If the inputs are
    inferred, the runs are also all that is known of their scatter. Moments that come from sampling
    have that error too.
    """
    if not hasattr(surrogate.error, "held_out"):
        return np.full(len(mean), np.nan), np.full(len(mean), np.nan)
    y = np.reshape(surrogate.y, (-1, len(mean))) - mean
    held_out = np.reshape(surrogate.error.held_out, y.shape) - mean
    unit = np.maximum(np.abs(y).max(axis=0), _TINY)
    y, held_out, std = y / unit, held_out / unit, std / unit

    # Along the first axis of these arrays stand the mean and the variance.
    missed = np.stack([y - held_out, y**2 - held_out**2])
    if np.any(getattr(surrogate, "noise_share", 0)):  # `std` includes the noise.
        missed[1] -= std**2 - (np.ravel(surrogate.std()) / unit) ** 2
    bias, scatter = np.abs(missed.mean(axis=1)), missed.var(axis=1, ddof=1)
    if inputs_inferred:
        observed, expected = np.stack([y, y**2]), np.stack([np.zeros_like(std), std**2])
        bias += np.abs(observed.mean(axis=1) - expected)
        scatter += observed.var(axis=1, ddof=1)
    if isinstance(surrogate, Surrogate):
        bias += _STUDENT_QUANTILE * surrogate._sampling_errors() / unit / [np.ones_like(unit), unit]
    of_mean, of_variance = bias + _NORMAL_QUANTILE * np.sqrt(scatter / len(y))

    # This is sqrt(std**2 + of_variance) - std, without the loss of digits.
    of_std = of_variance / np.maximum(np.sqrt(std**2 + of_variance) + std, _TINY)
    return unit * of_mean, unit * of_std
