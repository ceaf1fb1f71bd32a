"""Polynomials that are orthonormal under a quadrature rule."""

import math

import numpy as np

from uq.core import jit
from uq.core.checks import Floats

# Nodes of less weight are the outermost ones of a marginal's quadrature rule.
_TAIL_WEIGHT = 1e-110


def recurrence(nodes: Floats, weights: Floats, degree: int, whole: bool) -> tuple[Floats, int]:
    """Return the coefficients (a, b) as two rows, and the highest degree that exists.

        b[k + 1] p[k + 1](v) = (v - a[k]) p[k](v) - b[k] p[k - 1](v),  p[0] = 1.

    There are no further degrees, and b is 0, once the degree reaches the number of distinct nodes.
    If the rule covers the `whole` distribution, the same holds once the moments stop converging.
    """
    coefficients = np.zeros((2, degree + 1))
    rows = np.empty((degree + 2, len(nodes)))
    rule = np.array(nodes, np.float64), np.array(weights, np.float64)
    return coefficients, _stieltjes(*rule, _TAIL_WEIGHT if whole else 0.0, rows, coefficients)


@jit
def _stieltjes(
    nodes: Floats, weights: Floats, tail_weight: float, rows: Floats, out: Floats
) -> int:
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
        # Orthogonalise against all earlier rows. With only the last two, rounding errors grow as
        # the degree nears the number of values of a discrete distribution.
        for j in range(k, -1, -1):
            part = 0.0
            for i in range(n):
                part += new[i] * rows[j, i]
            for i in range(n):
                new[i] -= part * rows[j, i]
            if j == k:
                out[0, k] = centre + part
        square, tail_square = 0.0, 0.0
        for i in range(n):
            square += new[i] * new[i]
            # An `if` here would make the compiler sum in another order, and change the last bits.
            is_in_tail = weights[i] < tail_weight
            tail_square += new[i] * new[i] * is_in_tail
        is_independent = 1e-20 * before < square < math.inf
        has_converged = tail_square < 1e-9 * square
        next_degree_exists = is_independent and has_converged
        if k == degree or not next_degree_exists:
            return k
        out[1, k + 1] = math.sqrt(square)
        for i in range(n):
            new[i] /= out[1, k + 1]
    return degree
