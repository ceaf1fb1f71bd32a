"""Subspace pursuit (Dai and Milenkovic, 2009), with its sparsity chosen by leave-one-out."""

import numpy as np

from uq.core.checks import Floats, Ints
from uq.pce.solvers.growing_qr import Fit, Rule
from uq.pce.solvers.paths import follow

_SIZES = 14
_MAX_SWEEPS = 20


def subspace_pursuit(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Keep k columns, and swap any number of them at once for as long as the residual falls."""
    (n, size), constant = matrix.shape, matrix[:, 0]
    means = constant @ matrix / (constant @ constant)
    lengths = np.sqrt(
        np.maximum(np.einsum("ij,ij->j", matrix, matrix) - means**2 * (constant @ constant), 0)
    )
    kept = np.zeros(1, np.int64)
    best_kept, best = kept, _fit(matrix, y, kept)
    most, misses = min((n - 2) // 2, size - 1), 0
    for k in (
        np.unique(np.geomspace(1, max(most, 1), _SIZES).round().astype(int)) if most > 0 else ()
    ):
        kept, fit = _pursue(matrix, y, lengths, kept, k)
        misses += 1
        if fit.error < best.error:
            best_kept, best, misses = kept, fit, 0
        if misses == 4 or best.error < 1e-28 * (y @ y) / n:
            break
    coefficients = np.zeros(size)
    coefficients[best_kept] = best.coefficients
    return coefficients, best.error


def _pursue(matrix: Floats, y: Floats, lengths: Floats, kept: Ints, k: int) -> tuple[Ints, Fit]:
    fit, last = _fit(matrix, y, kept), np.inf
    residual = y - matrix[:, kept] @ fit.coefficients
    for _ in range(_MAX_SWEEPS):
        matches = np.abs(residual @ matrix) / np.where(lengths > 1e-6, lengths, np.inf)
        wide = np.union1d(kept, np.argsort(-matches)[:k])
        shares = np.abs(_fit(matrix, y, wide).coefficients) * lengths[wide]
        narrow = np.append(0, np.sort(wide[1:][np.argsort(-shares[1:])[:k]]))
        trial = _fit(matrix, y, narrow)
        residual = y - matrix[:, narrow] @ trial.coefficients
        if not (square := float(residual @ residual)) < last:
            break
        kept, fit, last = narrow, trial, square
    return kept, fit


def _fit(matrix: Floats, y: Floats, columns: Ints) -> Fit:
    return follow(matrix[:, columns], y, Rule.IN_ORDER)
