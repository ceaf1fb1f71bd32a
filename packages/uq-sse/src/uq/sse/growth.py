"""The sequential partitioning algorithm (Marelli, Wagner, Lataniotis and Sudret, 2021)."""

import heapq
import math

import numpy as np

from uq.core import Progress
from uq.core.checks import Floats, as_number
from uq.pce import Basis, Expansion
from uq.sse.settings import Settings
from uq.sse.tree import Domain, Tree

AT_LIMIT = "max_refinements was reached"

# A high degree at the root leaves ripples that no local expansion can undo, so it must pay well.
_SMOOTH_GAIN = 0.1
_SOLVED = 1e-16  # Eight digits are right: more pieces would only slow down prediction.


def grow(
    bases: list[Basis],
    x: Floats,
    y: Floats,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None,
) -> Tree:
    """Embed one output: expand it, then refine the worst domain for as long as that is possible."""
    tree = _plant(bases, x, y, settings)
    solved = _SOLVED * float(np.var(y)) if settings.selective else 0.0
    queue: list[tuple[float, int]] = []
    new = [tree.root]
    with Progress("SSE refinements", show=progress) as bar:
        while True:
            if new and settings.after_expansion:
                settings.after_expansion(tree, new)
            for domain in new:
                domain.score = as_number(settings.score(tree, domain), "a score", finite=False)
                if len(domain.rows) >= settings.min_points and domain.loo >= solved:
                    heapq.heappush(queue, (-domain.score, domain.index))
            if reason := _reason_to_stop(tree, queue, settings, changed=bool(new)):
                tree.reason = reason
                return tree
            new = _refine(tree, tree.domains[heapq.heappop(queue)[1]], settings, rng)
            bar.advance(bool(new))


def _plant(bases: list[Basis], x: Floats, y: Floats, settings: Settings) -> Tree:
    """Start a tree with the expansion of the model itself."""
    if settings.smooth is None:
        (root,) = settings.local.fit_best(bases, x, y[:, None])
    else:
        (root,) = settings.smooth.fit_best(bases, x, y[:, None])
        if root.degree > settings.local.degrees[-1]:
            low = settings.local.fit(root.basis, x, y)
            root = root if root.loo < _SMOOTH_GAIN * low.loo else low
    degree = max(int(root.terms.max()), settings.local.degrees[-1])
    tree = Tree(root.basis.inputs, x, y, root.basis, degree)
    tree._embed(tree.root, root)
    return tree


def _refine(
    tree: Tree, domain: Domain, settings: Settings, rng: np.random.Generator
) -> list[Domain]:
    """Partition a domain and expand the residual in its parts; it stays whole if none gains."""
    boxes = list(settings.partition(tree, domain, rng))
    if not boxes:
        return []
    children = tree._draft(domain, boxes)
    expansions = [_expand(child, settings) for child in children] if len(children) > 1 else []
    if not any(expansions):
        return []
    tree._attach(domain, children)
    for child, expansion in zip(children, expansions, strict=True):
        if expansion:
            tree._embed(child, expansion)
    return children


def _expand(domain: Domain, settings: Settings) -> Expansion | None:
    if len(domain.rows) < settings.min_points:
        return None
    residuals = domain.residuals
    expansion = settings.local.fit(domain.basis, domain.x, residuals)
    gains = expansion.loo < float(residuals @ residuals) / len(residuals)
    return expansion if gains or not settings.selective else None


def _reason_to_stop(
    tree: Tree, queue: list[tuple[float, int]], settings: Settings, changed: bool
) -> str:
    if changed and settings.stop and settings.stop(tree):
        return "the stopping rule was met"
    if not queue:
        return "no domain can be refined"
    if settings.threshold is not None:
        total = math.fsum(leaf.score for leaf in tree.leaves)
        if -queue[0][0] < settings.threshold * total:
            return "no score reaches the threshold"
    return AT_LIMIT if tree.steps >= settings.max_refinements else ""
