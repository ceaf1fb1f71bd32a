"""Enrichment schemes: each returns new points of a domain, in quantile space."""

import numpy as np

from uq.core.checks import Floats
from uq.sse.tree import Domain, Tree

_CANDIDATES_PER_POINT = 40


def uniform(tree: Tree, domain: Domain, n: int, rng: np.random.Generator) -> Floats:
    """Draw points at random."""
    return rng.uniform(domain.box.lower, domain.box.upper, (n, tree.inputs.dim))


def space_filling(tree: Tree, domain: Domain, n: int, rng: np.random.Generator) -> Floats:
    """Take, one by one, the random candidate that is furthest from the domain's runs and faces."""
    from scipy.spatial import KDTree

    lower, width = domain.box.lower, domain.box.upper - domain.box.lower
    varying = [j for j, dist in enumerate(tree.inputs.marginals) if len(set(dist.support())) > 1]
    candidates = rng.random((n + _CANDIDATES_PER_POINT * min(n, 100), len(lower)))
    pool = candidates[:, varying]
    # A candidate's clearance is its distance to the nearest run, or a multiple of that to the
    # nearest face. Without the faces, all points would go to the corners in many dimensions.
    clearance = 4 * len(varying) * np.minimum(pool, 1 - pool).min(axis=1, initial=1)
    if len(domain.rows) and varying:
        runs = ((domain.u - lower) / width)[:, varying]
        clearance = np.minimum(clearance, KDTree(runs).query(pool)[0])
    chosen = []
    for _ in range(n):
        best = int(clearance.argmax())
        chosen.append(best)
        clearance = np.minimum(clearance, np.linalg.norm(pool - pool[best], axis=1))
        clearance[best] = -1
    return lower + width * candidates[chosen]
