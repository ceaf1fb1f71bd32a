"""Fitting the correction of one output, by Bayesian averaging over scales and kernels."""

from typing import NamedTuple

import numpy as np

from uq.blend.fidelity.correction import Correction, Process
from uq.blend.fidelity.features import Scale, Sites, has_one_sign
from uq.blend.fidelity.pairing import Pairing
from uq.blend.fidelity.regression import Regression, View
from uq.blend.fidelity.search import Candidate, candidates
from uq.core.checks import Floats, Ints, as_rng
from uq.core.surrogates import TransformChoice

# Kernels are chosen on at most this many points, and the best are fitted to at most this many.
_MOST_SEARCHED, _MOST_FITTED = 150, 1500
_REFITTED_KERNELS = 3
# This many evenly spaced quantiles of the posterior stand for it in predictions.
_REPRESENTATIVES = 12
# A candidate this far below the best in log weight cannot matter, even if one run is left out.
_NEGLIGIBLE = 40
# Over a smaller ratio of the largest output to the smallest, a logarithm is a straight line.
_LEAST_RATIO = 1.02
# Cheap runs differ from their surrogate if they do so by this share of its standard deviation.
_DIFFERENT = 1e-4


class Averaged(NamedTuple):
    """A fitted correction, and how well it does.

    Attributes
    ----------
    held_out, held_out_variances
        Each run's prediction as a new point, and the variance that the correction gives it.
    log_odds
        The logarithm of the posterior odds of "the cheap output tells about the costly one".
    optimised_share
        The weight of the kernels that were optimised, and so have seen the held-out runs.
    """

    correction: Correction
    held_out: Floats
    held_out_variances: Floats
    log_odds: float
    optimised_share: float


def fit_correction(pairing: Pairing, transform: TransformChoice) -> Averaged:
    """Weigh all candidates by their marginal likelihood, with all runs and without each one."""
    views = _views(pairing, transform)
    count = len(views[0].z)
    order = as_rng(0).permutation(count) if count > _MOST_SEARCHED else np.arange(count)
    searched, fitted = order[:_MOST_SEARCHED], order[:_MOST_FITTED]
    small_views = [view.take(searched) for view in views]
    found = candidates(small_views, pairing.cheap.sensitivities)
    with_cheap = np.logaddexp.reduce([each.log_weight_with_cheap for each in found])
    without_cheap = np.logaddexp.reduce([each.log_weight_without_cheap for each in found])

    found.sort(key=lambda each: -each.log_weight)
    if count > _MOST_SEARCHED:
        whole = {id(s): view.take(fitted) for s, view in zip(small_views, views, strict=True)}
        found = [
            each._replace(
                regression=Regression(whole[id(each.regression.view)], each.regression.kernel)
            )
            for each in found[:_REFITTED_KERNELS]
        ]
        found.sort(key=lambda each: -each.log_weight)
    found = [each for each in found if each.log_weight > found[0].log_weight - _NEGLIGIBLE]
    weights = _probabilities(np.array([each.log_weight for each in found]))
    correction = _representatives(found, weights)
    held_out, variances = _held_out(pairing, found, correction, fitted)
    log_odds = float(with_cheap - without_cheap)
    optimised_share = float(weights @ [each.is_optimised for each in found])
    return Averaged(correction, held_out, variances, log_odds, optimised_share)


def _views(pairing: Pairing, transform: TransformChoice) -> list[View]:
    """Return the runs as they are and in logarithms, with predicted and actual cheap outputs."""
    y, sites = pairing.group_means(pairing.y), Sites(*map(pairing.group_means, pairing.sites))
    cheap_values = np.concatenate([pairing.cheap.probed, sites.cheap, pairing.cheap.actual])
    cheap_has_logarithm = has_one_sign(cheap_values)
    logarithms = [transform == "log"]
    if transform == "auto" and cheap_has_logarithm and has_one_sign(y):
        varies_enough = np.abs(y).max() > _LEAST_RATIO * np.abs(y).min()
        logarithms += [True] if varies_enough else []
    sources = {False: sites}
    actual = pairing.group_means(pairing.cheap.actual)
    if np.abs(actual - sites.cheap).max() > _DIFFERENT * cheap_values.std():
        # The actual outputs are better if the costly model shares their scatter, and else worse.
        sources[True] = sites._replace(cheap=actual)
    views = []
    for logarithm in logarithms:
        costly = Scale.of_costly(y, logarithm)
        cheap = Scale.of_cheap(cheap_values, logarithm and cheap_has_logarithm)
        for is_actual, source in sources.items():
            z = costly.forward(y)
            views.append(View(costly, cheap, cheap.standardised(source), z, is_actual))
    return views


def _probabilities(log_weights: Floats) -> Floats:
    return np.asarray(np.exp(log_weights - np.logaddexp.reduce(log_weights, axis=0)))


def _representatives(found: list[Candidate], weights: Floats) -> Correction:
    """Return a few of the candidates, by systematic resampling."""

    def kind(index: int) -> tuple[float, list[str]]:
        regression = found[index].regression
        return regression.view.costly_scale.sign, list(regression.kernel.amplitudes)

    # Similar candidates are neighbours, so each kind keeps its weight.
    order = np.array(sorted(range(len(found)), key=kind))
    levels = (np.arange(_REPRESENTATIVES) + 0.5) / _REPRESENTATIVES
    drawn = order[np.searchsorted(np.cumsum(weights[order]), levels)]
    kept, counts = np.unique(drawn, return_counts=True)
    processes = tuple(Process.of(found[index].regression) for index in kept)
    return Correction(processes, counts / _REPRESENTATIVES)


def _held_out(
    pairing: Pairing, found: list[Candidate], correction: Correction, fitted: Ints
) -> tuple[Floats, Floats]:
    """Return each row's prediction as a new point, and its variance.

    `fitted` lists the groups that the candidates have seen. A new point has no cheap run, so the
    cheap outputs are those that are predicted without the run at the point.
    """
    means, variances = _left_out(found, pairing.group_means(pairing.y)[fitted])
    at_groups = np.zeros(len(fitted))
    sites = Sites(*map(pairing.group_means, pairing.sites)).take(fitted)
    actual = sites._replace(cheap=pairing.group_means(pairing.cheap.actual)[fitted])
    for process, weight in zip(correction.processes, correction.weights, strict=True):
        at_groups += weight * process.predict(actual if process.view.is_actual else sites)

    count = int(pairing.groups.max()) + 1
    changes, group_variances = np.zeros(count), np.full(count, variances.mean())
    changes[fitted], group_variances[fitted] = means - at_groups, variances
    at_rows = correction.predict(pairing.sites._replace(cheap=pairing.cheap.held_out))
    return at_rows + changes[pairing.groups], group_variances[pairing.groups]


def _left_out(found: list[Candidate], y: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of each output y, given the others, which weigh all anew."""
    log_weights, means, variances = [], [], []
    for candidate in found:
        view, left_out = candidate.regression.view, candidate.regression.left_out()
        scale = view.costly_scale
        # The others' likelihood is that of their z, so the slope of the scale at them counts.
        log_stretch = np.log(np.abs(scale.stretch(y)))
        log_jacobian = (log_stretch - log_stretch.mean()) * (len(y) - 2) / (len(y) - 1)
        log_weights.append(candidate.log_prior + left_out.log_evidence + log_jacobian)
        # An unlikely candidate must not spoil the mean with the exponential of a wild guess.
        reach = 2 * np.ptp(view.z) if scale.sign else np.inf
        mean = scale.inverse(np.clip(left_out.mean, view.z.min() - reach, view.z.max() + reach))
        means.append(mean - y)
        variances.append(left_out.variance * scale.stretch(mean) ** 2)
    weights, misses = _probabilities(np.array(log_weights)), np.array(means)
    miss = np.sum(weights * misses, axis=0)
    return y + miss, np.sum(weights * (variances + (misses - miss) ** 2), axis=0)
