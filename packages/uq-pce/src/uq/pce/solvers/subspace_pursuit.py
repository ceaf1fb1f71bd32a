"""Subspace pursuit (Dai and Milenkovic, 2009), with its sparsity chosen by leave-one-out."""

import numpy as np

from uq.core.checks import Floats, Ints
from uq.pce.solvers.growing_qr import Fit, Rule
from uq.pce.solvers.paths import fit_path

_SPARSITIES = 14  # The most values of k to try.
_PATIENCE = 4  # The search ends after this many of them in a row without improvement.
_MAX_SWEEPS = 20


def subspace_pursuit(matrix: Floats, y: Floats) -> tuple[Floats, float]:
    """Keep k columns, and swap any number of them at once for as long as the residual falls."""
    n, size = matrix.shape
    constant = matrix[:, 0]
    means = constant @ matrix / (constant @ constant)
    centred_squares = np.einsum("ij,ij->j", matrix, matrix) - means**2 * (constant @ constant)
    lengths = np.sqrt(np.maximum(centred_squares, 0))
    kept = np.zeros(1, np.int64)
    best_kept, best = kept, _fit(matrix, y, kept)
    steps_without_gain = 0
    for k in _sparsities(min((n - 2) // 2, size - 1)):
        kept, fit = _pursue(matrix, y, lengths, kept, k)
        steps_without_gain += 1
        if fit.error < best.error:
            best_kept, best, steps_without_gain = kept, fit, 0
        is_exact = best.error < 1e-28 * (y @ y) / n
        if steps_without_gain == _PATIENCE or is_exact:
            break
    coefficients = np.zeros(size)
    coefficients[best_kept] = best.coefficients
    return coefficients, best.error


def _sparsities(largest: int) -> list[int]:
    """Return the numbers of columns to try, in a geometric series from 1 to `largest`."""
    if largest < 1:
        return []
    return sorted({round(k) for k in np.geomspace(1, largest, _SPARSITIES).tolist()})


def _pursue(matrix: Floats, y: Floats, lengths: Floats, kept: Ints, k: int) -> tuple[Ints, Fit]:
    """Add the k columns most like the residual and keep the k largest terms, while that helps."""
    fit, last = _fit(matrix, y, kept), np.inf
    residual = y - matrix[:, kept] @ fit.coefficients
    for _ in range(_MAX_SWEEPS):
        matches = np.abs(residual @ matrix) / np.where(lengths > 1e-6, lengths, np.inf)
        wide = np.union1d(kept, np.argsort(-matches)[:k])
        shares = np.abs(_fit(matrix, y, wide).coefficients) * lengths[wide]
        narrow = np.append(0, np.sort(wide[1:][np.argsort(-shares[1:])[:k]]))
        trial = _fit(matrix, y, narrow)
        residual = y - matrix[:, narrow] @ trial.coefficients
        square = float(residual @ residual)
        if not square < last:
            break
        kept, fit, last = narrow, trial, square
    return kept, fit


def _fit(matrix: Floats, y: Floats, columns: Ints) -> Fit:
    return fit_path(matrix[:, columns], y, Rule.IN_ORDER)
