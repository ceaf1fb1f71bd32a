"""How much an expansion would change with other runs."""

import numpy as np

from uq.core import by_chunks
from uq.core.checks import Floats, frozen
from uq.pce.expansion import Expansion


def refitted(expansion: Expansion, matrix: Floats, y: Floats, weights: Floats) -> Expansion:
    """Fit the same terms, whose matrix is given, with other weights."""
    roots, residual = np.sqrt(weights), y - matrix @ expansion.coefficients
    change = np.linalg.lstsq(roots[:, None] * matrix, roots * residual)[0]
    return Expansion(
        expansion.basis, expansion.terms, frozen(expansion.coefficients + change), expansion.loo
    )


def spread(expansion: Expansion, runs: Floats, y: Floats, weights: Floats, x: Floats) -> Floats:
    """Return the root of the mean squared residual plus the prediction's bootstrap variance.

    That is the variance of a wild bootstrap of the leave-one-out residuals, in closed form.
    """
    basis, terms, roots = expansion.basis, expansion.terms, np.sqrt(weights / weights.mean())
    matrix = roots[:, None] * basis.matrix(runs, terms)
    inverse = np.linalg.pinv(matrix)
    leverages = np.einsum("ij,ji->i", matrix, inverse)
    loo_residuals = (roots * y - matrix @ expansion.coefficients) / np.maximum(1 - leverages, 1e-3)
    loo_residuals = np.hypot(loo_residuals, 1e-16 * np.abs(y).max())
    factor = np.asarray(np.linalg.qr((inverse * loo_residuals).T, mode="r"))

    def variance(x: Floats) -> Floats:
        blocks = np.array_split(x, 1 + len(x) * len(terms) // 2**20)
        return np.concatenate([np.sum((basis.matrix(b, terms) @ factor.T) ** 2, 1) for b in blocks])

    return np.asarray(np.sqrt(by_chunks(variance, x) + np.mean(loo_residuals**2)))
