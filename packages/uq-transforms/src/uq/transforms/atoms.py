"""The copula's part in the joint density, where some inputs are discrete."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from uq.copulas import Copula
from uq.core.checks import Floats
from uq.marginals import Marginal

_CELLS = 2**20


def log_copula_density(
    copula: Copula, marginals: Sequence[Marginal], x: Floats, scores: Floats
) -> Floats:
    """Return the log density, averaged over the steps of the discrete inputs that it ties."""
    result = copula.logpdf_normal(scores)
    # The density is a product over the groups, so each is averaged by itself.
    at_middles = result.copy()
    for group in copula.groups():
        if len(group) == 1 or not (stepped := [j for j in group if marginals[j].discrete]):
            continue
        shares, weights = _rule(len(stepped))
        size = 1 + _CELLS // (len(weights) * copula.dim)
        for start in range(0, len(x), size):
            rows = slice(start, start + size)
            spread = np.repeat(scores[rows, None], len(weights), axis=1)
            for j, share in zip(stepped, shares.T, strict=True):
                spread[:, :, j] = _scores_in_step(marginals[j], x[rows, j, None], share)
            logs = copula.logpdf_normal(spread.reshape(-1, copula.dim)).reshape(-1, len(weights))
            result[rows] += special.logsumexp(logs, axis=1, b=weights) - at_middles[rows]
    return result


def _scores_in_step(dist: Marginal, x: Floats, share: Floats) -> Floats:
    mass = dist.pdf(x)
    below, above = (
        dist.cdf(np.nextafter(x, -np.inf)) + mass * share,
        dist.sf(x) + mass * (1 - share),
    )
    return np.copysign(special.ndtri(np.minimum(below, above)), below - above)


@functools.cache
def _rule(dim: int) -> tuple[Floats, Floats]:
    """Return points of the cube and their weights: a grid of normal scores, or Sobol' points."""
    if dim > 3:
        from scipy.stats import qmc

        return qmc.Sobol(dim, rng=0).random(2**14) + 2.0**-31, np.full(2**14, 2.0**-14)
    z = np.array(list(itertools.product(np.linspace(-7, 7, (281, 57, 29)[dim - 1]), repeat=dim)))
    weights = np.exp(-np.sum(z * z, axis=1) / 2)
    return special.ndtr(z), weights / weights.sum()
