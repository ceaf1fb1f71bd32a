"""Choosing a vine for data, one tree after another."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uq.copulas import levels
from uq.copulas.concordance import kendall
from uq.copulas.families.lookup import Family
from uq.copulas.observations import as_observations
from uq.copulas.pair import Pair
from uq.copulas.selection import Choice
from uq.copulas.vines.walk import Known
from uq.core import InputError, Progress, over_rows
from uq.core.checks import as_count, choose

_PATIENCE = 2  # The search stops after this many trees in a row that do not improve the criterion.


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


class _EdgeFit(NamedTuple):
    """An edge's pair, its penalised log-likelihood, and the levels that it gives the next tree."""

    pair: Pair
    gain: float
    next_levels: Known


def select_vine(
    u: ArrayLike,
    families: Family | Iterable[Family] | None,
    criterion: str,
    structure: str,
    order: tuple[int, ...] | None,
    truncation: int | None,
) -> tuple[list[dict[tuple[int, int], Pair]], tuple[int, ...] | None]:
    """Return the arguments of `Vine` for the options of `Vine.fit`."""
    points = as_observations(u, len(order) if order else None)
    n, d = points.shape
    structure = choose(structure, ("regular", "cvine", "dvine"), "structure")
    if order and structure == "regular":
        raise InputError("order fixes a C- or D-vine. Add structure='cvine' or 'dvine'.")
    max_trees = d - 1
    if truncation is not None:
        max_trees = min(as_count(truncation, "truncation", minimum=0), max_trees)
    choice = Choice.of(families, criterion, n)
    known: Known = {(j, frozenset()): levels.from_levels(points[:, j]) for j in range(d)}
    # Among many pairs some fit by chance, so BIC adds a penalty for each dependent pair.
    # A parameter's penalty is 1 for AIC, and above 1 for BIC from 8 rows on.
    pair_penalty = math.log(max(d * (d - 1) / 2, 1)) if choice.penalty > 1 else 0.0
    trees: list[dict[tuple[int, int], Pair]] = []
    total_gains = [0.0]  # Entry k is for the first k trees.
    with Progress("vine trees", max_trees) as bar:
        for level in range(max_trees):
            edges = _choose_edges(known, structure, order, level)
            fits = _fit_tree(edges, known, choice)
            known = {key: s for fit in fits for key, s in fit.next_levels.items()}
            trees.append({(e.first, e.second): f.pair for e, f in zip(edges, fits, strict=True)})
            tree_gain = sum(max(fit.gain - pair_penalty, 0) for fit in fits)
            total_gains.append(total_gains[-1] + tree_gain)
            bar.advance()
            trees_without_gain = len(trees) - np.argmax(total_gains)
            if truncation is None and trees_without_gain >= _PATIENCE:
                break
    if truncation is None:
        trees = trees[: np.argmax(total_gains)]
    if not trees and not order:
        order = tuple(range(d))  # A vine with no trees knows its variables only from the order.
    return trees, order


def _choose_edges(
    known: Known, structure: str, order: tuple[int, ...] | None, level: int
) -> list[Candidate]:
    """Return the edges of the next tree."""
    # Two variables can be joined if both are known given the same set of others.
    variables_given = defaultdict(list)
    for j, given in known:
        variables_given[given].append(j)
    scores = {key: levels.to_scores(s) for key, s in known.items()}

    def candidate(first: int, second: int, given: frozenset[int]) -> Candidate:
        return Candidate(first, second, given, kendall(scores[first, given], scores[second, given]))

    if order:
        return [
            candidate(first, second, given)
            for first, second in _ordered_pairs(structure, order, level)
            for given, variables in variables_given.items()
            if first in variables and second in variables
        ]
    candidates = [
        candidate(first, second, given)
        for given, variables in variables_given.items()
        for first, second in itertools.combinations(sorted(variables), 2)
    ]
    candidates.sort(key=lambda each: -abs(each.tau))
    if structure == "cvine":
        return _star(candidates)
    return _spanning_tree(candidates, max_degree=2 if structure == "dvine" else math.inf)


def _ordered_pairs(structure: str, order: tuple[int, ...], level: int) -> list[tuple[int, int]]:
    """Return the variables that one tree of a C- or D-vine with a fixed order joins."""
    later = order[level + 1 :]
    if structure == "cvine":
        return [(order[level], second) for second in later]
    return list(zip(order, later, strict=False))


def _star(candidates: list[Candidate]) -> list[Candidate]:
    """Return the edges of the node that has the greatest sum of absolute taus."""
    strengths: dict[frozenset[int], float] = defaultdict(float)
    for each in candidates:
        for end in each.ends:
            strengths[end] += abs(each.tau)
    centre = max(strengths, key=lambda node: strengths[node])
    return [each for each in candidates if centre in each.ends]


def _spanning_tree(candidates: list[Candidate], max_degree: float) -> list[Candidate]:
    """Take the edges in their order unless they close a loop (Kruskal's algorithm).

    No node gets more than `max_degree` edges, a limit that the spanning trees of SciPy and NetworkX
    do not offer.
    """
    # Each node's component is named by one of the component's nodes.
    component = {end: end for each in candidates for end in each.ends}
    degree: dict[frozenset[int], int] = defaultdict(int)
    chosen = []
    for each in candidates:
        a, b = each.ends
        kept, merged = component[a], component[b]
        if kept == merged or max(degree[a], degree[b]) >= max_degree:
            continue
        component = {node: kept if name == merged else name for node, name in component.items()}
        degree[a] += 1
        degree[b] += 1
        chosen.append(each)
    return sorted(chosen, key=lambda each: (each.first, each.second))


def _fit_tree(edges: list[Candidate], known: Known, choice: Choice) -> list[_EdgeFit]:
    """Fit a pair to each edge, on several threads."""
    fits: dict[int, _EdgeFit] = {}

    def work(rows: slice) -> None:
        first, second, given, tau = edges[rows.start]
        a, b = known[first, given], known[second, given]
        best = choice.best(a, b, tau)
        pair = Pair(best.family, *best.params, rotation=best.rotation)
        with np.errstate(all="ignore"):
            _, h1, h2 = pair._evaluate(a, b, h1=True, h2=True)
        next_levels = {(second, given | {first}): h1, (first, given | {second}): h2}
        fits[rows.start] = _EdgeFit(pair, best.gain, next_levels)

    over_rows(work, len(edges), 1)
    return [fits[k] for k in range(len(edges))]
