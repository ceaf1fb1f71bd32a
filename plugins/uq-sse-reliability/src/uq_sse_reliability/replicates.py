"""Bootstrap expansions of a terminal domain, and the probabilities of failure that they give."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from uq.core import Registry
from uq.core.checks import Floats, Ints
from uq.marginals import Normal
from uq.reliability import LimitState
from uq.sse import Domain
from uq.transforms import Joint

_METHODS = Registry("uq_reliability_methods")
# The points in each level of subset simulation on the embedding.
_POINTS = 1000
# Quantile levels keep this distance from 0 and 1, where the normal variables are infinite.
_EDGE = 2.0**-53


class Findings(NamedTuple):
    """The conditional probability by the embedding and by each replicate, and its sampling error.

    `uncertain` holds quantile levels at which the replicates disagree, or else where g is near 0.
    """

    pf: float
    replicates: Floats
    cov: float
    uncertain: Floats


class Ensemble:
    """The embedding on a domain, and its bootstrap replicates."""

    def __init__(self, domain: Domain, count: int, rng: np.random.Generator) -> None:
        self._domain, self._expansions = domain, []
        ancestor: Domain | None = domain
        while ancestor is not None:
            if ancestor.expansion is not None:
                self._expansions.append(ancestor.expansion)
            ancestor = None if ancestor.fresh else ancestor.parent
        self._terms = _terms(domain)
        if domain.expansion is None:  # The budget ended before it had enough runs.
            self._changes = np.sqrt(domain.loo) * rng.standard_normal((1, count))
            return
        # A wild bootstrap of the leave-one-out residuals, which never leaves a fit without runs.
        matrix = domain.basis.matrix(domain.x, self._terms)
        inverse = np.linalg.pinv(matrix)
        leverages = np.einsum("ij,ji->i", matrix, inverse)
        residuals = domain.residuals / np.maximum(1 - leverages, 0.05)
        residuals = np.sqrt((residuals**2 + np.mean(residuals**2)) / 2)
        self._changes = inverse @ (
            residuals[:, None] * rng.standard_normal((len(residuals), count))
        )

    def levels(self, w: Floats) -> Floats:
        """Map standard normal variables to quantile levels that are uniform on the domain."""
        box = self._domain.box
        return np.clip(box.lower + (box.upper - box.lower) * special.ndtr(w), _EDGE, 1 - _EDGE)

    def __call__(self, w: Floats) -> Floats:
        """Return the embedding's values in the first column, and the replicates' in the others."""
        z = special.ndtri(self.levels(w))
        mean = np.sum([each.evaluate(z) for each in self._expansions], axis=0)[:, None]
        return np.hstack([mean, mean + self._domain.basis.matrix(z, self._terms) @ self._changes])

    def findings(self, least: float, rng: np.random.Generator, n: int = _POINTS) -> Findings:
        """Sample the points where any replicate fails, and count each one's failures there."""
        dim = len(self._domain.box.lower)
        union = LimitState(lambda w: self(w).min(axis=1), Joint([Normal() for _ in range(dim)]))
        found = _METHODS["subset"](union, rng, n=n, min_pf=least)
        if found.pf:
            failing = self(found.failures) <= 0
            shares = found.pf * failing.mean(axis=0)
            uncertain_points = found.failures[~failing.all(axis=1)]
        else:
            shares = np.zeros(1 + self._changes.shape[1])
            uncertain_points = found.failures
        if len(uncertain_points) < 10:
            w = rng.standard_normal((5 * _POINTS, dim))
            uncertain_points = w[np.argsort(np.abs(self(w)[:, 0]))[: len(w) // 100]]
        cov = np.log(found.interval[1] / found.interval[0]) / 4 if found.pf else 0.0
        return Findings(float(shares[0]), shares[1:], float(cov), self.levels(uncertain_points))


def _terms(domain: Domain) -> Ints:
    """Return the expansion's terms, plus those of degree 1 and 2 if there are enough runs."""
    dim = len(domain.box.lower)
    if domain.expansion is None:
        return np.zeros((1, dim), np.int64)
    terms = np.asarray(domain.expansion.terms, np.int64)
    units = np.eye(dim + 1, dim, dtype=np.int64)
    for degree in (1, 2):
        low = np.sum(list(itertools.combinations_with_replacement(units, degree)), axis=1)
        wider = np.unique(np.vstack([terms, low]), axis=0)
        if len(wider) > 0.75 * len(domain.rows):
            break
        terms = wider
    return terms
