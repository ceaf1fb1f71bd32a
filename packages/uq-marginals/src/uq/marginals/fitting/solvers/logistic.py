"""The maximum-likelihood logistic distribution."""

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
        mean_score, mean_score_z, _ = (moments @ score).tolist()
        a_a, a_b, b_b = (moments @ (1 - score * score) / 2).tolist()
        gradient = [mean_score, 1 / b - mean_score_z]
        hessian = [[-a_a, a_b], [a_b, -b_b - 1 / b**2]]
        return Expansion(value, np.array(gradient), np.array(hessian))

    # The standard distribution's mean absolute value is 2 log 2.
    found = ascend(expand, np.array([0.0, 2 * math.log(2)]))
    if found is None:
        return None
    a, b = found.point.tolist()
    return {"loc": sample.median + unit * a / b, "scale": unit / b}
