"""Integrals of an embedding on the prior's quantile levels. A term is a product over the axes."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from uq.core.checks import Floats
from uq.sse import Domain, Tree
from uq.transforms import Joint

_NODES, _WEIGHTS = legendre.leggauss(48)
# Crowding the nodes at both ends tames the quantile function of an unbounded prior.
_LEVELS = (2 + _NODES * (3 - _NODES**2)) / 4
_SHARES = _WEIGHTS * 3 * (1 - _NODES**2) / 4
EDGE = 2.0**-53


class Piece(NamedTuple):
    """The embedding on one terminal domain, in orthonormal Legendre polynomials of its box."""

    lower: Floats
    upper: Floats
    terms: np.ndarray
    coefficients: Floats

    @classmethod
    def of(cls, tree: Tree, leaf: Domain) -> "Piece":
        """Rewrite the expansions that reach a domain in its own polynomials."""
        lower, upper = tree.inputs.from_uniform([leaf.box.lower, leaf.box.upper])
        nodes = lower + (upper - lower) * (_NODES[:, None] + 1) / 2
        total: dict[tuple[int, ...], float] = {(0,) * len(lower): 0.0}
        domain: Domain | None = leaf
        while domain is not None:
            if expansion := domain.expansion:
                terms, values = (
                    np.array(expansion.terms, np.int64),
                    np.array(expansion.coefficients),
                )
                for j in np.flatnonzero(terms.any(axis=0)):
                    degrees = np.arange(terms[:, j].max() + 1)
                    outer = expansion.basis.matrix(
                        nodes, np.outer(degrees, np.eye(len(lower), dtype=int)[j])
                    )
                    change = np.tril(
                        (outer.T * _WEIGHTS / 2) @ polynomials((_NODES + 1) / 2, degrees[-1])
                    )
                    rows, new = np.nonzero(change[terms[:, j]])
                    values, terms = values[rows] * change[terms[rows, j], new], terms[rows]
                    terms[:, j] = new
                    terms, which = np.unique(terms, axis=0, return_inverse=True)
                    values = np.bincount(which.ravel(), values).astype(np.float64)
                for term, value in zip(map(tuple, terms.tolist()), values.tolist(), strict=True):
                    total[term] = total.get(term, 0.0) + value
            domain = None if domain.fresh else domain.parent
        return cls(lower, upper, np.array(list(total)), np.array(list(total.values())))

    @property
    def mass(self) -> float:
        """The prior's probability."""
        return float(np.prod(self.upper - self.lower))

    def along(self, axis: int, levels: Floats) -> Floats:
        """Return the integral over the other axes, at quantile levels of one."""
        alone = ~np.delete(self.terms, axis, axis=1).any(axis=1)
        width = self.upper[axis] - self.lower[axis]
        shares = (levels - self.lower[axis]) / width
        values = (
            polynomials(shares, self.terms.max())[:, self.terms[alone, axis]]
            @ self.coefficients[alone]
        )
        return np.where((shares >= 0) & (shares < 1), values * self.mass / width, 0)


def polynomials(shares: Floats, degree: int) -> Floats:
    """Return the Legendre polynomials that are orthonormal on [0, 1], one a column."""
    return np.asarray(
        legendre.legvander(2 * shares - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
    )


def pieces(tree: Tree) -> list[Piece]:
    """Return the embedding as one polynomial for each terminal domain."""
    return [Piece.of(tree, leaf) for leaf in tree.leaves]


def integral(parts: list[Piece]) -> float:
    """Return the sum of mass times constant coefficient."""
    return float(sum(part.mass * part.coefficients[0] for part in parts))


def moments(parts: list[Piece], prior: Joint, centre: Floats) -> tuple[Floats, Floats]:
    """Return the posterior's mean and covariance; `centre`, near the mean, saves digits."""
    first, second = np.zeros(prior.dim), np.zeros((prior.dim, prior.dim))
    for part in parts:
        levels = part.lower + (part.upper - part.lower) * _LEVELS[:, None]
        offsets = prior.from_uniform(np.clip(levels, EDGE, 1 - EDGE)) - centre
        weighted, axes = polynomials(_LEVELS, part.terms.max()).T * _SHARES, np.arange(prior.dim)
        once, twice = ((weighted @ offsets**k)[part.terms, axes] for k in (1, 2))
        # A term counts only where each axis that it varies along is among those of the moment.
        varies = (part.terms > 0).astype(int)
        rest, values = varies.sum(axis=1, keepdims=True) - varies, part.mass * part.coefficients
        first += values @ (once * (rest == 0))
        mixed = np.einsum(
            "p,pi,pj,pij->ij", values, once, once, rest[:, :, None] == varies[:, None]
        )
        np.fill_diagonal(mixed, values @ (twice * (rest == 0)))
        second += mixed
    first, second = first / integral(parts), second / integral(parts)
    return centre + first, second - np.outer(first, first)
