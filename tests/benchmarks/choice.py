"""The true error of `best_surrogate`'s pick over the best method's: medians over five designs."""

import numpy as np

from benchmarks.timing import bound
from problems import ACCURACY_TARGETS, TRUSS
from uq.study import best_surrogate
from uq.study.file.surrogate import SURROGATES


def rows():
    for name, problem, n, *_ in [*ACCURACY_TARGETS, ("truss", TRUSS, 200)]:
        check, ratios = problem.new_runs(), []
        for seed in range(5):
            runs = problem.inputs, *problem.runs(n, seed)
            least = min(SURROGATES[each].fit(*runs).validate(*check) for each in SURROGATES)
            ratios.append(best_surrogate(*runs, show=False).validate(*check) / least)
        yield bound(f"{name}, N = {n}", np.median(ratios), 2, ".3g")
