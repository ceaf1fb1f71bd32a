"""Evaluating a vine: one variable after another, through its pairs from the first tree on."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from uq.copulas import levels
from uq.copulas.pair import Pair
from uq.copulas.vines.structure import Trees
from uq.core.checks import Floats

#: Identifies the conditional level of a variable given others.
Key: TypeAlias = tuple[int, frozenset[int]]
Known: TypeAlias = dict[Key, Floats]


class Link(NamedTuple):
    """A pair that joins a variable to an earlier one, its partner."""

    pair: Pair
    own_is_second: bool
    partner: Key
    #: The keys of the two levels that the pair gives to the next tree; None if nothing uses one.
    own_next: Key | None
    partner_next: Key | None

    def evaluate(
        self,
        partner: Floats,
        own: Floats,
        *,
        log: bool = False,
        own_wanted: bool = False,
        partner_wanted: bool = False,
    ) -> tuple[Floats, Floats, Floats]:
        """Return the log density, the own level given the partner, and the reverse, as wanted."""
        if self.pair.independent:
            return np.zeros(1), own, partner
        if self.own_is_second:
            return self.pair._evaluate(partner, own, log=log, h1=own_wanted, h2=partner_wanted)
        density, h1, h2 = self.pair._evaluate(
            own, partner, log=log, h1=partner_wanted, h2=own_wanted
        )
        return density, h2, h1


class Walk:
    """Each variable's pairs with earlier variables, in the order in which they are sampled."""

    def __init__(self, trees: Trees, order: Sequence[int]) -> None:
        rank = {j: k for k, j in enumerate(order)}
        edges = []
        for edge in itertools.chain(*trees):
            partner, own = sorted(edge.variables, key=lambda j: rank[j])
            edges.append((edge, partner, own))
        needed = {(partner, edge.given) for edge, partner, _ in edges}
        links: dict[int, list[Link]] = {j: [] for j in order}
        for edge, partner, own in edges:
            own_next = own, edge.given | {partner}
            partner_next = partner, edge.given | {own}
            link = Link(
                pair=edge.pair,
                own_is_second=own == edge.second,
                partner=(partner, edge.given),
                own_next=own_next if own_next in needed else None,
                partner_next=partner_next if partner_next in needed else None,
            )
            links[own].append(link)
        self._columns = list(links.items())
        #: How many arrays a pass keeps.
        self.size = len(needed) + len(order)

    def log_density(self, s: Floats) -> Floats:
        """Return the log density at signed levels."""
        known: Known = {}
        total = np.zeros(len(s))
        for j, links in self._columns:
            own = known[j, frozenset()] = s[:, j]
            for link in links:
                is_last = link is links[-1]
                density, own, partner = link.evaluate(
                    known[link.partner],
                    own,
                    log=True,
                    own_wanted=not is_last or link.own_next is not None,
                    partner_wanted=link.partner_next is not None,
                )
                total += density
                _keep(known, link, own, partner)
        return total

    def forward(self, s: Floats) -> Floats:
        """Return the independent levels for dependent ones."""
        known: Known = {}
        out = np.empty_like(s)
        for j, links in self._columns:
            own = known[j, frozenset()] = s[:, j]
            for link in links:
                partner_wanted = link.partner_next is not None
                _, own, partner = link.evaluate(
                    known[link.partner], own, own_wanted=True, partner_wanted=partner_wanted
                )
                _keep(known, link, own, partner)
            out[:, j] = own
        return out

    def backward(self, w: Floats) -> Floats:
        """Return the dependent levels for independent ones."""
        known: Known = {}
        out = np.empty_like(w)
        for j, links in self._columns:
            out[:, j] = _invert_links(known, j, links, w[:, j])
        return out

    def probabilities(self, corner: Floats, points: Floats) -> Floats:
        """Sample below a corner, and return the products that `sequential_cdf` averages."""
        known: Known = {}
        product = np.ones(len(points))
        for (j, links), share in zip(self._columns, points.T, strict=True):
            bound = levels.from_levels(np.full(len(points), corner[j]))
            for link in links:
                _, bound, _ = link.evaluate(known[link.partner], bound, own_wanted=True)
            probability = levels.to_levels(bound)
            product *= probability
            _invert_links(known, j, links, levels.from_levels(probability * share))
        return product


def _invert_links(known: Known, variable: int, links: list[Link], own: Floats) -> Floats:
    """Return a variable's level from its level given all earlier ones, and add to `known`."""
    for link in reversed(links):
        partner, own_given_partner = known[link.partner], own
        if not link.pair.independent:
            own = link.pair._invert(partner, own_given_partner, link.own_is_second)
        if link.own_next:
            known[link.own_next] = own_given_partner
        if link.partner_next:
            _, _, known[link.partner_next] = link.evaluate(partner, own, partner_wanted=True)
    known[variable, frozenset()] = own
    return own


def _keep(known: Known, link: Link, own: Floats, partner: Floats) -> None:
    """Store those of a pair's two conditional levels that a later variable needs."""
    if link.own_next:
        known[link.own_next] = own
    if link.partner_next:
        known[link.partner_next] = partner
