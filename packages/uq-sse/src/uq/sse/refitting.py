"""Fitting a grown tree's expansions again, on the same domains."""

import numpy as np

from uq.core.checks import Floats, Ints
from uq.sse.categories import relisted
from uq.sse.expanding import start_tree
from uq.sse.roots import Grown
from uq.sse.settings import Settings
from uq.sse.tree import Tree
from uq.transforms import Joint


def keeps_first_expansions(settings: Settings) -> bool:
    """Return whether a strategy has worked on the expansions, so that they must stay."""
    return settings.after_expansion is not None


def on_all_runs(tree: Tree, settings: Settings) -> Tree:
    """Return a sequential design's tree, with each expansion fitted to all runs in its domain.

    While the tree grows, an expansion sees only the runs made so far, and the root has two batches.
    The domains below it are then left to undo its errors, each with about ten runs.
    """
    new = _refitted(tree, tree.x, tree.y, np.zeros_like(tree.run_steps), settings)
    new.run_steps = tree.run_steps
    for domain, old in zip(new.domains, tree.domains, strict=True):
        domain.score, domain.notes = old.score, old.notes
    return new


def fit_to_some_runs(
    tree: Tree, inputs: Joint, settings: Settings, x: Floats, y: Floats, transforms: object
) -> Grown:
    """Repeat the fit of a published sequential design on some of its runs, to cross-validate it."""
    points = relisted(x, inputs, tree.inputs)
    run_steps = np.zeros(len(x), np.int64)
    if keeps_first_expansions(settings):
        step_of = dict(zip(map(tuple, tree.x.tolist()), tree.run_steps.tolist(), strict=True))
        run_steps[:] = [step_of.get(tuple(point), 0) for point in points.tolist()]
    return (_refitted(tree, points, y.ravel(), run_steps, settings),), ()


def _refitted(tree: Tree, x: Floats, y: Floats, run_steps: Ints, settings: Settings) -> Tree:
    """Return a tree with the same domains, whose expansions are fitted to the given runs.

    The points list any labels as the tree does. A run counts from its step in `run_steps` on.
    """
    is_initial = run_steps <= np.sort(run_steps)[:2].max()  # The root needs two runs.
    root = settings.root.fit(tree.root.basis, x[is_initial], y[is_initial])
    new = start_tree(root, x[is_initial], y[is_initial], settings)
    parents = [domain for domain in tree.domains if domain.children]
    for old in sorted(parents, key=lambda domain: domain.children[0].step):
        parent = new.domains[old.index]
        new._attach(parent, new._draft(parent, [child.box for child in old.children]))
        is_added = (run_steps == new.steps) & ~is_initial
        if is_added.any():
            new._add_runs(x[is_added], y[is_added], new.steps)
        # A domain that has just enough runs must not lose its expansion when one is held out.
        for child, old_child in zip(parent.children, old.children, strict=True):
            was_expanded = old_child.expansion is not None and len(child.rows) >= 2
            if was_expanded or len(child.rows) >= settings.min_points:
                new._embed(child, settings.local.fit(child.basis, child.x, child.residuals))
    new.reason = tree.reason
    return new
