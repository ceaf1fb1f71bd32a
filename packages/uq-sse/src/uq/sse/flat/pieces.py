"""Flattening: the sum of the expansions above each terminal domain, in that domain's basis."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints, frozen
from uq.pce import Expansion
from uq.sse.flat.algebra import Terms, inherit
from uq.sse.tree import Domain, Tree


@dataclass(frozen=True, eq=False)
class Pieces:
    """A piecewise polynomial. `algebra` describes the arrays; piece i belongs to ``leaves[i]``."""

    tree: Tree
    leaves: list[Domain]
    recurrences: Floats
    terms: Terms
    below: Ints
    starts: Ints
    ids: Ints
    values: Floats

    @classmethod
    def of(cls, tree: Tree, step: int | None = None) -> Self:
        """Flatten a tree up to a step, handing each domain's running sum down to its children."""
        expansions = [domain.expansion for domain in tree.domains if domain.expansion]
        terms, below, place = _downward_closure(np.concatenate([each.terms for each in expansions]))
        ends = itertools.accumulate(len(each.terms) for each in expansions)
        places = {
            e: place[end - len(e.terms) : end] for e, end in zip(expansions, ends, strict=True)
        }
        size = int(terms.max()) + 1
        scratch = np.empty((size, size + 1))

        def recurrence(domain: Domain) -> Floats:
            return np.array(domain.basis.recurrence[:, :, :size])

        terminal = _terminal_domains(tree, tree._step(step))
        leaves, recurrences, ids, values = [], [], [], []
        pending = [(tree.root, np.zeros(len(terms)), recurrence(tree.root))]
        while pending:
            domain, inherited, old = pending.pop()
            vector = np.zeros(len(terms)) if domain.fresh else inherited.copy()
            new = recurrence(domain)
            inherit(vector, old, new, terms, below, scratch)
            if domain.expansion:
                vector[places[domain.expansion]] += domain.expansion.coefficients
            if domain not in terminal:
                pending += [(child, vector, new) for child in reversed(domain.children)]
            else:
                kept = vector != 0
                kept[0] = True
                leaves.append(domain)
                recurrences.append(new)
                ids.append(kept.nonzero()[0])
                values.append(vector[kept])
        starts = np.cumsum([0, *map(len, ids)])
        joined = np.concatenate(ids), np.concatenate(values)
        return cls(tree, leaves, np.array(recurrences), terms, below, starts, *joined)

    @property
    def masses(self) -> Floats:
        """The probability of each piece."""
        return np.array([leaf.mass for leaf in self.leaves])

    @functools.cached_property
    def corners(self) -> tuple[Floats, Floats]:
        """The pieces' lower and upper corners in quantile space."""
        boxes = [leaf.box for leaf in self.leaves]
        return np.array([box.lower for box in boxes]), np.array([box.upper for box in boxes])

    def expansion(self, i: int) -> Expansion:
        """Return one piece's polynomial."""
        leaf, entries = self.leaves[i], slice(*self.starts[i : i + 2])
        terms, values = self.terms[self.ids[entries]], self.values[entries]
        return Expansion(leaf.basis, frozen(terms), frozen(values), leaf.loo)

    def conditional_mean(self, given: NDArray[np.bool_], x: Floats) -> Floats:
        """Return the mean over the inputs that a mask leaves out, which must be independent."""
        self.tree.root.basis.check_points(x)
        total, (lower, upper) = np.zeros(len(x)), self.corners
        for i, share in enumerate((upper - lower)[:, ~given].prod(axis=1)):
            inside = np.ones(len(x), bool)
            for j in np.flatnonzero(given).tolist():
                if lower[i, j] > 0:
                    inside &= x[:, j] >= self.tree._edge(j, lower[i, j])
                if upper[i, j] < 1:
                    inside &= x[:, j] < self.tree._edge(j, upper[i, j])
            total[inside] += share * self.expansion(i).averaged(given).evaluate(x[inside])
        return total

    def mean(self) -> float:
        """Return the mean of the pieces' constants, weighted by mass."""
        constants = self.values[self.starts[:-1]]
        return float(constants[0] + self.masses @ (constants - constants[0]))

    def centred(self) -> Floats:
        """Return `values` minus the mean, so that a large mean costs the variance no digits."""
        values = self.values.copy()
        values[self.starts[:-1]] -= self.mean()
        return values

    def var(self) -> float:
        """Return the variance."""
        return float(self.masses @ np.add.reduceat(self.centred() ** 2, self.starts[:-1]))


def _terminal_domains(tree: Tree, last_step: int) -> set[Domain]:
    """Return the domains that have no expansion below them, up to a refinement step.

    Cuts inside such a domain do not change the prediction, so it can be one piece.
    """
    terminal = set(tree.domains)
    for domain in reversed(tree.domains):
        if domain.parent is None or domain.step > last_step:
            continue
        if domain.expansion is not None or domain not in terminal:
            terminal.discard(domain.parent)
    return terminal


def _downward_closure(given: Terms) -> tuple[Terms, Ints, Ints]:
    """Add all terms below the given ones. Return the set, `below`, and each given term's place."""
    keys = [row.tobytes() for row in given]
    lowered: dict[bytes, list[tuple[int, bytes]]] = {}
    pending = list(set(keys))
    while pending:
        key = pending.pop()
        if key not in lowered:
            lowered[key] = list(_one_lower(key))
            pending += [lower for _, lower in lowered[key]]
    place = {key: i for i, key in enumerate(sorted(lowered))}
    terms = np.frombuffer(b"".join(place), np.uint8).reshape(len(place), -1).copy()
    below = np.zeros(terms.shape, np.int64)
    for key, i in place.items():
        for axis, lower in lowered[key]:
            below[i, axis] = place[lower]
    return terms, below, np.array([place[key] for key in keys])


def _one_lower(key: bytes) -> Iterable[tuple[int, bytes]]:
    """Yield each input of a term, with the term that has one degree less in that input."""
    for axis, degree in enumerate(key):
        if degree > 0:
            yield axis, key[:axis] + bytes([degree - 1]) + key[axis + 1 :]
