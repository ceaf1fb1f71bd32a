"""The fit of a mixture: on which runs its components are learnt and compared."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.label_order import ranked
from uq.core.surrogates import CrossValidation, assign_folds
from uq.kriging.mixture.component import (
    MOST_RUNS_WITHOUT_INDUCING,
    Component,
    Hyperparameters,
    Runs,
)
from uq.kriging.mixture.forms import exact_error, try_forms
from uq.kriging.mixture.mixture import Mixture, Solved
from uq.kriging.mixture.search import Search

#: The fewest distinct points from which a mixture is learnt.
FEWEST_POINTS = 6

# Up to this many runs, the forms are compared on all of them.
_ALL_RUNS_UP_TO = 520
# With more, they are learnt on a sample of the runs, and tested on further runs.
_SAMPLED_RUNS = 240
_TEST_RUNS = 1000
# The best forms are then refined on a block of random runs, and on some blocks of neighbours.
_WIDE_BLOCK = 500
_LOCAL_BLOCK = 200
_LOCAL_BLOCKS = 4
# Up to this many runs for each input, cross-validation repeats the whole fit in each of its folds.
_RUNS_PER_INPUT = 4
_FOLDS = 5
# Up to this many runs, three components are kept. With more, each costs seconds, so a second one
# must cut the error to the given share.
_MOST_RUNS_FOR_THREE = 1000
_SECOND_COMPONENT_GAIN = 0.8
# No transform is learnt if this share of the runs have the same extreme output, such as a load of
# 0. The likelihood would grow without limit as the transform steepens there.
_POINT_MASS_SHARE = 0.1
# A component interpolates if its residuals are below this share of the outputs' range.
_INTERPOLATION_TOLERANCE = 1e-6


def fit_mixture(
    search: Search, runs: Runs, replicate_variance: float, rng: np.random.Generator
) -> Mixture | None:
    """Learn the components, and weigh them. Return None if they must interpolate and none does."""
    mixture = _fit(search, runs, replicate_variance, rng)
    n, dim = len(runs.y), int(np.count_nonzero(np.ptp(runs.x, axis=0)))
    if mixture is None or n > min(_RUNS_PER_INPUT * dim, _ALL_RUNS_UP_TO):
        return mixture

    def predict_from(rows: Ints, x: Floats) -> tuple[Floats, Floats]:
        others = runs.take(rows)
        can_learn = len(others.y) >= FEWEST_POINTS - 2 and np.ptp(others.y) > 0
        refit = _fit(search, others, replicate_variance, rng) if can_learn else None
        predicted = np.full(len(x), others.y.mean()) if refit is None else refit.predict(x)
        return predicted[:, None], np.ones((len(x), 1))

    # Among so few runs, each has too much influence for the closed form of held-out predictions.
    folds = assign_folds(ranked(runs.x, runs.ranks or {})) % _FOLDS
    predicted = np.empty(n)
    for rows, held_out in CrossValidation(runs.x, 1, predict_from, folds=folds).by_fold():
        predicted[rows] = held_out[:, 0]
    refitted = mixture.held_out._replace(relearnt=predicted)
    return replace(mixture, held_out=refitted, probe_variances=None)


def _fit(
    search: Search, runs: Runs, replicate_variance: float, rng: np.random.Generator
) -> Mixture | None:
    n = len(runs.y)
    if search.transform == "auto" and _has_point_mass(runs.y):
        search = replace(search, transform=None)
    if n <= _ALL_RUNS_UP_TO:
        solved = list(try_forms(search, runs, np.arange(n), _held_out_error(runs)))
    else:
        solved = [Solved.of(learnt, runs) for learnt in _learn_from_many(search, runs, rng)]
    if search.noise is None and n <= MOST_RUNS_WITHOUT_INDUCING:
        tolerance = _INTERPOLATION_TOLERANCE * np.ptp(runs.y)
        solved = [
            s for s in solved if np.abs(s.component.predict(runs.x) - runs.y).max() < tolerance
        ]
    return Mixture.weighed(runs, replicate_variance, solved) if solved else None


def _learn_from_many(search: Search, runs: Runs, rng: np.random.Generator) -> list[Hyperparameters]:
    """Compare the forms on a sample of the runs, and refine the best ones on more."""
    n, order = len(runs.y), rng.permutation(len(runs.y))
    sample, test = np.sort(order[:_SAMPLED_RUNS]), order[_SAMPLED_RUNS:][:_TEST_RUNS]
    if np.ptp(runs.y[sample]) == 0:  # The output varies in a few runs only.
        sample = np.union1d(sample, [runs.y.argmin(), runs.y.argmax()])
    for column in runs.ranks or {}:  # Even a rare label needs a run, to learn its position.
        sample = np.union1d(sample, np.unique(runs.x[:, column], return_index=True)[1])
        test = test[~np.isin(test, sample)]
    of_sample = _held_out_error(runs.take(sample))

    def error_of(solved: Solved) -> float:
        on_test = _relative_error(solved.component.predict(runs.x[test]) - runs.y[test], runs.y)
        return (len(sample) * of_sample(solved) + len(test) * on_test) / (len(sample) + len(test))

    errors = try_forms(search, runs, sample, error_of)
    best_first = [each.component for each in sorted(errors, key=lambda solved: errors[solved])]
    if min(errors.values()) < exact_error(len(sample), n):
        kept = best_first[:1]
    elif n <= _MOST_RUNS_FOR_THREE:
        kept = best_first[:3]
    else:
        kept = _best_one_or_two(best_first, runs.x[test], runs.y[test])
    blocks = [np.union1d(order[:_WIDE_BLOCK], sample)]
    if n > 2 * _WIDE_BLOCK:
        blocks += _neighbourhoods(runs.x, kept[0], order[_WIDE_BLOCK:])
    return [search.refine(runs, blocks, each.hyperparameters) for each in kept]


def _best_one_or_two(best_first: list[Component], x: Floats, y: Floats) -> list[Component]:
    """Return the best component, with a partner if their mean is clearly better on other runs."""
    residuals = [each.predict(x) - y for each in best_first]
    errors = [_relative_error((residuals[0] + each) / 2, y) for each in residuals]
    partner = int(np.argmin(errors))
    if errors[partner] < _SECOND_COMPONENT_GAIN * errors[0]:
        return [best_first[0], best_first[partner]]
    return [best_first[0]]


def _neighbourhoods(x: Floats, guide: Component, rows: Ints) -> list[Ints]:
    """Return the nearest runs of a few runs. They show fine detail that a random sample lacks."""
    scales = guide.input_scales(x[rows[:_SAMPLED_RUNS]])
    points = guide.hyperparameters.warp(x[rows]).T * scales
    distances = (np.sum((points - centre) ** 2, axis=1) for centre in points[:_LOCAL_BLOCKS])
    return [np.sort(rows[np.argsort(each, kind="stable")[:_LOCAL_BLOCK]]) for each in distances]


def _held_out_error(runs: Runs) -> Callable[[Solved], float]:
    return lambda solved: _relative_error(solved.held_out.relearnt - runs.y, runs.y)


def _relative_error(residuals: Floats, y: Floats) -> float:
    """Return the mean squared residual over the variance of y."""
    unit = float(np.ptp(y)) or 1.0
    return float(np.mean((residuals / unit) ** 2) / (np.var((y - y[0]) / unit) or 1.0))


def _has_point_mass(y: Floats) -> bool:
    """Tell whether many runs share the least or the greatest output."""
    count = int(max(np.sum(y == y.min()), np.sum(y == y.max())))
    return count > max(_POINT_MASS_SHARE * len(y), 2)
