"""The solvers that add one column a step."""

import math

import numpy as np

from uq.core.checks import Floats
from uq.pce.solvers.growing_cholesky import grow_tall
from uq.pce.solvers.growing_qr import Fit, Rule, grow

# Inner products are faster than the QR factor if the matrix reaches all three of these sizes.
_TALL_RUNS = 2000
_TALL_RUNS_PER_COLUMN = 4
_TALL_CELLS = 2**16


def fit_path(matrix: Floats, y: Floats, rule: Rule) -> Fit:
    """Fit y on the ``(n, P)`` matrix by a rule, in the way that suits the matrix's shape."""
    n, size = matrix.shape
    is_tall = n >= max(_TALL_RUNS, _TALL_RUNS_PER_COLUMN * size)
    if is_tall and matrix.size >= _TALL_CELLS:
        batch = np.require(matrix.T, np.float64, ["C", "W"]), np.asarray(y, np.float64)
        fit = grow_tall(lambda: [batch], n, rule)
        if fit is not None:
            return fit
    return grow(matrix, y, rule)


def lars(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Pick columns by least-angle regression, and fit them by ordinary least squares.

    Of the nested fits along the path, the one with the least corrected leave-one-out error wins
    (Blatman and Sudret, 2011). The path ends early once the error has not fallen for a tenth of its
    possible length.
    """
    return fit_path(matrix, y, Rule.LEAST_ANGLE)[:2]


def omp(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Pick columns by orthogonal matching pursuit: always the one most like the residual.

    Such a greedy choice also fits noise, so the error is raised by the gain that random columns
    would give. The best fit on the path is kept, as in `lars`.
    """
    return fit_path(matrix, y, Rule.MATCHING)[:2]


def ols(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Fit all columns. With too few runs for that, the error is infinite."""
    n, size = matrix.shape
    if size < n:
        return fit_path(matrix, y, Rule.IN_ORDER)[:2]
    if size == n:
        return np.linalg.lstsq(matrix, y)[0].astype(np.float64), math.inf
    return np.zeros(size), math.inf
