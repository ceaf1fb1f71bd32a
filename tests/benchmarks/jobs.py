"""Whole jobs with default options, in processor time.

With the environment variable EARLIER_PYTHON, the interpreter of another installation runs the same
`uq` commands as the peer.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import uqtestfuns
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.timing import Row, bound, race, seconds, timed_once
from uq.blend import Blend
from uq.core import write_table
from uq.marginals import Uniform
from uq.transforms import Joint

CUBE = Joint([Uniform(0, 1)] * 8)
TRIVIAL_STUDY = """
inputs.a = { family = "normal", mean = 1, std = 0.1 }
inputs.b = { family = "uniform", lower = 0, upper = 1 }
model = { function = "model.py:model", outputs = ["y"] }
design.n = 20
"""


def kinked(x):
    a, b, c, d, e, f, g, _ = x.T
    return np.sin(3 * a) * np.exp(b) + c * d + np.abs(e - 0.4) + 0.3 * f**2 + 0.1 * g


def stepped(x):
    a, b, c, d, e, f, _, _ = x.T
    return (a > 0.4) * (1 + b) + (d > 0.7) * np.sin(6 * c) + e * f


def noisy_runs(model, n, noise):
    rng = np.random.default_rng(1)
    x = rng.random((n, 8))
    return x, model(x) + rng.normal(0, noise, n)


def function_runs(function, n):
    x = function.prob_input.get_sample(n, rng=1)
    return x, function(x)


def dependent_runs(n):
    """Return noisy runs at lognormal inputs, whose logarithms have the correlation 1/3."""
    rng = np.random.default_rng(1)
    x = np.exp(0.2 * (rng.normal(size=(n, 8)) + 0.5**0.5 * rng.normal(size=(n, 1))))
    a, b, c, d, e, _, _, _ = x.T
    return x, a * b**2 / c + np.maximum(d - e, 0) + rng.normal(0, 0.01, n)


TABLES = {
    "kinked": partial(noisy_runs, kinked, noise=0.02),
    "stepped": partial(noisy_runs, stepped, noise=0),
    "dependent": dependent_runs,
    "RobotArm": partial(function_runs, uqtestfuns.RobotArm()),
    "Borehole": partial(function_runs, uqtestfuns.Borehole()),
}


def command_seconds(python, words, runs=2, leftovers=None):
    """Return the least time of some runs, of which the first may compile.

    The folder `leftovers` is removed before each run.
    """
    command = [python, "-m", "uq.study", *words]
    hidden = ("PYTHONDONTWRITEBYTECODE", "PYTHONPATH")
    variables = {key: value for key, value in os.environ.items() if key not in hidden}
    times = []
    for _ in range(runs):
        if leftovers:
            shutil.rmtree(leftovers, ignore_errors=True)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, env=variables, check=True, capture_output=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def command_row(work, words, target, **options):
    ours = command_seconds(sys.executable, words, **options)
    if earlier := os.environ.get("EARLIER_PYTHON"):
        return race(work, ours, command_seconds(earlier, words, **options), target)
    return Row(work, seconds(ours), "", "", "", True)


def start_up_rows():
    yield command_row("`uq --help`", ["--help"], 4, runs=6)
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "study.toml"
        study.write_text(TRIVIAL_STUDY)
        study.with_name("model.py").write_text("def model(point):\n    return point.sum()\n")
        results = study.with_name("study-results")
        yield command_row(
            "`uq check`: a trivial model", ["check", study], 1.5, runs=6, leftovers=results
        )


def fit_rows():
    for n in (300, 3000):
        for name, runs in TABLES.items():
            with tempfile.TemporaryDirectory() as folder:
                table = Path(folder) / "runs.csv"
                write_table(table, [*"abcdefgh", "y"], np.column_stack(runs(n)))
                yield command_row(f"`uq fit`: {name}, {n} rows", ["fit", table, "--output", "y"], 5)


def growth_rows(model):
    new, times = CUBE.sample(20_000, rng=2), []
    for n in (10**4, 10**5):
        x, y = noisy_runs(model, n, 0.1)
        took, blend = timed_once(partial(Blend.fit, CUBE, x, y), time.process_time)
        times.append(took)
        boosted = HistGradientBoostingRegressor(random_state=0).fit(x, y).predict(new)
        own, peer = blend.validate(new, model(new)), np.mean((boosted - model(new)) ** 2)
        peer /= model(new).var()
        ours = f"{seconds(times[-1])}, error {own:.1e} ({', '.join(blend.weights)})"
        work = f"default surrogate: {model.__name__}, {n:,} noisy runs"
        yield Row(work, ours, f"error {peer:.1e}", f"{own / peer:.2f}", "at most 1", own <= peer)
    yield bound("its time grows by", times[1] / times[0], 15, ".1f")
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield bound("the most memory of the process so far, in GB", kilobytes / 1e6, 2, ".2f")


def rows():
    yield from start_up_rows()
    yield from fit_rows()
    Blend.fit(CUBE, *noisy_runs(stepped, 100, 0.1))  # Loads the compiled kernels.
    for model in (kinked, stepped):
        yield from growth_rows(model)
