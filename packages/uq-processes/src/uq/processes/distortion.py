"""How translation changes a correlation, and ITAM, which undoes that as far as it can be undone."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from uq.core import InputError
from uq.core.checks import Floats
from uq.marginals import Marginal
from uq.processes.lattice import Lattice

_ROUNDS, _EXPONENT = 200, 1.3
_STALLED, _EXACT = 0.999, 1e-6


class Match(NamedTuple):
    """The best Gaussian spectrum or correlation, and the relative error of its translation."""

    gaussian: Any
    error: float


def distorted(rho: Floats, marginal: Marginal, other: Marginal | None = None) -> Floats:
    """Return the correlation of two translated normal variables, by Mehler's series."""
    if not all(0 < each.var() < np.inf for each in (marginal, other or marginal)):
        raise InputError(f"{marginal} has no finite, positive variance, and so no correlation.")
    first, second = (
        each.hermite_series()[1:] / each.std() for each in (marginal, other or marginal)
    )
    shares = first * second
    shares = shares[: 1 + np.flatnonzero(np.abs(shares) > 1e-16).max()]
    # What the series lacks, as for a discrete law, belongs to powers that vanish below 1.
    rest = (1 - shares.sum()) * (other in (None, marginal))
    return np.asarray(
        rho * np.polynomial.polynomial.polyval(rho, shares) + rest * np.maximum(rho, 0) ** 400
    )


def undistorted(rho: Floats, marginal: Marginal) -> Floats:
    """Return the Gaussian correlation behind each value, or the nearest that there is."""
    gaussian = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 8001))
    return np.interp(rho, np.maximum.accumulate(distorted(gaussian, marginal)), gaussian)


def match_spectrum(target: Floats, lattice: Lattice, marginal: Marginal) -> Match:
    """Scale each frequency by what its translation lacks (Shields, Deodatis and Bocchini, 2011)."""
    origin = (0,) * target.ndim

    def unit(spectrum: Floats) -> Floats:
        return np.asarray(spectrum / lattice.covariance(spectrum)[origin])

    def spectrum_of(correlation: Floats) -> Floats:
        return np.asarray(fft.rfftn(correlation, norm="forward").real.clip(0) / lattice.cell)

    if not target.any():
        raise InputError("the spectrum is 0 at all frequencies of the grid.")
    target = unit(target)
    gaussian = spectrum_of(undistorted(lattice.covariance(target), marginal))
    best = Match(gaussian, np.inf)
    for _ in range(_ROUNDS):
        gaussian = unit(gaussian)
        reached = spectrum_of(distorted(lattice.covariance(gaussian).clip(-1, 1), marginal))
        error = float(np.linalg.norm(reached - target) / np.linalg.norm(target))
        done = error > _STALLED * best.error or error < _EXACT
        best = Match(gaussian, error) if error < best.error else best
        if done:
            break
        gaussian = gaussian * (target / np.maximum(reached, 1e-14 * target.max())) ** _EXPONENT
    return best


def match_correlation(target: Floats, marginal: Marginal) -> Match:
    """Correct the matrix by what its translation lacks (Kim and Shields, 2015)."""
    gaussian, best = undistorted(target, marginal), Match(target, np.inf)
    for _ in range(_ROUNDS):
        values, vectors = np.linalg.eigh(gaussian)
        gaussian = vectors * values.clip(0) @ vectors.T
        gaussian /= np.sqrt(np.outer(gaussian.diagonal(), gaussian.diagonal()))
        lack = target - distorted(gaussian.clip(-1, 1), marginal)
        error = float(np.linalg.norm(lack) / np.linalg.norm(target))
        done = error > _STALLED * best.error or error < _EXACT
        best = Match(gaussian, error) if error < best.error else best
        if done:
            break
        gaussian = gaussian + lack / 2
    return best
