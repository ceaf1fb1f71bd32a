"""The five strategies that make an embedding refine near the limit state."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from uq.core.checks import Floats
from uq.sampling import design, subsample
from uq.sse import Box, Domain, Tree
from uq_sse_reliability.replicates import Ensemble, Findings

# The number of latest estimates that tell whether pf is steady, or has converged.
_RECENT_STEPS = 3
# pf is steady if the variance of those estimates is below this share of its square.
_STEADY_VARIANCE = 1e-3
# The initial design is scaled out to about this distance from the origin of normal space.
_INITIAL_RADIUS = 3.5
# A domain's probability of failure is not resolved below this share of pf, nor below `_MIN_PF`.
_NEGLIGIBLE_SHARE = 1e-3
_MIN_PF = 1e-13


class Estimate(NamedTuple):
    """The probability of failure, and the 95 % range of the replicates."""

    pf: float
    lower: float
    upper: float

    @property
    def width(self) -> float:
        """The width of the range in terms of beta, over the larger of abs(beta) and 1."""
        if self.lower == self.upper:
            return 0.0
        beta, most, least = -special.ndtri(self)
        if not np.isfinite([beta, most, least]).all():
            return math.inf
        return float((most - least) / max(abs(beta), 1))


def estimate(tree: Tree) -> Estimate:
    """Add up mass times conditional probability over the terminal domains."""
    pf = sum(leaf.mass * findings_of(leaf).pf for leaf in tree.leaves)
    replicates = sum(leaf.mass * findings_of(leaf).replicates for leaf in tree.leaves)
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
        least = min(max(_NEGLIGIBLE_SHARE * known, _MIN_PF) / domain.mass, 0.01)
        domain.notes["findings"] = Ensemble(domain, count, rng).findings(least, rng, n)
    history(tree).append(estimate(tree))
    tree.rescore()


def score(tree: Tree, domain: Domain) -> float:
    """Return the domain's part in the variance of pf or, while pf is steady, its mass alone.

    The latter looks for failures in large domains in which the embedding shows none.
    """
    last = [each.pf for each in history(tree)[-_RECENT_STEPS:]]
    steady = len(last) == _RECENT_STEPS and np.var(last) <= _STEADY_VARIANCE * last[-1] ** 2
    if steady and tree.steps % 2 == 1:
        return domain.mass
    return domain.mass**2 * float(np.var(findings_of(domain).replicates)) + 1e-100 * domain.mass


def partition(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Cut where one side's share of the uncertain points differs most from its share of mass."""
    box = domain.box
    levels = np.sort(findings_of(domain).uncertain, axis=0)
    mass_shares = (levels - box.lower) / (box.upper - box.lower)
    point_shares = np.linspace(0, 1, len(levels))[:, None]
    is_interior = (box.lower + 1e-14 < levels) & (levels < box.upper - 1e-14)
    gaps = np.where(is_interior, np.abs(mass_shares - point_shares), 0)
    row, axis = np.unravel_index(gaps.argmax(), gaps.shape)
    return box.split(int(axis), levels[row, axis]) if gaps.any() else []


def enrichment(tree: Tree, domain: Domain, n: int, rng: np.random.Generator) -> Floats:
    """Spread runs evenly until the domain has half a batch; put the rest at uncertain points."""
    box, dim = domain.box, tree.inputs.dim
    if domain.parent is None:  # The first design reaches into the tails, where failures are.
        z = special.ndtri(0.02 + 0.96 * design(n, dim, "lhs", rng, criterion="maximin"))
        return np.asarray(special.ndtr(z * max(_INITIAL_RADIUS / dim**0.5, 1)))
    uncertain = np.unique(findings_of(domain.parent).uncertain, axis=0)
    uncertain = uncertain[box.contains(uncertain)]
    count = min(n - max(n // 2 - len(domain.rows), 0), len(uncertain))
    if count:
        _, chosen = subsample(special.ndtri(uncertain), count, "kmeans", rng, return_index=True)
        uncertain = uncertain[chosen]
    even = box.lower + (box.upper - box.lower) * design(n - count, dim, "lhs", rng)
    return np.vstack([np.clip(even, box.lower, box.upper), uncertain[:count]])


def has_converged(tree: Tree, tolerance: float) -> bool:
    """Tell whether the range of beta has been within the tolerance in three steps in a row."""
    last = history(tree)[-_RECENT_STEPS:]
    return len(last) == _RECENT_STEPS and all(each.width <= tolerance for each in last)


def findings_of(domain: Domain) -> Findings:
    """Return what `assess` has stored for a domain."""
    found: Findings = domain.notes["findings"]
    return found
