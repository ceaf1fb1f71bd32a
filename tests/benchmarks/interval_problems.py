"""The problems on which intervals are measured, and their true answers."""

import numpy as np
import uqtestfuns
from scipy.stats import qmc

from benchmarks.arena_problems import FunctionCase
from problems import FOUR_BRANCH, TRUSS, Problem

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
FAILURE_PROBABILITIES = (1e-2, 1e-3)

#: The intervals were developed on these. A number is that of the inputs, where it is free.
DEVELOPED_ON = {
    "truss": None,
    "four-branch": None,
    "Borehole": None,
    "Piston": None,
    "WingWeight": None,
    "OTLCircuit": None,
    "RobotArm": None,
    "Ishigami": None,
    "DampedOscillator": None,
    "Franke1": None,
    "Welch20D": None,
    "SobolG": 4,
    "GenzCornerPeak": 4,
    "GenzDiscontinuous": 4,
}
#: These only check them.
KEPT_BACK = {
    "Friedman6D": None,
    "Sulfur": None,
    "Flood": None,
    "DetteExp": None,
    "McLainS3": None,
    "UndampedOscillator": None,
    "LimNonPoly": None,
    "GenzContinuous": 4,
    "GenzOscillatory": 4,
    "Rosenbrock": 4,
}


def problem_named(name):
    if name in ("truss", "four-branch"):
        return TRUSS if name == "truss" else FOUR_BRANCH
    dim = (DEVELOPED_ON | KEPT_BACK)[name]
    options = {"input_dimension": dim} if dim else {}
    inputs = FunctionCase(name, 3, dim).runs().inputs
    return Problem(inputs, getattr(uqtestfuns, name)(**options))


def true_answers(problem):
    """Return the answers by quasi-Monte Carlo on the model, with a million points."""
    inputs, model = problem
    y = model(inputs.from_uniform(qmc.Sobol(inputs.dim, rng=77).random(2**20) + 2.0**-31))
    u = qmc.Sobol(2 * inputs.dim, rng=78).random(2**18) + 2.0**-31
    a, b = (inputs.from_uniform(half) for half in np.split(u, 2, axis=1))
    at_a, at_b = model(a) - y.mean(), model(b) - y.mean()
    masks = np.eye(inputs.dim, dtype=bool)
    changes = np.array([model(np.where(mask, b, a)) - y.mean() - at_a for mask in masks])
    # Failure lies in the longer tail.
    low, median, high = np.quantile(y, [0.001, 0.5, 0.999])
    side = 1 if high - median > median - low else -1
    return {
        "mean": y.mean(),
        "std": y.std(),
        "quantiles": np.quantile(y, LEVELS),
        "first": np.mean(at_b * changes, axis=1) / y.var(),
        "total": np.mean(changes**2, axis=1) / 2 / y.var(),
        "side": side,
        "limits": side * np.quantile(side * y, 1 - np.array(FAILURE_PROBABILITIES)),
    }
