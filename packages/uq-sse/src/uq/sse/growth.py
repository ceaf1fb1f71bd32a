"""The sequential partitioning algorithm (Marelli, Wagner, Lataniotis and Sudret, 2021)."""

import heapq
import math
from typing import TYPE_CHECKING

import numpy as np

from uq.core import Progress
from uq.core.checks import as_number
from uq.sse.expanding import expand
from uq.sse.settings import Settings
from uq.sse.tree import Domain, Tree

if TYPE_CHECKING:
    from uq.sse.sequential import Budget

AT_LIMIT = "max_refinements was reached"
BY_RULE = "the stopping rule was met"
BY_THRESHOLD = "no score reaches the threshold"
EXHAUSTED = "no domain can be refined"

_SOLVED = 1e-16  # Eight digits are right: more pieces would only slow down prediction.


def grow(
    tree: Tree,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None = False,
    budget: "Budget | None" = None,
) -> Tree:
    """Refine a tree's worst domain for as long as that is possible, with new runs from a budget."""
    queue: list[tuple[float, int]] = []
    new, unscored = ([], tree.leaves) if tree.reason else ([tree.root], [tree.root])
    solved = 0.0 if settings.published else _SOLVED * float(np.var(tree.y))

    def worth_refining(domain: Domain) -> bool:
        if budget is not None and budget.left:
            return True
        return len(domain.rows) >= settings.min_points and domain.loo >= solved

    with Progress("SSE refinements", show=progress) as bar:
        while True:
            if new and settings.after_expansion:
                settings.after_expansion(tree, new)
            if tree._stale:
                queue, unscored, tree._stale = [], tree.leaves, False
            for domain in unscored:
                domain.score = as_number(settings.score(tree, domain), "a score", finite=False)
                heapq.heappush(queue, (-domain.score, domain.index))
            while queue and not worth_refining(tree.domains[queue[0][1]]):
                heapq.heappop(queue)
            tree.reason = _reason_to_stop(tree, queue, settings, changed=bool(new))
            if tree.reason or (budget is not None and budget.pause):
                return tree
            worst = tree.domains[heapq.heappop(queue)[1]]
            new = unscored = _partition(tree, worst, settings, rng, budget)
            if new:
                if budget is not None:
                    budget.enrich(tree, new)
                expand(tree, worst, settings)
                bar.advance()


def _partition(
    tree: Tree,
    domain: Domain,
    settings: Settings,
    rng: np.random.Generator,
    budget: "Budget | None",
) -> list[Domain]:
    """Give a domain its children, unless none of them could ever be expanded."""
    boxes = list(settings.partition(tree, domain, rng))
    children = tree._draft(domain, boxes) if boxes else []
    if len(children) < 2:
        return []
    if not (budget and budget.left) and all(len(c.rows) < settings.min_points for c in children):
        return []
    tree._attach(domain, children)
    return children


def _reason_to_stop(
    tree: Tree, queue: list[tuple[float, int]], settings: Settings, changed: bool
) -> str:
    if changed and settings.stop and settings.stop(tree):
        return BY_RULE
    if not queue:
        return EXHAUSTED
    if settings.threshold is not None:
        total = math.fsum(leaf.score for leaf in tree.leaves)
        if -queue[0][0] < settings.threshold * total:
            return BY_THRESHOLD
    return AT_LIMIT if tree.steps >= settings.max_refinements else ""
