"""The maximum-likelihood beta distribution, between known or unknown bounds."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from uq.core.checks import Floats
from uq.marginals.fitting.sample import Sample
from uq.marginals.fitting.solvers.newton import Expansion, ascend

#: The distances from the data to the bounds, as shares of its range, from which a search starts.
START_GAPS = (0.01, 0.1, 1.0)

_UNEQUAL_GAPS = ((0.1, 10.0), (10.0, 0.1))
_FEW_VALUES = 25
_MAX_STEPS = 40
_MOST_SHAPE = 1e6  # Beyond this, differences of digamma functions lose too many digits.


class _Shapes(NamedTuple):
    """The best shapes on (0, 1), their mean log-likelihood, and their inverse information."""

    alpha: float
    beta: float
    log_likelihood: float
    covariance: Floats


def solve_shapes(sample: Sample, lower: float, upper: float) -> dict[str, float] | None:
    """Return the parameters with the bounds held."""
    if not lower < sample.least <= sample.most < upper:
        return None
    logs = np.log(np.array([sample.x - lower, upper - sample.x]) / (upper - lower))
    shapes = _best_shapes(*(logs @ sample.shares).tolist())
    if shapes is None:
        return None
    return {"alpha": shapes.alpha, "beta": shapes.beta, "lower": lower, "upper": upper}


def solve_bounds(sample: Sample, least_gap: float, most_gap: float) -> dict[str, float] | None:
    """Maximise the profile likelihood over the logarithms of the two gaps.

    A gap is the distance from the data to a bound, as a share of the data's range.
    """
    width = sample.most - sample.least
    # Each value's distance from the least and from the greatest one, as a share of the range.
    depths = np.array([sample.x - sample.least, sample.most - sample.x]) / width

    def expand(log_gaps: Floats) -> Expansion:
        return _profile(depths, sample.shares, np.exp(log_gaps))

    starts = (np.full(2, math.log(gap)) for gap in START_GAPS)
    start = max(starts, key=lambda point: expand(point).value)
    limits = math.log(least_gap), math.log(most_gap)
    found = ascend(expand, start, *limits)
    if found is None:
        return None
    if len(sample.x) <= _FEW_VALUES:
        # Then there is often a second maximum, with one bound far away.
        others = (ascend(expand, np.log(gaps), *limits) for gaps in _UNEQUAL_GAPS)
        maxima = [found, *(each for each in others if each is not None)]
        found = max(maxima, key=lambda each: each.value)
    below, above = (width * np.exp(found.point)).tolist()
    return solve_shapes(sample, sample.least - below, sample.most + above)


def _profile(depths: Floats, shares: Floats, gaps: Floats) -> Expansion:
    """Expand the mean log-likelihood in the gaps' logarithms, with the shapes at their best."""
    span = 1 + float(gaps.sum())
    distances = depths + gaps[:, None]
    shapes = _best_shapes(*(np.log(distances) @ shares - math.log(span)).tolist())
    if shapes is None:
        return Expansion(-math.inf, np.zeros(2), np.zeros((2, 2)))
    # These are the derivatives of log(distance) and of log(span) by a gap's logarithm.
    ratios, span_slopes = gaps[:, None] / distances, gaps / span
    mean_ratios = ratios @ shares
    powers = np.array([shapes.alpha - 1, shapes.beta - 1])
    span_power = shapes.alpha + shapes.beta - 1
    gradient = powers * mean_ratios - span_power * span_slopes
    hessian = np.diag(gradient - powers * (ratios**2 @ shares))
    hessian += span_power * span_slopes * span_slopes[:, None]
    # The best shapes move with the gaps, which flattens the profile.
    mixed = np.diag(mean_ratios) - span_slopes
    hessian += mixed.T @ shapes.covariance @ mixed
    return Expansion(shapes.log_likelihood - math.log(span), gradient, hessian)


def _best_shapes(log_t: float, log_rest: float) -> _Shapes | None:
    """Solve the likelihood equations by Newton's method, from the means of log t and log(1 - t)."""
    # The start solves them with digamma(a) replaced by log(a - 1/2).
    shortfall = 1 - math.exp(log_t) - math.exp(log_rest)
    if not shortfall > 1 / _MOST_SHAPE:
        return None
    alpha = 0.5 + math.exp(log_t) / (2 * shortfall)
    beta = 0.5 + math.exp(log_rest) / (2 * shortfall)
    converged = False
    for _ in range(_MAX_STEPS):
        arguments = np.array([alpha, beta, alpha + beta])
        psi_alpha, psi_beta, psi_sum = scipy.special.digamma(arguments).tolist()
        own_alpha, own_beta, shared = scipy.special.zeta(2.0, arguments).tolist()
        own_alpha, own_beta = own_alpha - shared, own_beta - shared
        determinant = own_alpha * own_beta - shared**2
        by_alpha, by_beta = log_t - psi_alpha + psi_sum, log_rest - psi_beta + psi_sum
        step_alpha = (own_beta * by_alpha + shared * by_beta) / determinant
        step_beta = (shared * by_alpha + own_alpha * by_beta) / determinant
        alpha, beta = max(alpha + step_alpha, alpha / 4), max(beta + step_beta, beta / 4)
        # The profile's curvature needs the information at the solution, hence one step more.
        if converged:
            value = (alpha - 1) * log_t + (beta - 1) * log_rest - scipy.special.betaln(alpha, beta)
            covariance = np.array([[own_beta, shared], [shared, own_alpha]]) / determinant
            return _Shapes(alpha, beta, float(value), covariance)
        converged = abs(step_alpha) < 1e-5 * alpha and abs(step_beta) < 1e-5 * beta
    return None
