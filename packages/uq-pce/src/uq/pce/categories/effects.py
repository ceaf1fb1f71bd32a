"""Polynomials times any functions of the labels, and how they become an orthonormal expansion."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from uq.core.checks import Floats, Ints, frozen
from uq.pce.basis import Basis
from uq.pce.categories.nodes import labels_at
from uq.pce.expansion import Expansion
from uq.pce.terms import Terms, distinct

__all__ = ["contrast_table", "in_contrasts"]

# A product of effects of several categories is left out if it stands for more terms than this.
_MOST_CONTRASTS = 2000


@dataclass(frozen=True, eq=False)
class Effects(Basis):
    """The columns among which a fit chooses. They are not orthonormal in the categories.

    Attributes
    ----------
    tables
        For each categorical input, the values of its effects: one row for each effect, and one
        column for each label. Row 0 is all ones. A term holds the number of its row.
    """

    tables: Mapping[int, Floats] = field(default_factory=dict)

    @classmethod
    def beside(cls, basis: Basis, effects: Mapping[int, Floats]) -> Self:
        """Return a basis' polynomials with the given effects, to which row 0 is added."""
        tables = {j: np.vstack([np.ones(rows.shape[1]), rows]) for j, rows in effects.items()}
        return cls(basis.inputs, basis.variables, basis.recurrence, tables=tables)

    @functools.cached_property
    def limits(self) -> tuple[int, ...]:
        """Each input's highest degree, or its number of effects."""
        limits = list(super().limits)
        for j, table in self.tables.items():
            limits[j] = len(table) - 1
        return tuple(limits)

    def transform(self, x: Floats) -> Floats:
        """Return the ``(d, n)`` variables; that of a category is its index."""
        v = super().transform(x)
        v[list(self.tables)] = x.T[list(self.tables)]
        return v

    def _columns(self, v: Floats, terms: Terms) -> Floats:
        polynomials = terms.copy()
        polynomials[:, list(self.tables)] = 0
        columns, contrasts = super()._columns(v, polynomials), np.ones(len(terms))
        for j, table in self.tables.items():
            rows = np.flatnonzero(terms[:, j])
            columns[rows] *= table[:, v[j].astype(np.intp)][terms[rows, j]]
            contrasts[rows] *= table.shape[1]
        columns[contrasts > _MOST_CONTRASTS] = 0
        return columns


def in_contrasts(fit: Expansion, tables: Mapping[int, Floats], basis: Basis) -> Expansion:
    """Return the same function in an orthonormal basis, given the `Effects.tables` of its terms."""
    terms, coefficients = fit.terms, fit.coefficients
    for j, table in tables.items():
        labels, vectors = _gauss_rule(basis, j)
        shares = table[:, labels] @ (vectors * vectors[0]).T
        shares[0] = np.arange(len(labels)) == 0
        source, contrast = np.nonzero(shares[terms[:, j]])
        values = coefficients[source] * shares[terms[source, j], contrast]
        terms = terms[source]
        terms[:, j] = contrast
        terms, coefficients = _summed(terms, values)
    return Expansion(basis, frozen(terms), frozen(coefficients), fit.loo)


def added(fit: Expansion, other: Expansion) -> Expansion:
    """Return the sum of two expansions in one basis, with the error of the first."""
    terms, coefficients = _summed(
        np.concatenate([fit.terms, other.terms]), np.append(fit.coefficients, other.coefficients)
    )
    return Expansion(fit.basis, frozen(terms), frozen(coefficients), fit.loo)


def contrast_table(basis: Basis, axis: int) -> Floats:
    """Return the values of a category's contrasts on the whole input space, as rows."""
    _, vectors = _gauss_rule(basis, axis)
    return np.asarray(vectors / vectors[0])


def _summed(terms: Terms, coefficients: Floats) -> tuple[Terms, Floats]:
    unique, places = distinct(terms)
    return unique, np.bincount(places, coefficients).astype(np.float64)


def _gauss_rule(basis: Basis, axis: int) -> tuple[Ints, Floats]:
    """Return the labels on the basis' box, and the contrasts there times the weights' roots."""
    size = basis.limits[axis] + 1
    a, b = basis.recurrence[axis, :, :size]
    nodes, vectors = np.linalg.eigh(np.diag(a) + np.diag(b[1:], -1))
    return labels_at(basis.categories[axis], nodes), vectors
