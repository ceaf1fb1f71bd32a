"""Integrals of an embedding on the prior's quantile levels. A term is a product over the axes."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from uq.core.checks import Floats, Ints
from uq.pce import Expansion
from uq.sse import Domain, Tree
from uq.transforms import Joint

_NODES, _WEIGHTS = legendre.leggauss(48)
# A rule on [0, 1] with more nodes at both ends, where an unbounded prior's quantiles are steep.
_LEVELS = (2 + _NODES * (3 - _NODES**2)) / 4
_LEVEL_WEIGHTS = _WEIGHTS * 3 * (1 - _NODES**2) / 4
#: Quantile levels keep this distance from 0 and 1, where an unbounded prior is infinite.
EDGE = 2.0**-53


class Piece(NamedTuple):
    """The embedding on one terminal domain, in orthonormal Legendre polynomials of its box."""

    lower: Floats
    upper: Floats
    terms: Ints
    coefficients: Floats

    @classmethod
    def of(cls, tree: Tree, leaf: Domain) -> "Piece":
        """Rewrite the expansions that reach a domain in its own polynomials."""
        lower, upper = tree.inputs.from_uniform([leaf.box.lower, leaf.box.upper])
        nodes = lower + (upper - lower) * (_NODES[:, None] + 1) / 2
        constant = tuple(0 for _ in lower)
        total: dict[tuple[int, ...], float] = {constant: 0.0}
        domain: Domain | None = leaf
        while domain is not None:
            if domain.expansion is not None:
                terms, values = _in_legendre_basis(domain.expansion, nodes)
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
        matrix = polynomials(shares, self.terms.max())[:, self.terms[alone, axis]]
        values = matrix @ self.coefficients[alone]
        return np.where((shares >= 0) & (shares < 1), values * self.mass / width, 0)


def _in_legendre_basis(expansion: Expansion, nodes: Floats) -> tuple[Ints, Floats]:
    """Return an expansion's terms and coefficients in the polynomials of a smaller box.

    Column j of `nodes` holds the Gauss nodes of the box's side j. One axis is changed at a time.
    """
    terms, values = np.array(expansion.terms, np.int64), np.array(expansion.coefficients)
    unit_terms = np.eye(nodes.shape[1], dtype=int)
    for j in np.flatnonzero(terms.any(axis=0)):
        degrees = np.arange(terms[:, j].max() + 1)
        old = expansion.basis.matrix(nodes, np.outer(degrees, unit_terms[j]))
        new = polynomials((_NODES + 1) / 2, degrees[-1])
        # Row k holds the old polynomial of degree k as a combination of the new ones.
        change = np.tril((old.T * _WEIGHTS / 2) @ new)
        rows, new_degrees = np.nonzero(change[terms[:, j]])
        values = values[rows] * change[terms[rows, j], new_degrees]
        terms = terms[rows]
        terms[:, j] = new_degrees
        terms, places = np.unique(terms, axis=0, return_inverse=True)
        values = np.bincount(places.ravel(), values).astype(np.float64)
    return terms, values


def polynomials(shares: Floats, degree: int) -> Floats:
    """Return the Legendre polynomials that are orthonormal on [0, 1], one in each column."""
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
        weighted = polynomials(_LEVELS, part.terms.max()).T * _LEVEL_WEIGHTS
        # For each term and axis, the integral of its polynomial times the offset, and its square.
        axes = np.arange(prior.dim)
        once = (weighted @ offsets)[part.terms, axes]
        twice = (weighted @ offsets**2)[part.terms, axes]
        # A term adds to a moment only if it is constant along all axes but those of the moment.
        varies = (part.terms > 0).astype(int)
        other_axes = varies.sum(axis=1, keepdims=True) - varies
        adds_to_one_axis = other_axes == 0
        adds_to_pair = other_axes[:, :, None] == varies[:, None]
        values = part.mass * part.coefficients
        first += values @ (once * adds_to_one_axis)
        mixed = np.einsum("p,pi,pj,pij->ij", values, once, once, adds_to_pair)
        np.fill_diagonal(mixed, values @ (twice * adds_to_one_axis))
        second += mixed
    first, second = first / integral(parts), second / integral(parts)
    return centre + first, second - np.outer(first, first)
