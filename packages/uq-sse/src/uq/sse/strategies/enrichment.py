"""Enrichment schemes: each returns new points of a domain, in quantile space."""

import numpy as np

from uq.core.checks import Floats
from uq.sse.tree import Domain, Tree

_CANDIDATES = 40


def uniform(tree: Tree, domain: Domain, n: int, rng: np.random.Generator) -> Floats:
    """Draw points at random."""
    return rng.uniform(domain.box.lower, domain.box.upper, (n, tree.inputs.dim))


def space_filling(tree: Tree, domain: Domain, n: int, rng: np.random.Generator) -> Floats:
    """Take, one by one, the random candidate that is furthest from the domain's runs and faces."""
    from scipy.spatial import KDTree

    lower, width = domain.box.lower, domain.box.upper - domain.box.lower
    varying = [j for j, dist in enumerate(tree.inputs.marginals) if len(set(dist.support())) > 1]
    candidates = rng.random((n + _CANDIDATES * min(n, 100), len(lower)))
    pool = candidates[:, varying]
    # A face counts as a run in the mirror, or in many dimensions the corners would take all.
    room = 4 * len(varying) * np.minimum(pool, 1 - pool).min(axis=1, initial=1)
    if len(domain.rows) and varying:
        room = np.minimum(room, KDTree(((domain.u - lower) / width)[:, varying]).query(pool)[0])
    chosen = []
    for _ in range(n):
        chosen.append(best := int(room.argmax()))
        room = np.minimum(room, np.linalg.norm(pool - pool[best], axis=1))
        room[best] = -1
    return lower + width * candidates[chosen]
