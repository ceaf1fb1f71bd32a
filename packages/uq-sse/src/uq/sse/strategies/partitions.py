"""Partitions: each returns boxes that tile the domain, or none to leave it whole."""

import numpy as np

from uq.sse.box import Box
from uq.sse.tree import Domain, Tree

_NARROWEST = 1e-12


def by_sobol(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the mass along the input with the largest first-order index of the local expansion.

    Ties, as in a constant expansion, go to the largest total index and then to the longest side.
    """
    widths, x = domain.box.upper - domain.box.lower, domain.x
    # Cutting between equal values would move all points to one side, for ever.
    varies = (x != x[0]).any(axis=0) & (widths > _NARROWEST)
    axes = [j for j in np.flatnonzero(varies).tolist() if not tree.inputs.marginals[j].discrete]
    if not axes:
        return []
    first, total = domain.expansion.partial_variances() if domain.expansion else (0 * widths,) * 2
    return domain.box.split(max(axes, key=lambda j: (first[j], total[j], widths[j])))
