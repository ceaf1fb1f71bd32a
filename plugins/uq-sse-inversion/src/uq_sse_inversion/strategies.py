"""Where the embedding of a likelihood is refined, and how it is cut."""

import numpy as np

from uq.sse import Box, Domain, Tree

_FRINGE = 0.1  # Runs this share of a domain's width outside it are its neighbours.
_SLIVER = 0.4  # A side this much shorter than the longest is not cut.
_NARROWEST = 1e-12


def by_difference(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the long side whose halves differ most in their residuals' variance.

    Among all sides, one would be cut again and again, into slivers that each cross the whole peak.
    """
    box, residuals = domain.box, domain.residuals
    widths, above = box.upper - box.lower, domain.u >= (box.lower + box.upper) / 2

    def difference(j: int) -> float:
        sides = residuals[above[:, j]], residuals[~above[:, j]]
        return float(abs(sides[0].var() - sides[1].var())) if min(map(len, sides)) > 1 else 0.0

    long = np.flatnonzero(widths > _SLIVER * widths.max()).tolist()
    return box.split(max(long, key=difference)) if widths.max() > _NARROWEST else []


def score(tree: Tree, domain: Domain) -> float:
    """Return the domain's share of the squared error, seen or not."""
    return float(domain.mass * (domain.loo + unseen(tree, domain) ** 2))


def unseen(tree: Tree, domain: Domain) -> float:
    """Return the mean likelihood that a domain's runs may have missed.

    A cut beside a peak leaves its flank in a corner of the neighbour, whose runs all look flat.
    """
    lower, upper = np.asarray(domain.box.lower), np.asarray(domain.box.upper)
    reach, values = _FRINGE * (upper - lower), tree.y.ravel()
    rows = np.flatnonzero(values > 3 * values[domain.rows].max(initial=0))
    u = tree.u[rows]
    close = ((lower - reach <= u) & (u <= upper + reach)).all(axis=1)
    return float(values[rows[close]].max(initial=0) / (len(domain.rows) + 1))
