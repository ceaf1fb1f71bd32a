"""The solvers that add one column a step."""

import math

import numpy as np

from uq.core.checks import Floats
from uq.pce.solvers.growing_cholesky import grow_tall
from uq.pce.solvers.growing_qr import Fit, Rule, grow

# From so many runs, runs for each column, and numbers in all, inner products are the faster way.
_RUNS, _RUNS_PER_COLUMN, _CELLS = 2000, 4, 2**16


def follow(matrix: Floats, y: Floats, rule: Rule) -> Fit:
    """Fit y on the ``(n, P)`` matrix by a rule, in the way that suits the matrix's shape."""
    n, size = matrix.shape
    if n >= _RUNS and n >= _RUNS_PER_COLUMN * size and matrix.size >= _CELLS:
        batch = np.require(matrix.T, np.float64, ["C", "W"]), np.asarray(y, np.float64)
        if fit := grow_tall(lambda: [batch], n, rule):
            return fit
    return grow(matrix, y, rule)


def lars(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Pick columns by least-angle regression, and fit them by ordinary least squares.

    Of the nested fits along the path, the one with the least corrected leave-one-out error wins
    (Blatman and Sudret, 2011). The path ends early once a tenth of its possible length has brought
    nothing.
    """
    return follow(matrix, y, Rule.LEAST_ANGLE)[:2]


def omp(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Do as `lars`, but always pick the column that is most like the residual.

    So greedy a choice fits noise well, so the error is raised by what luck alone would gain.
    """
    return follow(matrix, y, Rule.MATCHING)[:2]


def ols(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Fit all columns. With too few runs for that, the error is infinite."""
    n, size = matrix.shape
    if size < n:
        return follow(matrix, y, Rule.IN_ORDER)[:2]
    exact = np.linalg.lstsq(matrix, y)[0].astype(np.float64) if size == n else np.zeros(size)
    return exact, math.inf
