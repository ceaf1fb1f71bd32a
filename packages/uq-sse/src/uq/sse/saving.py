"""A tree as a few arrays, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uq.core.checks import Floats, as_outputs, as_points
from uq.pce import Basis, Expansion
from uq.sse.box import Box
from uq.sse.categories import relisted, with_label_order
from uq.sse.tree import Tree
from uq.transforms import Joint


def tree_to_state(tree: Tree) -> dict[str, Any]:
    """Return all that `trees_from_state` needs, apart from the inputs and the runs."""
    domains = tree.domains
    expansions = [domain.expansion for domain in domains if domain.expansion]
    return {
        "reason": tree.reason,
        "labels": tree.inputs.labels,
        "variables": tree.root.basis.variables,
        "degree": tree._degree,
        "root_recurrence": tree.root.basis.recurrence,
        "recurrences": np.array([domain.basis.recurrence for domain in domains[1:]]),
        "parents": np.array([domain.parent.index if domain.parent else -1 for domain in domains]),
        "boxes": np.array([(domain.box.lower, domain.box.upper) for domain in domains]),
        "fresh": np.array([domain.fresh for domain in domains]),
        "run_steps": tree.run_steps,
        "loo": np.array([domain.loo for domain in domains]),
        "scores": np.array([domain.score for domain in domains]),
        "sizes": np.array([len(d.expansion.terms) if d.expansion else 0 for d in domains]),
        "terms": np.concatenate([expansion.terms for expansion in expansions]),
        "coefficients": np.concatenate([expansion.coefficients for expansion in expansions]),
        "notes": {domain.index: domain.notes for domain in domains if domain.notes},
    }


def runs_to_state(trees: Sequence[Tree], inputs: Joint, x: Floats, y: Floats) -> dict[str, Any]:
    """Return the trees' runs if they differ from the surrogate's, by merging or a transform."""
    tree_x = relisted(trees[0].x, trees[0].inputs, inputs)
    tree_y = np.column_stack([tree.y for tree in trees])
    if np.array_equal(tree_x, x) and np.array_equal(tree_y, y.reshape(len(x), -1)):
        return {}
    return {"tree_runs": (tree_x, tree_y)}


def trees_from_state(state: dict[str, Any], trees: list[dict[str, Any]]) -> tuple[Tree, ...]:
    """Return one tree for each output of a saved surrogate."""
    inputs = state["inputs"]
    points, outputs = state.get("tree_runs", (state["x"], state["y"]))
    x = as_points(points, inputs.names)
    columns = as_outputs(outputs, len(x)).reshape(len(x), -1).T
    return tuple(
        _tree_from_state(each, inputs, x, y) for each, y in zip(trees, columns, strict=True)
    )


def _tree_from_state(state: dict[str, Any], inputs: Joint, x: Floats, y: Floats) -> Tree:
    """Replay the refinements, with the checks that they had, and put the expansions back."""
    given, inputs = inputs, with_label_order(inputs, state.get("labels", {}))
    x = relisted(x, given, inputs)
    variables, parents = state["variables"], state["parents"]
    root = Basis.checked(inputs, variables, state["root_recurrence"])
    tree = Tree(inputs, x, y, root, state["degree"])
    while len(tree.domains) < len(parents):
        parent = tree.domains[parents[len(tree.domains)]]
        boxes = [Box(*corners) for corners in state["boxes"][parents == parent.index]]
        if parent.children or len(boxes) < 2:
            raise ValueError("the domains do not form a tree")
        tree._attach(parent, tree._draft(parent, boxes))
    for domain, recurrence in zip(tree.domains[1:], state["recurrences"], strict=True):
        domain.basis = Basis.checked(inputs, variables, recurrence)

    cuts = np.cumsum(state["sizes"])[:-1]
    parts = np.split(state["terms"], cuts), np.split(state["coefficients"], cuts)
    facts = state["loo"].tolist(), state["scores"].tolist(), state["fresh"].tolist()
    for domain, terms, values, loo, score, fresh in zip(tree.domains, *parts, *facts, strict=True):
        if len(terms):
            tree._embed(domain, Expansion.checked(domain.basis, terms, values, loo), fresh)
        domain.loo, domain.score = loo, score
        domain.notes = state["notes"].get(domain.index, {})
    if state["terms"].max() > min(domain.basis.degree for domain in tree.domains):
        raise ValueError("a basis is too small for the expansions above it")
    tree.reason, tree.run_steps = state["reason"], state["run_steps"].reshape(len(x))
    return tree
