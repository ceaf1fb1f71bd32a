"""Choosing a vine for data, one tree after another."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from uq.copulas import levels
from uq.copulas.concordance import kendall
from uq.copulas.observations import as_observations
from uq.copulas.pair import Family, Pair
from uq.copulas.selection import Choice
from uq.copulas.vines.walk import Known
from uq.core import InputError, Progress, over_rows
from uq.core.checks import as_count, choose

_PATIENCE = 2  # Trees in a row that do not pay, after which none is tried.


class Candidate(NamedTuple):
    """Two variables that could be joined, given others."""

    first: int
    second: int
    given: frozenset[int]
    tau: float

    @property
    def ends(self) -> tuple[frozenset[int], frozenset[int]]:
        """The nodes that it joins."""
        return self.given | {self.first}, self.given | {self.second}


def select_vine(
    u: object,
    families: Family | Iterable[Family] | None,
    criterion: str,
    structure: str,
    order: tuple[int, ...] | None,
    truncation: int | None,
) -> tuple[list[Any], tuple[int, ...] | None]:
    """Return the arguments of `Vine` for the options of `Vine.fit`."""
    points = as_observations(u, len(order) if order else None)
    (n, d), structure = points.shape, choose(structure, ("regular", "cvine", "dvine"), "structure")
    if order and structure == "regular":
        raise InputError("order fixes a C- or D-vine. Add structure='cvine' or 'dvine'.")
    most = (
        d - 1 if truncation is None else min(as_count(truncation, "truncation", minimum=0), d - 1)
    )
    choice = Choice.of(families, criterion, n)
    known: Known = {(j, frozenset()): levels.from_levels(points[:, j]) for j in range(d)}
    # Among so many pairs some fit by chance, so a tree pays extra for each that is dependent.
    toll = math.log(max(d * (d - 1) / 2, 1)) * (choice.price > 1)
    trees: list[dict[tuple[int, int], Pair]] = []
    totals = [0.0]
    with Progress("vine trees", most) as bar:
        for level in range(most):
            edges = _choose_edges(known, structure, order, level)
            fits, known = _fit_tree(edges, known, choice)
            trees.append({edge[:2]: pair for edge, (pair, _) in zip(edges, fits, strict=True)})
            totals.append(totals[-1] + sum(max(gain - toll, 0) for _, gain in fits))
            bar.advance()
            if truncation is None and len(totals) - 1 - np.argmax(totals) >= _PATIENCE:
                break
    kept = trees if truncation is not None else trees[: np.argmax(totals)]
    return kept, order or (None if kept else tuple(range(d)))


def _choose_edges(
    known: Known, structure: str, order: tuple[int, ...] | None, level: int
) -> list[Candidate]:
    sharing = defaultdict(list)
    for j, given in known:
        sharing[given].append(j)
    if order:
        firsts = order[level:][:1] * len(order) if structure == "cvine" else order
        wanted = dict.fromkeys(zip(firsts, order[level + 1 :], strict=False))
        options = [(*p, g) for p in wanted for g, js in sharing.items() if set(p) <= set(js)]
    else:
        options = [
            (*p, g) for g, js in sharing.items() for p in itertools.combinations(sorted(js), 2)
        ]
    ranks = {key: levels.to_scores(s) for key, s in known.items()}
    candidates = [Candidate(i, j, g, kendall(ranks[i, g], ranks[j, g])) for i, j, g in options]
    if order:
        return candidates
    candidates.sort(key=lambda each: -abs(each.tau))
    if structure == "cvine":
        strengths: dict[frozenset[int], float] = defaultdict(float)
        for candidate in candidates:
            for end in candidate.ends:
                strengths[end] += abs(candidate.tau)
        centre = max(strengths, key=strengths.__getitem__)
        return [each for each in candidates if centre in each.ends]
    return _spanning_tree(candidates, 2 if structure == "dvine" else math.inf)


def _spanning_tree(candidates: list[Candidate], most_links: float) -> list[Candidate]:
    """Take the strongest links that close no loop (Kruskal), with at most so many at a node."""
    parts = {end: end for each in candidates for end in each.ends}  # One node names each part.
    links: dict[frozenset[int], int] = defaultdict(int)
    chosen = []
    for each in candidates:
        a, b = each.ends
        if parts[a] != parts[b] and max(links[a], links[b]) < most_links:
            parts = {end: parts[a] if part == parts[b] else part for end, part in parts.items()}
            links[a], links[b] = links[a] + 1, links[b] + 1
            chosen.append(each)
    return sorted(chosen, key=lambda each: each[:2])


def _fit_tree(
    edges: list[Candidate], known: Known, choice: Choice
) -> tuple[list[tuple[Pair, float]], Known]:
    """Return each edge's pair with its gain, and the levels that the next tree works on."""
    results: list[Any] = [None] * len(edges)

    def work(rows: slice) -> None:
        first, second, given, tau = edges[rows.start]
        a, b = known[first, given], known[second, given]
        pair, gain = choice.best(a, b, tau)
        with np.errstate(all="ignore"):
            _, h1, h2 = pair._evaluate(a, b, h1=True, h2=True)
        following = {(second, given | {first}): h1, (first, given | {second}): h2}
        results[rows.start] = (pair, gain), following

    over_rows(work, len(edges), 1)
    return [fit for fit, _ in results], {k: s for _, new in results for k, s in new.items()}
