"""Refinement scores: the terminal domain with the highest is partitioned next."""

from uq.sse.tree import Domain, Tree


def weighted_loo(tree: Tree, domain: Domain) -> float:
    """Return the domain's share of the mean squared error, by its leave-one-out estimate."""
    return domain.mass * domain.loo


def mass(tree: Tree, domain: Domain) -> float:
    """Return the domain's probability, which refines evenly."""
    return domain.mass
