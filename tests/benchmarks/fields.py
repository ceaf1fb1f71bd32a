"""Curves and maps: accuracy beside principal components, and whole jobs."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from benchmarks.timing import Row, bound, seconds
from problems import ROOT
from uq.blend import FieldSurrogate
from uq.core import read_table, write_table
from uq.marginals import Uniform
from uq.transforms import Joint

SHARED = ROOT.parent / "shared"
T = np.linspace(0, 1, 150)
CURVES = {
    "oscillator": lambda a, b, c, d: (
        (1 + a) * np.exp(-(1 + 3 * b) * T) * np.cos((15 + 6 * c) * T + d)
    ),
    "moving peak": lambda a, b, c, d: (
        (1 + a) * np.exp(-(((T - 0.35 - 0.3 * b) / (0.06 + 0.05 * c)) ** 2))
    ),
    "decay": lambda a, b, c, d: np.exp(3 * a + d - np.exp(2 * b) * T ** (0.5 + c)),
    "moving step": lambda a, b, c, d: (1 + a) * (0.2 + 0.6 * b > T) + c * T,
}


def summed_error(predicted, actual):
    return np.mean((predicted - actual) ** 2, axis=0).sum() / actual.var(axis=0).sum()


def eight_components(x, y, new):
    """Predict by scikit-learn's Gaussian process of each of eight principal components."""
    components, low, width = PCA(8).fit(y), x.min(axis=0), np.ptp(x, axis=0)
    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5) + WhiteKernel(1e-4, (1e-10, 1))
    scores = []
    with warnings.catch_warnings(action="ignore"):
        for z in components.transform(y).T:
            process = GaussianProcessRegressor(kernel, normalize_y=True).fit((x - low) / width, z)
            scores.append(process.predict((new - low) / width))
    return components.inverse_transform(np.column_stack(scores))


def accuracy(work, inputs, x, y, new, actual, limit=None):
    field = FieldSurrogate.fit(inputs, x, y)
    predicted, std = field.predict(new, return_std=True)
    own, peer = summed_error(predicted, actual), summed_error(eight_components(x, y, new), actual)
    estimate = np.average(field.error.cv, weights=y.var(axis=0))
    covered = np.mean(np.abs(predicted - actual) <= 1.96 * std)
    ours = f"{own:.1e} from {len(field.parts)} columns"
    ours += f"; estimate {estimate:.1e}; bars cover {covered:.0%}"
    target = f"at most {limit}" if limit else "below the peer"
    return Row(work, ours, f"{peer:.1e}", f"{own / peer:.2g}", target, own <= (limit or peer))


def fit_command(table, *flags):
    """Return the processor seconds of `uq fit`, its most memory in GB, and its results."""
    variables = {
        key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"
    }
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "uq.study", "fit", table, "--out", out, *flags]
        process = subprocess.Popen(command, env=variables, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        assert process.returncode == 0
        results = json.loads(Path(out, "results.json").read_text())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6, results


def series_row(table):
    one = min(
        fit_command(table, "--output", "u_100", "--inputs", "E", "t", "P")[0] for _ in range(2)
    )
    whole = min(fit_command(table, "--output", "u_*")[0] for _ in range(2))
    work = "`uq fit`: 200 columns, to one of them"
    return Row(
        work, seconds(whole), seconds(one), f"{whole / one:.1f}x", "at most 3x", whole <= 3 * one
    )


def map_rows():
    """A warm spot on a plate of 100 by 100 points."""
    x = np.random.default_rng(0).random((500, 5))
    power, east, north, width, slope = x.T[:, :, None]
    i, j = np.indices((100, 100)).reshape(2, -1)
    squares = (i / 99 - 0.4 - 0.2 * east) ** 2 + (j / 99 - 0.4 - 0.2 * north) ** 2
    y = 20 + 5 * slope * i / 99 + 50 * (1 + power) * np.exp(-squares / (0.05 + 0.03 * width))
    names = [f"T_{a}_{b}" for a, b in zip(i, j, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "map.csv")
        write_table(table, [*"abcde", *names], np.hstack([x, y]))
        took, gigabytes, results = fit_command(table, "--output", "T_*")
    surrogate = results["fields"]["T"]["surrogate"]
    found = f"{surrogate['reduced_outputs']} reduced, error {surrogate['error']['cv']:.0e}"
    work = f"`uq fit`: 10,000 columns, 500 runs ({seconds(took)}, {found}), in GB"
    yield bound(work, gigabytes, 2, ".2f")


def rows():
    cube = Joint([Uniform(0, 1)] * 4)
    x, new = cube.sample(60, "lhs", rng=0), cube.sample(500, rng=1)
    for name, curve in CURVES.items():
        y, actual = (curve(*points.T[:, :, None]) for points in (x, new))
        yield accuracy(f"{name}, N = 60", cube, x, y, new, actual)
    if (path := SHARED / "data" / "hiv_tcells" / "runs.csv").exists():
        x, y = np.hsplit(read_table(path).values[np.random.default_rng(0).permutation(1000)], [27])
        yield accuracy("hiv_tcells, N = 200", None, x[:200], y[:200], x[200:], y[200:], 0.11)
    if (path := SHARED / "cases" / "series.csv").exists():
        yield series_row(path)
    yield from map_rows()
