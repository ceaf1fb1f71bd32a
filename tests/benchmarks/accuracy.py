"""The surrogates' errors with default options: medians over nine Latin hypercubes."""

import numpy as np

from benchmarks.timing import Row, bound
from problems import ACCURACY_TARGETS, FOUR_BRANCH, JUMP, PEAK, TRUSS, truss_runs
from uq.pce import PCE
from uq.sse import SSE, SSEForest

SEEDS = range(9)


def fits(method, problem, n):
    return [method.fit(problem.inputs, *problem.runs(n, seed)) for seed in SEEDS]


def median_error(surrogates, check):
    return np.median([each.validate(*check) for each in surrogates])


def coverage(surrogate, x, y):
    predicted, std = surrogate.predict(x, return_std=True)
    return np.mean(np.abs(y - predicted) <= 1.96 * std)


def between(work, value, least, most):
    return Row(work, "", "", f"{value:.3g}", f"{least:.2g} to {most:.2g}", least <= value <= most)


def honesty(work, surrogates, check):
    ratio = np.median([each.error.cv / each.validate(*check) for each in surrogates])
    return between(f"error.cv over the true error: {work}", ratio, 1 / 3, 3)


def rows():
    for name, problem, n, *targets in ACCURACY_TARGETS:
        check, title = problem.new_runs(), f"{name}, N = {n}"
        single, forests = fits(SSE, problem, n), fits(SSEForest, problem, n)
        yield bound(f"SSE error: {title}", median_error(single, check), targets[0])
        yield bound(f"SSEForest error: {title}", median_error(forests, check), targets[1])
        if problem is PEAK:
            worst = max(forest.validate(*check) for forest in forests)
            yield bound(f"SSEForest error, the worst design: {title}", worst, targets[1])
        covered = np.median([coverage(forest, *check) for forest in forests[:3]])
        yield between(f"SSEForest 95 % bars cover, three designs: {title}", covered, 0.85, 0.99)
        if problem in (FOUR_BRANCH, JUMP):
            yield honesty(f"SSE, {title}", single, check)
        if problem in (PEAK, JUMP):
            chosen = [SSE.sequential(problem.inputs, problem.model, n, rng=seed) for seed in SEEDS]
            fixed = float(f"{median_error(single, check):.1e}")
            yield bound(f"sequential SSE error: {title}", median_error(chosen, check), fixed)
    runs, check = truss_runs()
    for method, target in ((PCE, 1e-4), (SSE, 2e-4)):
        fitted = method.fit(TRUSS.inputs, *runs)
        yield bound(f"{method.__name__} error: the truss data", fitted.validate(*check), target)
        yield honesty(f"{method.__name__}, the truss data", [fitted], check)
        yield honesty(
            f"{method.__name__}, truss, N = 200", fits(method, TRUSS, 200), TRUSS.new_runs()
        )
