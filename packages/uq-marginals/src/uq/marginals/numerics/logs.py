"""Arithmetic on probabilities that are held as logarithms."""

import math

import numpy as np
import scipy

from uq.core.checks import Floats

EPS = float(np.finfo(float).eps)
LOG_HALF = math.log(0.5)
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def log_complement(log_p: Floats) -> Floats:
    """Return log(1 - p), without cancellation at either end."""
    return np.where(log_p > LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_sum(logs: Floats) -> Floats:
    """Return the logarithm of the sum of exp(logs) along the last axis."""
    # scipy.special.logsumexp took 0.12 ms for 100 rows of 160, and this 0.03 ms.
    top = logs.max(axis=-1, keepdims=True)
    top[~np.isfinite(top)] = 0
    total: Floats = np.log(np.exp(logs - top).sum(axis=-1)) + top[..., 0]
    return total


def normal_logpdf(z: Floats) -> Floats:
    """Return the standard normal's log density."""
    return -0.5 * z * z - LOG_ROOT_TWO_PI


def normal_score(log_p: Floats) -> Floats:
    """Return the z whose lower tail has the probability exp(log_p)."""
    z: Floats = scipy.special.ndtri_exp(log_p)
    # Past underflow SciPy's approximation keeps about 12 digits; one Newton step gives the rest.
    far = (z < -37) & (z > -1e150)
    if far.any():
        z[far] += (scipy.special.log_ndtr(z[far]) - log_p[far]) / z[far]
    return z


def score_of_tails(log_cdf: Floats, log_sf: Floats) -> Floats:
    """Return the normal score from whichever tail is the smaller."""
    return np.copysign(normal_score(np.minimum(log_cdf, log_sf)), log_cdf - log_sf)
