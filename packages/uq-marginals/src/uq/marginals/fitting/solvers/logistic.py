"""The likeliest logistic law."""

import math

import numpy as np

from uq.core.checks import Floats
from uq.marginals.fitting.sample import Sample
from uq.marginals.fitting.solvers.newton import Expansion, ascend


def solve_logistic(sample: Sample) -> dict[str, float] | None:
    """Maximise over (a, b) in t = b z - a, where the log-likelihood is concave."""
    unit = sample.average(np.abs(sample.x - sample.median))
    z = (sample.x - sample.median) / unit
    moments = sample.shares * np.array([np.ones_like(z), z, z * z])

    def expand(point: Floats) -> Expansion:
        a, b = point.tolist()
        t = b * z - a
        size = np.abs(t)
        value = np.log(b) - sample.average(size + 2 * np.log1p(np.exp(-size)))
        score = np.tanh(t / 2)
        by_one, by_z, _ = (moments @ score).tolist()
        flat, mixed, steep = (moments @ (1 - score * score) / 2).tolist()
        hessian = [[-flat, mixed], [mixed, -steep - 1 / b**2]]
        return Expansion(value, np.array([by_one, 1 / b - by_z]), np.array(hessian))

    # The standard law's mean absolute value is 2 log 2.
    found = ascend(expand, np.array([0.0, 2 * math.log(2)]))
    if found is None:
        return None
    a, b = found[0].tolist()
    return {"loc": sample.median + unit * a / b, "scale": unit / b}
