"""Special functions, in forms that stay accurate for large parameters."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from uq.core.checks import Floats

_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_HUGE = 1e4
_LARGE = 16  # From here on, five terms of Stirling's series are exact.


def poisson_log_mass(count: ArrayLike, mean: ArrayLike) -> Floats:
    """Return log(mean**count exp(-mean) / count!) for a real count above -1.

    For a large count the terms of the plain formula cancel, so this is Loader's (2000) form.
    """
    k, m = np.asarray(count, np.float64), np.asarray(mean, np.float64)
    plain: Floats = scipy.special.xlogy(k, m) - m - scipy.special.gammaln(k + 1)
    if (k < _LARGE).all():
        return plain
    log_ratio = np.where(m > k / 2, np.log1p((m - k) / k), np.log(m / k))
    remainder = np.polyval(_STIRLING, k**-2) / k
    saddle = k * log_ratio - (m - k) - 0.5 * np.log(2 * np.pi * k) - remainder
    return np.where(k < _LARGE, plain, saddle)


def binomial_log_mass(hits: ArrayLike, misses: ArrayLike, p: ArrayLike, q: ArrayLike) -> Floats:
    """Return log((hits + misses)! p**hits q**misses / (hits! misses!)), where p + q = 1."""
    n = np.add(hits, misses)
    return poisson_log_mass(hits, n * p) + poisson_log_mass(misses, n * q) - poisson_log_mass(n, n)


def beta_tail(a: ArrayLike, b: ArrayLike, x: ArrayLike, y: ArrayLike) -> Floats:
    """Return the regularised beta function I_x(a, b), with y = 1 - x given for accuracy."""
    a, b, x, y = np.broadcast_arrays(a, b, x, y)
    # For a small and a large whole number, SciPy sums powers of a rounded 1 - x. Moving the
    # large one to the next floating-point number avoids that method.
    a, b = (np.where(p > _HUGE, np.nextafter(p, np.inf), p) for p in (a, b))
    tail = np.empty(x.shape)
    low = x <= 0.5
    tail[low] = scipy.special.betainc(a[low], b[low], x[low])
    tail[~low] = 1 - scipy.special.betainc(b[~low], a[~low], y[~low])
    # betaincc is several times slower, so it is used only where the difference has cancelled.
    lost = ~low & (tail < 0.1)
    tail[lost] = scipy.special.betaincc(b[lost], a[lost], y[lost])
    return tail


def gamma_tail(shape: ArrayLike, x: ArrayLike, upper: bool) -> Floats:
    """Return the regularised incomplete gamma function below or above x."""
    k, t = np.broadcast_arrays(np.asarray(shape, np.float64), np.asarray(x, np.float64))
    incomplete_gamma = scipy.special.gammaincc if upper else scipy.special.gammainc
    tail = np.array(incomplete_gamma(k, t), np.float64)
    # In the tails of a large shape SciPy ends its series too early, so the density is integrated.
    far = (k > _HUGE) & (np.abs(t - k) > 4 * np.sqrt(k)) & (np.abs(t - k) < k / 2)
    if far.any():
        k, t = k[far] - 1, t[far]
        nodes, weights = scipy.special.roots_laguerre(32)
        steps = nodes / (t - k)[:, None]
        bend = np.exp(k[:, None] * (np.log1p(steps) - steps)) @ weights
        outer = np.exp(poisson_log_mass(k, t)) * t / np.abs(t - k) * bend
        tail[far] = np.where((t > k) == upper, outer, 1 - outer)
    return tail
