"""How far a mixture's own variances can be trusted, as its held-out runs show it."""

import numpy as np

from uq.core.checks import Floats

_COVERAGE, _SIGMAS = 0.95, 1.959964
# So many runs get half of the narrowing that they ask for.
_HALF_TRUSTED_RUNS = 100
# So many runs that carry the error would get half of the correction that they ask for. Any number
# gets at least the second share of it, which suits the arena's problems best.
_HALF_TRUSTED_CARRIERS, _LEAST_TRUST = 10, 0.6
# Bars double at this share of an input's range beyond the runs, and grow to so many times at most.
_DOUBLING_DISTANCE, _MOST_WIDENING = 0.05, 3.0


def covering_factor(misses: Floats, variances: Floats | float) -> float:
    """Return the factor by which 1.96 standard deviations cover 95 % of these misses."""
    ratios = np.abs(misses) / np.sqrt(variances + 1e-300)
    return float(np.quantile(ratios, _COVERAGE, method="weibull")) / _SIGMAS


def bar_factor(misses: Floats, variances: Floats) -> float:
    """Return the factor by which 1.96 standard deviations cover 95 % of new points.

    It widens the bars as far as the held-out runs ask. It narrows them by less than they allow,
    unless they are many, since the runs that chose the mixture are missed a little less.
    """
    found = covering_factor(misses, variances)
    trust = len(misses) / (len(misses) + _HALF_TRUSTED_RUNS)
    return found if found > 1 else 1 - trust * (1 - found)


def widening(u: Floats) -> Floats:
    """Return the bars' further factors at ``(inputs, n)`` points, of which the runs span [0, 1].

    No held-out run can show that the model goes on beyond the runs as it does among them.
    """
    beyond = np.maximum(np.abs(u - 0.5).max(axis=0) - 0.5, 0)
    return np.asarray(np.minimum(1 + beyond / _DOUBLING_DISTANCE, _MOST_WIDENING))


def resemble(probe_variances: Floats, held_out_variances: Floats) -> bool:
    """Tell whether points drawn from the inputs are about as well covered as held-out runs.

    They are not if the runs lie on a grid or a surface that the inputs' distribution ignores.
    """
    logs = [np.log(each + 1e-300).mean() for each in (probe_variances, held_out_variances)]
    return bool(logs[0] < logs[1] + 1)


def error_scale(misses: Floats, variances: Floats, probe_variances: Floats) -> float:
    """Return the mean squared error to expect at new points, over that of the held-out runs.

    A few points in the corners or tails often carry the error, and few runs hit them too seldom
    or too often. The mean variance at many points from the inputs knows about them. The held-out
    runs then tell by what factor the variances are off, and count the more, the more of them
    carry the error.
    """
    squares = misses**2
    if not squares.any() or not variances.any():
        return 1.0
    shares = squares / squares.sum()
    carriers = 1 / float(shares @ shares)
    trust = max(carriers / (carriers + _HALF_TRUSTED_CARRIERS), _LEAST_TRUST)
    off = float(squares.mean() / variances.mean())
    new = probe_variances if resemble(probe_variances, variances) else variances
    return float(new.mean() * off**trust / squares.mean())
