"""Polynomials that are orthonormal under a quadrature rule."""

import math

import numpy as np

from uq.core import jit
from uq.core.checks import Floats

_FAR = 1e-110  # Nodes of less weight lie at the end of what a marginal's rule reaches.


def recurrence(nodes: Floats, weights: Floats, degree: int, whole: bool) -> tuple[Floats, int]:
    """Return the coefficients (a, b) as two rows, and the highest degree that exists.

        b[k + 1] p[k + 1](v) = (v - a[k]) p[k](v) - b[k] p[k - 1](v),  p[0] = 1.

    Degrees end, and b is 0 from there on, when the distinct nodes run out; or, if the rule covers
    the `whole` distribution, when the moments stop converging.
    """
    coefficients = np.zeros((2, degree + 1))
    rows = np.empty((degree + 2, len(nodes)))
    rule = np.array(nodes, np.float64), np.array(weights, np.float64)
    return coefficients, _stieltjes(*rule, _FAR if whole else 0.0, rows, coefficients)


@jit
def _stieltjes(nodes: Floats, weights: Floats, far: float, rows: Floats, out: Floats) -> int:
    """Run Stieltjes' procedure on rows sqrt(weights) * p[k](nodes), which cannot overflow."""
    n, degree = len(nodes), len(out[0]) - 1
    heaviest = 0
    for i in range(n):
        rows[0, i] = math.sqrt(weights[i])
        if weights[i] > weights[heaviest]:
            heaviest = i
    centre = nodes[heaviest]
    for i in range(n):
        nodes[i] -= centre
    for k in range(degree + 1):
        new, before = rows[k + 1], 0.0
        for i in range(n):
            new[i] = nodes[i] * rows[k, i]
            before += new[i] * new[i]
        # Against all earlier rows, not two: near the last atom of a discrete law they drift.
        for j in range(k, -1, -1):
            part = 0.0
            for i in range(n):
                part += new[i] * rows[j, i]
            for i in range(n):
                new[i] -= part * rows[j, i]
            if j == k:
                out[0, k] = centre + part
        square, outer = 0.0, 0.0
        for i in range(n):
            square += new[i] * new[i]
            outer += new[i] * new[i] * (weights[i] < far)
        if k == degree or not (1e-20 * before < square < math.inf and outer < 1e-9 * square):
            return k
        out[1, k + 1] = math.sqrt(square)
        for i in range(n):
            new[i] /= out[1, k + 1]
    return degree
