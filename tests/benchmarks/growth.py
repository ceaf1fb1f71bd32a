"""How time and memory grow with the size of the work."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np

from benchmarks.timing import bound, growth, timed_once
from problems import EXAMPLES, FOUR_BRANCH, TRUSS
from uq.marginals import Uniform
from uq.pce import PCE
from uq.sse import SSE, SSEForest
from uq.transforms import Joint


def peak_bytes(work):
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, result


def compile_seconds():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "uq.study", "run", EXAMPLES / "truss" / "study.toml"]
        env = os.environ | {"NUMBA_CACHE_DIR": folder}

        def run():
            subprocess.run([*command, "--out", folder], env=env, check=True, capture_output=True)

        with_empty_cache, _ = timed_once(run)
        with_full_cache, _ = timed_once(run)
    return with_empty_cache - with_full_cache


def rows():
    def fit(x):
        return SSE.fit(FOUR_BRANCH.inputs, x, FOUR_BRANCH.model(x), max_refinements=10**6)

    points = FOUR_BRANCH.inputs.sample(10**5, rng=0)
    yield growth(
        "SSE fit with no limit on refinements: four-branch, 1e4 to 1e5 runs", fit, points, 15
    )
    x = TRUSS.inputs.sample(10**6, rng=0)
    for method in (PCE, SSE, SSEForest):
        name, predict = method.__name__, method.fit(TRUSS.inputs, *TRUSS.runs(200)).predict
        yield growth(f"{name} prediction: truss, 1e5 to 1e6 points", predict, x, 12)
        small, large = (
            peak_bytes(lambda n=n, f=predict: f(x[:n]))[0] - 8 * n for n in (10**5, 10**6)
        )
        yield bound("its working memory grows by, in MB", (large - small) / 1e6, 1, ".1f")

    check, errors = TRUSS.new_runs(), []
    for power in range(3, 7):
        runs = x[: 10**power], TRUSS.model(x[: 10**power])
        took, pce = timed_once(partial(PCE.fit, TRUSS.inputs, *runs))
        error = pce.validate(*check)
        limit = float(f"{errors[0]:.1e}") if errors else 1e-4
        yield bound(f"default PCE error: truss, 1e{power} runs ({took:.0f} s)", error, limit)
        errors.append(error)

    inputs = Joint([Uniform(0, 1)] * 100)
    x = inputs.sample(2000, "lhs", rng=0)
    y = np.exp(x @ (1 / np.arange(1, 101) ** 2)) + np.sin(6 * x[:, 50] * x[:, 70])
    took, (peak, pce) = timed_once(lambda: peak_bytes(partial(PCE.fit, inputs, x, y)))
    facts = f"{took:.0f} s, degree {pce.expansions[0].degree}"
    yield bound(f"PCE fit, 100 inputs, N = 2000 ({facts}): GB allocated", peak / 1e9, 2, ".2f")
    yield bound("compiling for the truss study, in s", compile_seconds(), 30, ".0f")
