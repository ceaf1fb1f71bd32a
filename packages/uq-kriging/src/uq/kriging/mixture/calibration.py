"""How far a mixture's own variances can be trusted, as its held-out runs show it."""

import numpy as np

from uq.core.checks import Floats
from uq.core.confidence import COVERAGE, SIGMAS_95

# With this many held-out runs, error bars are narrowed by half of what these runs would allow.
_RUNS_FOR_HALF_WEIGHT = 100
# With this effective number of runs, the held-out error gets the weight 1/2 in the estimate.
_EFFECTIVE_RUNS_FOR_HALF_WEIGHT = 10
# It always gets at least this weight, which was best on the problems of the arena benchmark.
_LEAST_WEIGHT = 0.6
# Error bars double at this share of an input's range beyond the runs.
_DOUBLING_DISTANCE = 0.05
_MOST_WIDENING = 3.0


def covering_factor(residuals: Floats, variances: Floats | float) -> float:
    """Return the factor by which 1.96 standard deviations cover 95 % of these residuals."""
    ratios = np.abs(residuals) / np.sqrt(variances + 1e-300)
    return float(np.quantile(ratios, COVERAGE, method="weibull")) / SIGMAS_95


def bar_factor(residuals: Floats, variances: Floats) -> float:
    """Return the factor by which 1.96 standard deviations cover 95 % of new points.

    A factor above 1 is that of the held-out runs. One below 1 is moved towards 1 unless the runs
    are many: they have also selected the mixture, so their errors are a little too small.
    """
    found = covering_factor(residuals, variances)
    weight = len(residuals) / (len(residuals) + _RUNS_FOR_HALF_WEIGHT)
    return found if found > 1 else 1 - weight * (1 - found)


def widening(u: Floats) -> Floats:
    """Return the bars' further factors at ``(inputs, n)`` points, of which the runs span [0, 1].

    Held-out runs say nothing about the error of extrapolation, so the bars are widened there.
    """
    beyond = np.maximum(np.abs(u - 0.5).max(axis=0) - 0.5, 0)
    return np.asarray(np.minimum(1 + beyond / _DOUBLING_DISTANCE, _MOST_WIDENING))


def are_alike(probe_variances: Floats, held_out_variances: Floats) -> bool:
    """Tell whether points drawn from the inputs are about as well covered as held-out runs.

    They are not if the runs lie on a grid or a surface that the inputs' distribution ignores.
    """
    at_probes, at_runs = (np.log(each + 1e-300) for each in (probe_variances, held_out_variances))
    # Beside a steep front the variances span many decades, and few runs give their mean poorly.
    by_chance = SIGMAS_95 * at_runs.std() / np.sqrt(len(at_runs))
    return bool(at_probes.mean() < at_runs.mean() + 1 + by_chance)


def error_scale(residuals: Floats, variances: Floats, probe_variances: Floats) -> float:
    """Return the mean squared error to expect at new points, over that of the held-out runs.

    Most of the error often comes from a few places in the corners or tails, which a small design
    hits too seldom or too often. The mean variance at many points from the inputs includes those
    places. The held-out runs then give the factor by which the variances are wrong. That factor
    gets more weight if the error is spread over more runs.
    """
    squares = residuals**2
    if not squares.any() or not variances.any():
        return 1.0
    shares = squares / squares.sum()
    effective_runs = 1 / float(shares @ shares)
    weight = max(effective_runs / (effective_runs + _EFFECTIVE_RUNS_FOR_HALF_WEIGHT), _LEAST_WEIGHT)
    error_over_variance = float(squares.mean() / variances.mean())
    new = probe_variances if are_alike(probe_variances, variances) else variances
    return float(new.mean() * error_over_variance**weight / squares.mean())
