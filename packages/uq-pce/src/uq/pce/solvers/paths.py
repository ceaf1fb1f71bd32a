"""The solvers that add one column a step."""

import math

import numpy as np

from uq.core.checks import Floats
from uq.pce.solvers.growing_qr import Rule, grow


def lars(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Pick columns by least-angle regression, and fit them by ordinary least squares.

    Of the nested fits along the path, the one with the least corrected leave-one-out error wins
    (Blatman and Sudret, 2011). The path ends early once a tenth of its possible length has brought
    nothing.
    """
    return grow(matrix, y, Rule.LEAST_ANGLE)[:2]


def omp(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Do as `lars`, but always pick the column that is most like the residual.

    So greedy a choice fits noise well, so the error is raised by what luck alone would gain.
    """
    return grow(matrix, y, Rule.MATCHING)[:2]


def ols(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Fit all columns. With too few runs for that, the error is infinite."""
    n, size = matrix.shape
    if size < n:
        return grow(matrix, y, Rule.IN_ORDER)[:2]
    return np.linalg.lstsq(matrix, y)[0].astype(np.float64) if size == n else np.zeros(
        size
    ), math.inf
