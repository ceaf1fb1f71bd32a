"""How translation changes a correlation, and how to compensate for that.

The compensation is ITAM, the iterative translation approximation method.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from uq.core import InputError
from uq.core.checks import Floats
from uq.marginals import Marginal
from uq.processes.lattice import Lattice

_MAX_ITERATIONS = 200
_UPDATE_EXPONENT = 1.3
# The iteration ends when the error is above this share of the best so far, or below the tolerance.
_STALLED_SHARE = 0.999
_TOLERANCE = 1e-6


class Match(NamedTuple):
    """The best Gaussian spectrum or correlation, and the relative error of its translation."""

    gaussian: Floats
    error: float


def distorted(rho: Floats, marginal: Marginal, other: Marginal | None = None) -> Floats:
    """Return the correlation of two translated normal variables, by Mehler's series."""
    other = other or marginal
    if not all(0 < each.var() < np.inf for each in (marginal, other)):
        raise InputError(f"{marginal} has no finite, positive variance, and so no correlation.")
    first = marginal.hermite_series()[1:] / marginal.std()
    second = other.hermite_series()[1:] / other.std()
    shares = first * second
    last = np.flatnonzero(np.abs(shares) > 1e-16).max()
    shares = shares[: last + 1]
    correlation = rho * np.polynomial.polynomial.polyval(rho, shares)
    if other == marginal:
        # The truncated series may sum to less than 1, as for a discrete marginal. The rest goes to
        # a high power, which matters only near rho = 1.
        correlation = correlation + (1 - shares.sum()) * np.maximum(rho, 0) ** 400
    return np.asarray(correlation)


def undistorted(rho: Floats, marginal: Marginal) -> Floats:
    """Return the Gaussian correlation that translates to each value, or to the nearest possible."""
    gaussian = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 8001))
    return np.interp(rho, np.maximum.accumulate(distorted(gaussian, marginal)), gaussian)


def match_spectrum(target: Floats, lattice: Lattice, marginal: Marginal) -> Match:
    """Find the Gaussian spectrum whose translation is nearest to the target.

    Each iteration scales the spectrum by the ratio of the target to the translation's spectrum
    (Shields, Deodatis and Bocchini, 2011).
    """

    def with_unit_variance(spectrum: Floats) -> Floats:
        return np.asarray(spectrum / lattice.variance(spectrum))

    def spectrum_of(correlation: Floats) -> Floats:
        return np.asarray(fft.rfftn(correlation, norm="forward").real.clip(0) / lattice.cell)

    if not target.any():
        raise InputError("the spectrum is 0 at all frequencies of the grid.")
    target = with_unit_variance(target)
    gaussian = spectrum_of(undistorted(lattice.covariance(target), marginal))
    best = Match(gaussian, np.inf)
    for _ in range(_MAX_ITERATIONS):
        gaussian = with_unit_variance(gaussian)
        reached = spectrum_of(distorted(lattice.covariance(gaussian).clip(-1, 1), marginal))
        error = float(np.linalg.norm(reached - target) / np.linalg.norm(target))
        is_done = _is_done(error, best.error)
        if error < best.error:
            best = Match(gaussian, error)
        if is_done:
            break
        ratios = target / np.maximum(reached, 1e-14 * target.max())
        gaussian = gaussian * ratios**_UPDATE_EXPONENT
    return best


def match_correlation(target: Floats, marginal: Marginal) -> Match:
    """Find the Gaussian correlation matrix whose translation is nearest to the target.

    Each iteration adds half of the remaining difference (Kim and Shields, 2015).
    """
    gaussian = undistorted(target, marginal)
    best = Match(target, np.inf)
    for _ in range(_MAX_ITERATIONS):
        # Make it a valid correlation matrix: no negative eigenvalue, and a diagonal of 1.
        values, vectors = np.linalg.eigh(gaussian)
        gaussian = vectors * values.clip(0) @ vectors.T
        gaussian /= np.sqrt(np.outer(gaussian.diagonal(), gaussian.diagonal()))
        difference = target - distorted(gaussian.clip(-1, 1), marginal)
        error = float(np.linalg.norm(difference) / np.linalg.norm(target))
        is_done = _is_done(error, best.error)
        if error < best.error:
            best = Match(gaussian, error)
        if is_done:
            break
        gaussian = gaussian + difference / 2
    return best


def _is_done(error: float, best_error: float) -> bool:
    has_stalled = error > _STALLED_SHARE * best_error
    return has_stalled or error < _TOLERANCE
