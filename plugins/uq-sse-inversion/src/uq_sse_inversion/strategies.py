"""Where the embedding of a likelihood is refined, and how it is cut."""

import numpy as np

from uq.sse import Box, Domain, Tree

# Runs within this share of a domain's width outside it are its neighbours.
_NEIGHBOUR_DISTANCE = 0.1
# A side is cut only if it is longer than this share of the longest side.
_LEAST_SIDE_SHARE = 0.4
_NARROWEST = 1e-12


def by_difference(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the long side whose halves differ most in their residuals' variance.

    If short sides counted too, one would be cut repeatedly, into thin boxes that cross the peak.
    """
    box, residuals = domain.box, domain.residuals
    widths, above = box.upper - box.lower, domain.u >= (box.lower + box.upper) / 2

    def difference(j: int) -> float:
        sides = residuals[above[:, j]], residuals[~above[:, j]]
        return float(abs(sides[0].var() - sides[1].var())) if min(map(len, sides)) > 1 else 0.0

    long = np.flatnonzero(widths > _LEAST_SIDE_SHARE * widths.max()).tolist()
    return box.split(max(long, key=difference)) if widths.max() > _NARROWEST else []


def score(tree: Tree, domain: Domain) -> float:
    """Return the domain's share of the squared error, with what its runs may have missed."""
    return float(domain.mass * (domain.loo + missed_likelihood(tree, domain) ** 2))


def missed_likelihood(tree: Tree, domain: Domain) -> float:
    """Return the mean likelihood that a domain's runs may have missed.

    A cut next to a peak leaves part of it in a corner of a domain whose own runs are all near 0.
    """
    lower, upper = np.asarray(domain.box.lower), np.asarray(domain.box.upper)
    margin, values = _NEIGHBOUR_DISTANCE * (upper - lower), tree.y.ravel()
    rows = np.flatnonzero(values > 3 * values[domain.rows].max(initial=0))
    u = tree.u[rows]
    close = ((lower - margin <= u) & (u <= upper + margin)).all(axis=1)
    return float(values[rows[close]].max(initial=0) / (len(domain.rows) + 1))
