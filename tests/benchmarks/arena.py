"""The default surrogate against what else a user could pick, at equal runs.

The error is the mean squared error on the test points over their variance. Times are processor
times, and the default surrogate's includes its `error.cv` and, for a table, inferring the inputs.
"""

import itertools
import time
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import arena_rivals as rivals
from benchmarks.arena_problems import FURTHER, KEPT_BACK, LISTED
from benchmarks.timing import timed_once
from uq.blend import Blend

HEADER = (
    "problem",
    "N",
    "error",
    "best rival",
    "ratio",
    "time, s",
    "over scikit-learn's",
    "`error.cv` over the error",
    "95 % bars cover",
    "weights",
)
SETS = {"listed": LISTED, "further": FURTHER, "kept back": KEPT_BACK}
FLOOR = 1e-8  # A lower error counts as this.
OTHER_SEEDS = (31, 32, 33)


class Score(NamedTuple):
    error: float
    best_rival: float
    seconds: float
    sklearn_seconds: float
    estimate: float
    coverage: float
    weights: dict


def error_of(predicted, runs):
    return max(np.mean((predicted - runs.y_test) ** 2) / runs.y_test.var(), FLOOR)


def fit_with_estimate(runs):
    blend = Blend.fit(runs.inputs, runs.x, runs.y)
    return blend, max(blend.error.cv, FLOOR)


def score(case):
    runs = case.runs()
    sklearn_seconds, process = timed_once(
        lambda: rivals.sklearn_process(runs.x, runs.y), time.process_time
    )
    others = (rivals.extra_trees, rivals.boosted_trees, rivals.tuned_process)
    predictors = [process, *(fit(runs.x, runs.y) for fit in others)]
    errors = [error_of(predict(runs.x_test), runs) for predict in predictors]
    seconds, (blend, estimate) = timed_once(lambda: fit_with_estimate(runs), time.process_time)
    predicted, std = blend.predict(runs.x_test, return_std=True)
    coverage = np.mean(np.abs(predicted - runs.y_test) <= 1.96 * std)
    best_rival = min(*errors, LISTED.get(case, np.inf))
    error = error_of(predicted, runs)
    return Score(error, best_rival, seconds, sklearn_seconds, estimate, coverage, blend.weights)


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def line(*cells):
    return "| " + " | ".join(map(str, cells)) + " |"


def case_line(case, s):
    return line(
        case.name,
        case.n,
        f"{s.error:.1e}",
        f"{s.best_rival:.1e}",
        f"{s.error / s.best_rival:.2g}",
        f"{s.seconds:.2f}",
        f"{s.seconds / s.sklearn_seconds:.1f}",
        f"{s.estimate / s.error:.2f}",
        f"{s.coverage:.0%}",
        ", ".join(f"{name} {weight:.2f}" for name, weight in s.weights.items()),
    )


def summary_line(name, scores):
    ratios = [s.error / s.best_rival for s in scores]
    honest = sum(1 / 3 <= s.estimate / s.error <= 3 for s in scores)
    coverages = np.array([s.coverage for s in scores])
    return line(
        f"**{name}**",
        f"{len(scores)} problems",
        "",
        "",
        f"geometric mean {geometric_mean(ratios):.2g}, median {np.median(ratios):.2g}, "
        f"worst {max(ratios):.2g}",
        f"median {np.median([s.seconds for s in scores]):.2f}",
        f"geometric mean {geometric_mean([s.seconds / s.sklearn_seconds for s in scores]):.1f}",
        f"{honest} within 3 times",
        f"{np.sum(coverages >= 0.9)} at 90 % or more, worst {coverages.min():.0%}, "
        f"median {np.median(coverages):.0%}",
        "",
    )


def other_designs_line():
    """Return how often `error.cv` is right on other designs and splits of the same problems."""
    ratios = []
    for case, seed in itertools.product([*LISTED, *FURTHER, *KEPT_BACK], OTHER_SEEDS):
        if case.available:
            runs = case._replace(seed=seed).runs()
            blend, estimate = fit_with_estimate(runs)
            ratios.append(estimate / error_of(blend.predict(runs.x_test), runs))
    ratios = np.array(ratios)
    low, far_too_low, high = np.mean([ratios < 1 / 3, ratios < 1 / 10, ratios > 3], axis=1)
    shares = (
        f"{1 - low - high:.0%} within 3 times, {high:.0%} higher, {low:.0%} lower, "
        f"{far_too_low:.0%} below a tenth"
    )
    return line("**other designs**", f"{len(ratios)} fits", "", "", "", "", "", shares, "", "")


def rows():
    # Idle BLAS threads spin, which would count as processor time against scikit-learn.
    with threadpool_limits(1):
        fit_with_estimate(FURTHER[-1].runs())  # Loads the compiled kernels.
        for name, cases in SETS.items():
            scores = []
            for case in cases:
                if case.available:
                    scores.append(score(case))
                    yield case_line(case, scores[-1])
            yield summary_line(name, scores)
        yield other_designs_line()
