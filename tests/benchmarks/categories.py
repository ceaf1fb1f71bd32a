"""Categorical inputs: relative errors on new runs, as medians over three designs.

The rivals are scikit-learn's Gaussian process on one-hot columns, and the default surrogate with
each label's index as a `Discrete` input. No default was chosen on a problem with a star.
"""

import warnings

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from problems import ROOT
from uq.blend import Blend
from uq.kriging import Kriging
from uq.marginals import Categorical, Discrete, Uniform
from uq.pce import PCE
from uq.sse import SSE
from uq.transforms import Joint

HEADER = (
    *("problem", "labels", "N", "one-hot GP", "as Discrete"),
    *("PCE", "SSE", "Kriging", "default", "cv / error", "coverage"),
)
SEEDS = range(3)
BUILDINGS = ROOT.parent / "shared" / "data" / "building_energy" / "runs.csv"


def shape(x):
    return np.sin(4 * x[2]) + 2 * (x[1] - 0.4) ** 2 + x[0] * x[2] - 0.8


def beam(p, q, x):
    stiffness, density, damping = 1 + 2 * p[0], 1 + 3 * p[1], 0.2 + 0.3 * p[2]
    ratio = (0.3 + 0.4 * x[0]) * np.sqrt(density / stiffness) / (1 + x[1])
    return (1 + x[2]) / stiffness / np.hypot(1 - ratio**2, 2 * damping * ratio)


def unrelated(p, q, x):
    return np.sin(6 * p[0] * x[0] + 6 * p[1]) + (4 * p[2] - 2) * x[1] * x[2] + p[3] * x[2] ** 2


# Name: the labels of each category, the runs, and the model. Its arguments are the hidden
# parameters, from 0 to 1, of the first and of the last category, and three numeric inputs.
PROBLEMS = {
    "factor": ([5], 60, lambda p, q, x: (0.3 + 2.7 * p[0]) * shape(x)),
    "offset": ([30], 120, lambda p, q, x: 3 * p[0] + shape(x)),
    "rare labels": ([10], 70, lambda p, q, x: (0.5 + p[0]) * shape(x) + 2 * p[1]),
    "two parameters": (
        [8],
        80,
        lambda p, q, x: np.sin(2 * x[0] + 2 * p[0]) * (1 + x[1]) + np.exp(p[1] * x[2]) + p[1],
    ),
    "switch": (
        [3],
        90,
        lambda p, q, x: np.where(p[0] == p[0].max(), 2 * np.cos(5 * x[0]) * x[1], shape(x)),
    ),
    "inert": ([6], 40, lambda p, q, x: shape(x)),
    "two categories": ([4, 6], 80, lambda p, q, x: (0.5 + p[0]) * shape(x) + q[0] * (1 + x[1])),
    "three parameters *": ([12], 100, beam),
    "unrelated functions *": ([4], 100, unrelated),
    "kink *": ([6], 120, lambda p, q, x: np.abs(x[0] - 0.3 - 0.4 * p[0]) + p[1] * x[1] * x[2]),
    "decay *": ([20, 2], 120, lambda p, q, x: np.exp(-(1 + 3 * p[0]) * x[0]) * (x[1] - q[0])),
}


def made_up(name, seed):
    """Return the inputs, the runs and new runs."""
    counts, n, model = PROBLEMS[name]
    rng, marginals = np.random.default_rng(seed), {}
    for j, count in enumerate(counts):
        shares = np.arange(1, count + 1) ** (-1.3 if name == "rare labels" else 0.0)
        marginals[f"c{j}"] = Categorical(range(count), shares / shares.sum())
    inputs = Joint(marginals | {f"x{j}": Uniform(0, 1) for j in range(3)})
    first, last = rng.random((4, counts[0])), rng.random((4, counts[-1]))

    def runs(x):
        labels = x[:, : len(counts)].astype(int)
        return x, model(first[:, labels[:, 0]], last[:, labels[:, -1]], x[:, -3:].T)

    return inputs, runs(inputs.sample(n, "lhs", rng=seed)), runs(inputs.sample(1000, rng=99))


def buildings(n, seed):
    table = pd.read_csv(BUILDINGS).sample(frac=1, random_state=seed)
    y = table.pop("heating_load").to_numpy()
    table = table.drop(columns="cooling_load")
    coded = ["orientation", "glazing_distribution"]
    inputs = Joint.fit(table, copula="independent", categorical=coded)
    x = inputs.check_support(table)
    return inputs, (x[:n], y[:n]), (x[n:], y[n:])


def one_hot_error(inputs, runs, new):
    def features(x):
        columns = [
            np.eye(len(d.labels))[own.astype(int)] if name in inputs.labels else own / d.std() / 3
            for name, d, own in zip(inputs.names, inputs.marginals, x.T, strict=True)
        ]
        return np.column_stack(columns)

    x = features(runs[0])
    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5) + WhiteKernel(1e-4, (1e-10, 1))
    process = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, runs[1])
    return np.mean((process.predict(features(new[0])) - new[1]) ** 2) / new[1].var()


def results(inputs, runs, new):
    ordered = [
        Discrete(range(len(d.labels)), d.probabilities) if isinstance(d, Categorical) else d
        for d in inputs.marginals
    ]
    blend = Blend.fit(inputs, *runs)
    fits = [
        Blend.fit(Joint(ordered), *runs),
        PCE.fit(inputs, *runs, transform="auto"),
        SSE.fit(inputs, *runs, transform="auto"),
        Kriging.fit(inputs, *runs),
        blend,
    ]
    errors = [each.validate(*new) for each in fits]
    predicted, std = blend.predict(new[0], return_std=True)
    coverage = np.mean(np.abs(predicted - new[1]) < 1.96 * std)
    return [one_hot_error(inputs, runs, new), *errors, blend.error.cv / errors[-1], coverage]


def row(name, cases):
    with warnings.catch_warnings(action="ignore"):
        *errors, ratio, coverage = np.median([results(*case) for case in cases], axis=0)
    inputs, (x, _), _ = cases[0]
    counts = ", ".join(str(len(labels)) for labels in inputs.labels.values())
    cells = [name, counts, str(len(x)), *(f"{error:.1e}" for error in errors)]
    return "| " + " | ".join([*cells, f"{ratio:.2g}", f"{coverage:.2f}"]) + " |"


def rows():
    for name in PROBLEMS:
        yield row(name, [made_up(name, seed) for seed in SEEDS])
    for n in (60, 200) if BUILDINGS.exists() else ():
        yield row("building energy", [buildings(n, seed) for seed in SEEDS])
