"""How much an expansion would change with other runs."""

import numpy as np

from uq.core import by_chunks
from uq.core.checks import Floats, frozen
from uq.pce.expansion import Expansion

# With fewer runs for each term, the contrasts of an interaction keep their proportions.
_RUNS_PER_FREE_TERM = 3
# The runs may not determine all contrasts. Singular values below this share stand for those.
_RANK_TOLERANCE = 1e-9


def refitted(expansion: Expansion, matrix: Floats, y: Floats, weights: Floats) -> Expansion:
    """Fit the same terms, whose matrix is given, with other weights."""
    roots, residual = np.sqrt(weights), y - matrix @ expansion.coefficients
    weighted = roots[:, None] * matrix
    if expansion.basis.categories:
        free = _free_directions(expansion, len(y))
        change = free @ np.linalg.lstsq(weighted @ free, roots * residual, _RANK_TOLERANCE)[0]
    else:
        change = np.linalg.lstsq(weighted, roots * residual)[0]
    return Expansion(
        expansion.basis, expansion.terms, frozen(expansion.coefficients + change), expansion.loo
    )


def spread(expansion: Expansion, runs: Floats, y: Floats, weights: Floats, x: Floats) -> Floats:
    """Return the root of the mean squared residual plus the prediction's bootstrap variance.

    That is the variance of a wild bootstrap of the leave-one-out residuals, in closed form.
    """
    basis, terms, roots = expansion.basis, expansion.terms, np.sqrt(weights / weights.mean())
    matrix = roots[:, None] * basis.matrix(runs, terms)
    if basis.categories:
        free = _free_directions(expansion, len(y))
        inverse = free @ np.linalg.pinv(matrix @ free, _RANK_TOLERANCE)
        least_share = 0.1  # The only run of a label has the leverage 1.
    else:
        inverse, least_share = np.linalg.pinv(matrix), 1e-3
    leverages = np.einsum("ij,ji->i", matrix, inverse)
    residuals = roots * y - matrix @ expansion.coefficients
    loo_residuals = residuals / np.maximum(1 - leverages, least_share)
    loo_residuals = np.hypot(loo_residuals, 1e-16 * np.abs(y).max())
    factor = np.asarray(np.linalg.qr((inverse * loo_residuals).T, mode="r"))

    def variance(x: Floats) -> Floats:
        blocks = np.array_split(x, 1 + len(x) * len(terms) // 2**20)
        return np.concatenate([np.sum((basis.matrix(b, terms) @ factor.T) ** 2, 1) for b in blocks])

    return np.asarray(np.sqrt(by_chunks(variance, x) + np.mean(loo_residuals**2)))


def _free_directions(expansion: Expansion, n_runs: int) -> Floats:
    """Return as columns the changes of the coefficients that a refit may make.

    One learnt effect of a category takes all of its contrasts, so there may be more terms than
    runs. The labels' offsets are always free.
    """
    terms, coefficients = expansion.terms, expansion.coefficients
    if _RUNS_PER_FREE_TERM * len(terms) <= n_runs:
        return np.eye(len(terms))
    has_contrast = terms[:, list(expansion.basis.categories)].any(axis=1)
    is_tied = has_contrast & (np.count_nonzero(terms, axis=1) > 1)
    groups = expansion._groups()
    tied = (groups[:, None] == np.unique(groups[is_tied])) * coefficients[:, None]
    sizes = np.linalg.norm(tied, axis=0)
    is_used = sizes > _RANK_TOLERANCE * np.sqrt(expansion.var())
    single = np.arange(len(terms))[:, None] == np.flatnonzero(~is_tied)
    return np.hstack([single, tied[:, is_used] / sizes[is_used]])
