"""The sequential partitioning algorithm (Marelli, Wagner, Lataniotis and Sudret, 2021)."""

import heapq
import math

import numpy as np

from uq.core import Progress
from uq.core.checks import as_number
from uq.sse.budget import Budget
from uq.sse.expanding import expand
from uq.sse.settings import Settings
from uq.sse.tree import Domain, Tree

AT_LIMIT = "max_refinements was reached"
BY_RULE = "the stopping rule was met"
BY_THRESHOLD = "no score reaches the threshold"
EXHAUSTED = "no domain can be refined"

# A domain whose error is below this share of the variance has eight correct digits. More pieces
# there would only slow down prediction.
_NEGLIGIBLE_ERROR = 1e-16


def grow(
    tree: Tree,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None = False,
    budget: Budget | None = None,
) -> Tree:
    """Refine a tree's worst domain for as long as that is possible, with new runs from a budget."""
    queue: list[tuple[float, int]] = []  # A heap of each leaf's negative score and its index.
    is_resumed = bool(tree.reason)
    new = [] if is_resumed else [tree.root]
    unscored = tree.leaves if is_resumed else [tree.root]
    negligible_error = 0.0 if settings.published else _NEGLIGIBLE_ERROR * float(np.var(tree.y))

    def worth_refining(domain: Domain) -> bool:
        if _has_runs_left(budget):
            return True
        return len(domain.rows) >= settings.min_points and domain.loo >= negligible_error

    with Progress("SSE refinements", show=progress) as bar:
        while True:
            if new and settings.after_expansion:
                settings.after_expansion(tree, new)
            if tree._needs_rescoring:
                queue, unscored = [], tree.leaves
                tree._needs_rescoring = False
            for domain in unscored:
                domain.score = as_number(settings.score(tree, domain), "a score", finite=False)
                heapq.heappush(queue, (-domain.score, domain.index))
            while queue and not worth_refining(tree.domains[queue[0][1]]):
                heapq.heappop(queue)
            tree.reason = _reason_to_stop(tree, queue, settings, changed=bool(new))
            must_pause = budget is not None and budget.must_pause
            if tree.reason or must_pause:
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
    budget: Budget | None,
) -> list[Domain]:
    """Give a domain its children, unless none of them could ever be expanded."""
    boxes = list(settings.partition(tree, domain, rng))
    children = tree._draft(domain, boxes) if boxes else []
    if len(children) < 2:
        return []
    are_too_small = all(len(child.rows) < settings.min_points for child in children)
    if are_too_small and not _has_runs_left(budget):
        return []
    tree._attach(domain, children)
    return children


def _has_runs_left(budget: Budget | None) -> bool:
    return budget is not None and budget.left > 0


def _reason_to_stop(
    tree: Tree, queue: list[tuple[float, int]], settings: Settings, changed: bool
) -> str:
    """Return why the refinement ends, or an empty string if it goes on."""
    stop = settings.stop if changed else None
    if stop is not None and stop(tree):
        return BY_RULE
    if not queue:
        return EXHAUSTED
    if settings.threshold is not None:
        total = math.fsum(leaf.score for leaf in tree.leaves)
        highest_score = -queue[0][0]
        if highest_score < settings.threshold * total:
            return BY_THRESHOLD
    return AT_LIMIT if tree.steps >= settings.max_refinements else ""
