"""Test problems that the tests and the benchmarks share."""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from uq.core import read_table
from uq.marginals import Gumbel, Lognormal, Normal, Uniform
from uq.transforms import Joint

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "docs" / "examples"
# The UQLab truss runs of Marelli and Sudret. Their licence keeps them apart from this project.
TRUSS_DATA = ROOT.parent / "shared" / "data" / "truss"


class Problem(NamedTuple):
    inputs: Joint
    model: Callable

    def runs(self, n, seed=0):
        x = self.inputs.from_uniform(qmc.LatinHypercube(self.inputs.dim, rng=seed).random(n))
        return x, self.model(x)

    def new_runs(self, n=20_000):
        x = self.inputs.sample(n, rng=2026)
        return x, self.model(x)


def four_branch(x):
    along, across = (x[:, 0] + x[:, 1]) / np.sqrt(2), x[:, 0] - x[:, 1]
    return np.minimum(3 + 0.1 * across**2 - np.abs(along), 6 / np.sqrt(2) - np.abs(across))


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def peak(x):
    return -x[:, 0] + 0.1 * np.sin(30 * x[:, 0]) + np.exp(-((50 * (x[:, 0] - 0.65)) ** 2))


def jump(x):
    return np.exp(x.sum(axis=1)) * ((x[:, 0] <= 0.37) & (x[:, 1] <= 0.62))


def truss(x):
    """Return the example's deflection by virtual work, as the truss is statically determinate."""
    horizontals = x[:, 4:] @ [36, 100, 140, 140, 100, 36] / (x[:, 0] * x[:, 2])
    diagonals = x[:, 4:] @ [1, 3, 5, 5, 3, 1] * np.sqrt(8) / (x[:, 1] * x[:, 3])
    return -(horizontals + diagonals)


def truss_runs():
    """Return the outside runs and those for validation, or stand-ins where they are absent."""
    if not TRUSS_DATA.exists():
        return TRUSS.runs(200), TRUSS.new_runs()
    tables = (read_table(TRUSS_DATA / name).values for name in ("runs.csv", "validation.csv"))
    return [(table[:, :-1], table[:, -1]) for table in tables]


def finite_element_truss():
    return runpy.run_path(str(EXAMPLES / "truss" / "truss.py"))["deflection"]


_BARS = {"E1": 2.1e11, "E2": 2.1e11, "A1": 2e-3, "A2": 1e-3}
_TRUSS_INPUTS = {name: Lognormal.from_moments(mean, mean / 10) for name, mean in _BARS.items()}
_TRUSS_INPUTS |= {f"P{i}": Gumbel.from_moments(5e4, 7.5e3) for i in range(1, 7)}

FOUR_BRANCH = Problem(Joint([Normal()] * 2), four_branch)
ISHIGAMI = Problem(Joint([Uniform(-np.pi, np.pi)] * 3), ishigami)
PEAK = Problem(Joint([Uniform(0, 1)]), peak)
JUMP = Problem(Joint([Uniform(0, 1)] * 3), jump)
TRUSS = Problem(Joint(_TRUSS_INPUTS), truss)

#: Problem, runs, and the most error for an SSE and for a forest.
ACCURACY_TARGETS = [
    ("four-branch", FOUR_BRANCH, 200, 5e-2, 3.5e-2),
    ("four-branch", FOUR_BRANCH, 1000, 4e-3, 1.5e-3),
    ("peak", PEAK, 200, 6e-4, 4e-4),
    ("jump", JUMP, 500, 1.2e-1, 9e-2),
    ("Ishigami", ISHIGAMI, 200, 1e-8, 1e-6),
]
