"""Dropping the terms that a greedy solver picked early and that later ones made needless."""

import numpy as np

from uq.core.checks import Floats
from uq.pce.solvers.growing_qr import Rule
from uq.pce.solvers.paths import fit_path

_STANDARD_ERRORS = 3.0


def prune(matrix: Floats, y: Floats, coefficients: Floats) -> Floats:
    """Refit without the columns whose coefficients are within three standard errors of 0.

    The coefficients stay as they are if that would raise the corrected leave-one-out error.
    """
    if not 1 < len(coefficients) < len(y):
        return coefficients
    full = fit_path(matrix, y, Rule.IN_ORDER)
    residual = y - np.einsum("ij,j->i", matrix, full.coefficients)
    noise = np.sum(residual**2) / (len(y) - len(coefficients))
    kept = full.coefficients**2 > _STANDARD_ERRORS**2 * noise * full.variances
    kept[0] = True
    if kept.all():
        return coefficients
    pruned = fit_path(matrix[:, kept], y, Rule.IN_ORDER)
    is_no_worse = pruned.error <= full.error
    if not is_no_worse:
        return coefficients
    result = np.zeros_like(coefficients)
    result[kept] = pruned.coefficients
    return result
