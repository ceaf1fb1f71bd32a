"""Evaluating a vine: one variable after another, up its column of pairs."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from uq.copulas import levels
from uq.copulas.pair import Pair
from uq.copulas.vines.structure import Trees
from uq.core.checks import Floats

#: Names the conditional level of a variable given others.
Key: TypeAlias = tuple[int, frozenset[int]]
Known: TypeAlias = dict[Key, Floats]


class Link(NamedTuple):
    """A pair that joins a variable to an earlier one, its partner."""

    pair: Pair
    own_is_second: bool
    partner: Key
    #: Where later variables look for the two levels with one more condition, if any do.
    own_next: Key | None
    partner_next: Key | None

    def climb(
        self,
        partner: Floats,
        own: Floats,
        log: bool = False,
        ours: bool = True,
        theirs: bool = False,
    ) -> tuple[Floats, Floats, Floats]:
        """Return the log density, and each level given the other."""
        if self.pair.independent:
            return np.zeros(1), own, partner
        if self.own_is_second:
            return self.pair._evaluate(partner, own, log=log, h1=ours, h2=theirs)
        density, h1, h2 = self.pair._evaluate(own, partner, log=log, h1=theirs, h2=ours)
        return density, h2, h1


class Walk:
    """The columns of a vine, in an order in which the variables can be drawn."""

    def __init__(self, trees: Trees, order: Sequence[int]) -> None:
        rank = {j: k for k, j in enumerate(order)}
        columns: dict[int, list[Link]] = {j: [] for j in order}
        edges = [
            (e, min(e[:2], key=rank.__getitem__), max(e[:2], key=rank.__getitem__))
            for tree in trees
            for e in tree
        ]
        sought = {(partner, edge.given) for edge, partner, _ in edges}
        for edge, partner, own in edges:
            keys = (own, edge.given | {partner}), (partner, edge.given | {own})
            own_next, partner_next = (key if key in sought else None for key in keys)
            link = Link(
                edge.pair, own == edge.second, (partner, edge.given), own_next, partner_next
            )
            columns[own].append(link)
        self._columns = list(columns.items())
        #: How many arrays a pass keeps.
        self.size = len(sought) + len(order)

    def forward(self, s: Floats, log: bool) -> Floats:
        """Return the log density at signed levels, or else the independent levels."""
        known: Known = {}
        total, out = np.zeros(len(s)), np.empty_like(s)
        for j, links in self._columns:
            own = known[j, frozenset()] = s[:, j]
            for link in links:
                ours = not log or link is not links[-1] or bool(link.own_next)
                wanted = log, ours, bool(link.partner_next)
                density, own, theirs = link.climb(known[link.partner], own, *wanted)
                if log:
                    total += density
                _keep(known, link, own, theirs)
            if not log:
                out[:, j] = own
        return total if log else out

    def backward(self, w: Floats) -> Floats:
        """Return the dependent levels for independent ones."""
        known: Known = {}
        out = np.empty_like(w)
        for j, links in self._columns:
            out[:, j] = _descend(known, j, links, w[:, j])
        return out

    def chances(self, corner: Floats, points: Floats) -> Floats:
        """Draw below a corner, as `sequential_cdf` asks."""
        known: Known = {}
        product = np.ones(len(points))
        for (j, links), share in zip(self._columns, points.T, strict=True):
            bound = levels.from_levels(np.full(len(points), corner[j]))
            for link in links:
                bound = link.climb(known[link.partner], bound)[1]
            product *= (chance := levels.to_levels(bound))
            _descend(known, j, links, levels.from_levels(chance * share))
        return product


def _descend(known: Known, variable: int, links: list[Link], own: Floats) -> Floats:
    for link in reversed(links):
        partner, above = known[link.partner], own
        if not link.pair.independent:
            own = link.pair._invert(partner, above, link.own_is_second)
        theirs = link.climb(partner, own, False, False, True)[2] if link.partner_next else own
        _keep(known, link, above, theirs)
    known[variable, frozenset()] = own
    return own


def _keep(known: Known, link: Link, own: Floats, theirs: Floats) -> None:
    if link.own_next:
        known[link.own_next] = own
    if link.partner_next:
        known[link.partner_next] = theirs
