"""Random simulators with a known noise, and deterministic models that are hard to tell from them.

The thresholds of the estimate were chosen on `NOISY` and `DETERMINISTIC`. The lists that end in
`KEPT_BACK` only check them.
"""

import itertools
from typing import NamedTuple

import numpy as np
import uqtestfuns
from scipy import stats

from benchmarks import arena_problems
from benchmarks.arena_problems import FunctionCase, Runs, TableCase
from uq.marginals import Uniform
from uq.transforms import Joint

_TRUTH_POINTS = 2**14
# Each noise has the mean 0 and the variance 1.
_LAWS = {
    "skewed": stats.expon(-1),
    "heavy": stats.t(5, scale=np.sqrt(3 / 5)),
}
_ROUGH = {
    "jump": lambda x: (x[:, 0] + x[:, 1] > 0.9) + x[:, 1] ** 2,
    "peak": lambda x: np.exp(-60 * np.sum((x - 0.4) ** 2, axis=1)),
    "steps": lambda x: np.floor(4 * x[:, 0]) + np.round(3 * x[:, -1] * x[:, 1]),
    "kinks": lambda x: np.abs(x - 0.45).max(axis=1),
    "ripples": lambda x: 2 * x[:, 0] + 0.3 * np.sin(14 * x[:, 0] + 11 * x[:, 1]),
}


class RoughCase(NamedTuple):
    name: str
    n: int
    dim: int
    seed: int = 0

    available = True

    def runs(self):
        inputs, model = Joint([Uniform(0, 1)] * self.dim), _ROUGH[self.name]
        x, x_test = inputs.sample(self.n, "lhs", self.seed), inputs.sample(3000, rng=9)
        return Runs(inputs, x, model(x), x_test, model(x_test))


class NoisyCase(NamedTuple):
    """A function of uqtestfuns, with noise that has `share` of the total variance."""

    name: str
    n: int
    share: float
    kind: str
    seed: int

    available = True

    def runs(self):
        """Return noisy runs, and noisy outputs at Sobol' points."""
        inputs = FunctionCase(self.name, 3).runs().inputs
        rng = np.random.default_rng(self.seed)
        x = inputs.sample(self.n, "lhs", rng)
        if self.kind == "replicated":
            x = x[: self.n // 4].repeat(4, axis=0)
        if self.kind == "sparse":
            x = np.vstack([x[:-6], x[:3], x[:3]])
        x_test = inputs.sample(_TRUTH_POINTS, "sobol", 0)
        both = np.vstack([x_test, x])
        y = self.outputs(inputs, both, rng.random(len(both)))
        return Runs(inputs, x, y[_TRUTH_POINTS:], x_test, y[:_TRUTH_POINTS])

    def outputs(self, inputs, x, levels):
        """Return the outputs at levels of the noise. The first points of x are a Sobol' sample."""
        mean, std = self.mean_and_std(inputs, x)
        if self.kind == "multiplicative":
            width = np.sqrt(np.log1p((std / mean) ** 2))
            return mean * np.exp(width * stats.norm.ppf(levels) - width**2 / 2)
        return mean + std * _LAWS.get(self.kind, stats.norm).ppf(levels)

    def mean_and_std(self, inputs, x):
        mean = getattr(uqtestfuns, self.name)()(x)
        level = inputs.marginals[0].cdf(x[:, 0])
        shapes = {
            "rising": 0.1 + level,
            "replicated": 0.1 + level,
            "bump": 0.15 + np.exp(-(((level - 0.6) / 0.2) ** 2)),
            "multiplicative": np.abs(mean),
        }
        shape = shapes.get(self.kind, np.ones(len(x)))
        variance = mean[:_TRUTH_POINTS].var() * self.share / (1 - self.share)
        return mean, shape * np.sqrt(variance / np.mean(shape[:_TRUTH_POINTS] ** 2))


def _noisy(functions, first_seed):
    """Give each function every kind of noise, while the runs and the shares take turns."""
    kinds = ("constant", "rising", "bump", "multiplicative", "skewed", "heavy", "sparse")
    sizes = itertools.cycle((60, 100, 200, 400, 150, 1000, 300, 100, 200))
    shares = itertools.cycle((0.01, 0.1, 0.3, 0.6, 0.03))
    pairs = itertools.product(functions, (*kinds, "replicated"))
    return [
        NoisyCase(function, next(sizes), next(shares), kind, seed)
        for seed, (function, kind) in enumerate(pairs, first_seed)
    ]


NOISY = _noisy(
    ["Forrester1D", "LimNonPoly", "Ishigami", "OTLCircuit", "Borehole", "Franke1", "Piston"], 0
)
NOISY_KEPT_BACK = _noisy(["Cheng2D", "DetteCurved", "Friedman6D", "UndampedOscillator"], 100)

_RANDOM_TABLES = ("assemble_to_order", "irsn_criticality")


def _deterministic(cases):
    return [case for case in cases if getattr(case, "folder", "") not in _RANDOM_TABLES]


DETERMINISTIC = [
    *_deterministic([*arena_problems.LISTED, *arena_problems.FURTHER]),
    *(FunctionCase("RobotArm", n, seed=3) for n in (60, 100, 400)),
    *(FunctionCase("SobolG", n, dim, 3) for n, dim in ((60, 4), (100, 8), (300, 8))),
    *(FunctionCase("GenzDiscontinuous", n, dim, 3) for n, dim in ((60, 2), (300, 6))),
    *(RoughCase(name, n, dim) for name in _ROUGH for n, dim in ((60, 2), (200, 4))),
    TableCase("flyer_plate", "shot106_V10", 900, seed=3),
    TableCase("flyer_plate", "shot105_V6", 500, seed=3),
    TableCase("building_energy", "cooling_load", 700, seed=3),
    TableCase("hiv_tcells", "tcells_15", 400, seed=3),
]
DETERMINISTIC_KEPT_BACK = [
    *_deterministic(arena_problems.KEPT_BACK),
    *(RoughCase(name, 120, 3, seed=5) for name in _ROUGH),
    FunctionCase("RobotArm", 150, seed=5),
    FunctionCase("SobolG", 200, 6, 5),
    FunctionCase("FourBranch", 80, seed=5),
]
