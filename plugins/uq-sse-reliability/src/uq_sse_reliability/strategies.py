"""The five strategies that turn an embedding towards the limit state."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from uq.core.checks import Floats
from uq.sampling import design, subsample
from uq.sse import Box, Domain, Tree
from uq_sse_reliability.replicates import Ensemble, Findings

_STEADY = 1e-3  # The variance of the last estimates, over their square, at which the search widens.
_STREAK, _RADIUS = 3, 3.5
_NEGLIGIBLE, _MIN_PF = 1e-3, 1e-13


class Estimate(NamedTuple):
    """The probability of failure, and the 95 % range of the replicates."""

    pf: float
    lower: float
    upper: float

    @property
    def width(self) -> float:
        """That range in beta, over beta or 1."""
        if self.lower == self.upper:
            return 0.0
        beta, most, least = -special.ndtri(self)
        return (
            float((most - least) / max(abs(beta), 1))
            if np.isfinite([beta, most, least]).all()
            else math.inf
        )


def estimate(tree: Tree) -> Estimate:
    """Add up mass times conditional probability over the terminal domains."""
    pf = sum(leaf.mass * _findings(leaf).pf for leaf in tree.leaves)
    replicates = sum(leaf.mass * _findings(leaf).replicates for leaf in tree.leaves)
    lower, upper = np.quantile(replicates, [0.025, 0.975])
    return Estimate(*np.clip([pf, min(lower, pf), max(upper, pf)], 0, 1).tolist())


def history(tree: Tree) -> list[Estimate]:
    """Return the estimate after each refinement."""
    estimates: list[Estimate] = tree.root.notes.setdefault("estimates", [])
    return estimates


def assess(
    tree: Tree, domains: list[Domain], count: int, rng: np.random.Generator, n: int = 1000
) -> None:
    """After an expansion, bootstrap the new domains and find their conditional probabilities."""
    known = history(tree)[-1].pf if history(tree) else 0.0
    for domain in domains:
        least = min(max(_NEGLIGIBLE * known, _MIN_PF) / domain.mass, 0.01)
        domain.notes["findings"] = Ensemble(domain, count, rng).findings(least, rng, n)
    history(tree).append(estimate(tree))
    tree.rescore()


def score(tree: Tree, domain: Domain) -> float:
    """Return the domain's part in the variance of pf or, while pf is steady, its mass alone.

    The latter looks for failures in large domains that the embedding believes to be safe.
    """
    last = [each.pf for each in history(tree)[-_STREAK:]]
    steady = len(last) == _STREAK and np.var(last) <= _STEADY * last[-1] ** 2
    if steady and tree.steps % 2:
        return domain.mass
    return domain.mass**2 * float(np.var(_findings(domain).replicates)) + 1e-100 * domain.mass


def partition(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Cut where the share of the doubtful points on one side differs most from that of the mass."""
    box = domain.box
    levels = np.sort(_findings(domain).doubtful, axis=0)
    shares, ranks = (levels - box.lower) / (box.upper - box.lower), np.linspace(0, 1, len(levels))
    gaps = np.abs(shares - ranks[:, None]) * (
        (box.lower + 1e-14 < levels) & (levels < box.upper - 1e-14)
    )
    row, axis = np.unravel_index(gaps.argmax(), gaps.shape)
    return box.split(int(axis), levels[row, axis]) if gaps.any() else []


def enrichment(tree: Tree, domain: Domain, n: int, rng: np.random.Generator) -> Floats:
    """Top the domain up to half a batch evenly, and put the rest among its doubtful points."""
    box, dim = domain.box, tree.inputs.dim
    if domain.parent is None:  # The first design reaches into the tails, where failures are.
        z = special.ndtri(0.02 + 0.96 * design(n, dim, "lhs", rng, criterion="maximin"))
        return np.asarray(special.ndtr(z * max(_RADIUS / dim**0.5, 1)))
    doubtful = np.unique(_findings(domain.parent).doubtful, axis=0)
    doubtful = doubtful[box.contains(doubtful)]
    count = min(n - max(n // 2 - len(domain.rows), 0), len(doubtful))
    if count:
        doubtful = doubtful[
            subsample(special.ndtri(doubtful), count, "kmeans", rng, return_index=True)[1]
        ]
    even = box.lower + (box.upper - box.lower) * design(n - count, dim, "lhs", rng)
    return np.vstack([np.clip(even, box.lower, box.upper), doubtful[:count]])


def settled(tree: Tree, tolerance: float) -> bool:
    """Tell whether the range of beta has been within the tolerance three times running."""
    last = history(tree)[-_STREAK:]
    return len(last) == _STREAK and all(each.width <= tolerance for each in last)


def _findings(domain: Domain) -> Findings:
    found: Findings = domain.notes["findings"]
    return found
