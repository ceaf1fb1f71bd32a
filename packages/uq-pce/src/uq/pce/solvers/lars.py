"""Hybrid least-angle regression (Efron et al., 2004; Blatman and Sudret, 2011)."""

from uq.core.checks import Floats
from uq.pce.solvers.growing_qr import Rule, grow


def lars(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Pick columns by least-angle regression, and fit them by ordinary least squares.

    Of the nested fits along the path, the one with the least corrected leave-one-out error wins.
    The path ends early once a tenth of its possible length has brought nothing.
    """
    return grow(matrix, y, Rule.LEAST_ANGLE)[:2]
