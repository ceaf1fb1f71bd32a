"""Whether the residuals of runs without replicates are noise.

A rough deterministic model with few runs leaves residuals too. They count as noise only if all of
these hold; otherwise the runs cannot tell, and the noise is taken to be 0.

1. More runs would remove little of the held-out error.
2. The runs are enough to find a signal as large as the residuals, if there were one.
3. The residuals are spread over many runs, and not confined to a few at a jump or a peak.
4. Neighbouring runs have unrelated residuals, or differ by as much however close they are.

The thresholds were chosen on the problems of the benchmark ``noise``.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints
from uq.core.surrogates.noise.neighbours import Correlation, correlations
from uq.core.surrogates.noise.residuals import Residuals
from uq.core.surrogates.noise.scale import Scale, spread_rows

#: Without replicates, no noise is found among fewer points.
FEWEST_POINTS = 24

# The lasting share is the part of the held-out error that the fit treats as noise. It must exceed
# a base, plus a step for each input with an effect, as more inputs can hide more of a signal.
_LASTING_BASE_AND_STEP = (0.5, 0.035)
_LASTING_BASE_AND_STEP_WITH_NUGGET = (0.33, 0.05)
_AMPLE_LASTING_SHARE = 0.8
# A nugget also takes up local roughness, so it proves less if the residuals' size varies.
_UNEVEN_NUGGET_SURCHARGE = 0.07
# An input has an effect if that is above this share of the residuals' variance.
_LEAST_EFFECT = 0.1
_EFFECT_POINTS = 128
# Noise below the first share of the variance is never reported. Below the second, it is more often
# what is left of a smooth model, so it needs the ample lasting share.
_LEAST_SHARE = 1e-4
_SMALL_SHARE = 2e-3
# Each input needs the first number of points, and the second times the square of the noise's share.
_POINTS_PER_INPUT = (4, 45)
# A polynomial misses interactions that a process would find. So without a nugget, the points must
# also be this many, times the noise's share and the squared number of inputs with an effect.
_POINTS_PER_INTERACTION = 20
# The least mean absolute residual over their root mean square. It is 0.80 for normal noise, 0.64
# for Student's t with 3 degrees of freedom, and 0.58 for a lognormal factor of the width 1.
_LEAST_EVENNESS = 0.62
_LEAST_EVENNESS_IF_PROPORTIONAL = 0.5
_FEWEST_CARRYING_RUNS = 15
# Where the noise is below this share of its root mean square, the residuals are mostly the
# surrogate's own error. They count less in the tests.
_QUIET = 0.3
# Neighbours are correlated at this many standard errors; a strong correlation needs fewer.
_CLEAR_ERRORS = 3.0
_LIKELY_ERRORS = 2.0
_STRONG_CORRELATION = 0.25
_WEAK_CORRELATION = 0.15
# Towards the distance 0, neighbours may lose at most this share of their differences' variance.
_MOST_RISE = 0.35


def candidates(runs: Residuals) -> NDArray[np.bool_]:
    """Tell for each output, at little cost, whether its residuals may be noise."""
    points, dim = len(runs.first_rows), int(np.count_nonzero(np.ptp(runs.x, axis=0)))
    share = _ratio(runs.unexplained, runs.variance)
    needed = (dim + 1) * (_POINTS_PER_INPUT[0] + _POINTS_PER_INPUT[1] * np.minimum(share, 1) ** 2)
    has_enough_points = points >= np.maximum(needed, FEWEST_POINTS)
    may_last = lasting_shares(runs) > _LASTING_BASE_AND_STEP_WITH_NUGGET[0]
    return np.asarray(has_enough_points & may_last & (share > _LEAST_SHARE))


def lasting_shares(runs: Residuals) -> Floats:
    """Return the ``(k,)`` shares of the held-out error that the fit treats as noise."""
    return _ratio(runs.unexplained, runs.held_out_error)


def noise_fractions(
    runs: Residuals,
    outputs: Ints,
    scales: Mapping[int, Scale],
    has_nugget: NDArray[np.bool_],
    predict: Callable[[Floats], Floats],
) -> Floats:
    """Return how much of the `unexplained` variance of some outputs is clearly noise, from 0 to 1.

    `scales` has the size of the residuals, for the outputs where that is known.
    """
    sizes = np.tile(np.sqrt(runs.unexplained[outputs]), (len(runs.x), 1))
    least_evenness = np.full(len(outputs), _LEAST_EVENNESS)
    is_uneven = np.zeros(len(outputs), bool)
    for column, k in enumerate(outputs.tolist()):
        if k in scales:
            sizes[:, column], is_uneven[column] = runs.at_runs(k, scales[k]), scales[k].varies
            if scales[k].is_proportional:
                least_evenness[column] = _LEAST_EVENNESS_IF_PROPORTIONAL
    units = np.hypot(sizes, _QUIET * np.sqrt(np.mean(sizes**2, axis=0)))
    residuals = runs.studentised(outputs) / units
    effects = _effects(runs, outputs, predict) / runs.unexplained[outputs]
    active_inputs = np.sum(effects > _LEAST_EFFECT, axis=0)

    needed = _needed_lasting_shares(runs, outputs, active_inputs, has_nugget[outputs], is_uneven)
    lasts = _least_lasting_shares(runs, outputs, units) > needed
    shares = runs.unexplained[outputs] / runs.variance[outputs]
    shows_interactions = len(runs.first_rows) > _POINTS_PER_INTERACTION * shares * active_inputs**2
    passes = lasts & (has_nugget[outputs] | shows_interactions)
    passes &= _are_spread_out(residuals, sizes / units, least_evenness)
    fractions = np.zeros(len(outputs))
    if passes.any():
        ranking = np.argsort(-effects[:, passes].max(axis=1), kind="stable")
        varying = [j for j in ranking.tolist() if np.ptp(runs.x[:, j]) > 0]
        rows = runs.first_rows
        found = correlations(runs.order_free_points(rows), residuals[np.ix_(rows, passes)], varying)
        fractions[passes] = np.min([_uncorrelated_fraction(each) for each in found], axis=0)
    return fractions


def _effects(runs: Residuals, outputs: Ints, predict: Callable[[Floats], Floats]) -> Floats:
    """Return the ``(d, outputs)`` mean squared changes when an input is taken from another run."""
    rows = spread_rows(len(runs.x), _EFFECT_POINTS)
    others = np.random.default_rng(0).permutation(rows)
    effects = []
    for is_changed in np.eye(runs.x.shape[1], dtype=bool):
        changed = predict(np.where(is_changed, runs.x[others], runs.x[rows]))
        effects.append(np.mean((changed - runs.fitted[rows])[:, outputs] ** 2, axis=0))
    return np.array(effects)


def _needed_lasting_shares(
    runs: Residuals,
    outputs: Ints,
    active_inputs: Ints,
    has_nugget: NDArray[np.bool_],
    is_uneven: NDArray[np.bool_],
) -> Floats:
    base, step = np.where(
        has_nugget[:, None], _LASTING_BASE_AND_STEP_WITH_NUGGET, _LASTING_BASE_AND_STEP
    ).T
    base = base + _UNEVEN_NUGGET_SURCHARGE * (has_nugget & is_uneven)
    needed = np.minimum(base + step * active_inputs, _AMPLE_LASTING_SHARE)
    is_small = runs.unexplained[outputs] < _SMALL_SHARE * runs.variance[outputs]
    return np.where(is_small, _AMPLE_LASTING_SHARE, needed)


def _least_lasting_shares(runs: Residuals, outputs: Ints, units: Floats) -> Floats:
    """Return the lasting shares, or those of the residuals in local `units` if they are less."""
    of_fit = (runs.y - runs.fitted)[:, outputs] / units
    of_held_out = (runs.y - runs.held_out)[:, outputs] / units
    local = _ratio(np.sum(of_fit * of_held_out, axis=0), np.sum(of_held_out**2, axis=0))
    return np.minimum(local, lasting_shares(runs)[outputs])


def _are_spread_out(residuals: Floats, sizes: Floats, least_evenness: Floats) -> NDArray[np.bool_]:
    """Tell whether many runs carry the residuals, which are expected to have these sizes."""
    total = np.sum(sizes**2, axis=0)
    most = np.sqrt(total * np.sum(residuals**2, axis=0))
    evenness = np.sum(sizes * np.abs(residuals), axis=0) / most
    carrying_runs = total**2 / np.sum(sizes**4, axis=0)
    return np.asarray((evenness > least_evenness) & (carrying_runs > _FEWEST_CARRYING_RUNS))


def _uncorrelated_fraction(found: Correlation) -> Floats:
    """Return the share of the residuals' variance in which even the closest runs would differ."""
    is_strong = found.near > _STRONG_CORRELATION
    errors_needed = np.where(is_strong, _LIKELY_ERRORS, _CLEAR_ERRORS)
    is_correlated = found.near > errors_needed * found.near_error
    # A weak correlation passes unless it clearly rises. A stronger one must clearly level off.
    margin = np.where(found.near < _WEAK_CORRELATION, -1, 1) * _LIKELY_ERRORS * found.rise_error
    levels_off = found.rise + margin < _MOST_RISE * (1 - found.near)
    # The set of inputs with the highest correlation counts, so chance has raised that one.
    at_zero = found.near - found.near_error + np.maximum(found.rise - found.rise_error, 0)
    remaining = np.where(levels_off, np.maximum(1 - at_zero, 0), 0)
    return np.where(is_correlated, remaining, 1.0)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.inf)
