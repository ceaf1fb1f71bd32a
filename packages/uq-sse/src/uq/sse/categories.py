"""Categorical inputs: each tree lists their labels by effect, so that a cut separates two sets.

A tree's `inputs` have the labels in that order, and its points hold the indices of that order.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.label_order import Ranks, is_tied_by_copula, ranked, ranks_by_first_run
from uq.core.labels import Label
from uq.marginals import Categorical, Discrete
from uq.pce import Basis, Expansion
from uq.pce.categories.effects import contrast_table, in_contrasts
from uq.sse.box import Box
from uq.transforms import Joint

# A category with more labels is not cut, as the contrasts of a part of them would lose digits.
_MOST_CUT_LABELS = 40
# The labels are compared at this many points.
_POINTS = 64
#: Quantile levels that differ by less are the same.
LEVEL_ROUNDING = 1e-13


class _ListedJoint(Joint):
    """Inputs whose labels divide the quantile levels in their listed order, not the sorted one."""

    @functools.cached_property
    def _maps(self) -> Any:
        indices = [
            Discrete(range(len(d.labels)), d.probabilities) if isinstance(d, Categorical) else d
            for d in self.marginals
        ]
        return Joint(indices, self.copula)._maps


def ordered_by_first_run(bases: list[Basis], x: Floats) -> tuple[list[Basis], Floats]:
    """Return bases and points for inputs that list their labels as the runs first have them.

    A tree's choices can turn on rounding, and so even that must not depend on the given order.
    """
    given = bases[0].inputs
    if not bases[0].categories:
        return bases, x
    orders = {j: np.argsort(ranks) for j, ranks in ranks_by_first_run(given, x).items()}
    orders = {j: order for j, order in orders.items() if not is_tied_by_copula(given, j)}
    ordered = [_relisted_basis(basis, orders) for basis in bases]
    return ordered, relisted(x, given, ordered[0].inputs)


def ordered_by_effect(root: Expansion, x: Floats, y: Floats) -> tuple[Expansion, Floats]:
    """Return a root's expansion and its runs' points, for inputs whose labels are sorted."""
    basis = root.basis
    if not basis.categories:
        return root, x
    first_runs = ranks_by_first_run(basis.inputs, x)
    orders = {
        j: _order_by_effect(root, x, y, j, first_runs[j])
        for j in basis.categories
        if not is_tied_by_copula(basis.inputs, j)
    }
    tables = {j: contrast_table(basis, j)[:, order] for j, order in orders.items()}
    ordered = in_contrasts(root, tables, _relisted_basis(basis, orders))
    return ordered, relisted(x, basis.inputs, ordered.basis.inputs)


def with_label_order(inputs: Joint, labels: Mapping[str, Sequence[Label]]) -> Joint:
    """Return the same inputs, with the labels of some listed in another order."""
    if not labels:
        return inputs
    marginals = dict(zip(inputs.names, inputs.marginals, strict=True))
    for name, listed in labels.items():
        dist = marginals[name]
        if not isinstance(dist, Categorical) or set(listed) != set(dist.labels):
            raise ValueError(f"the labels of {name!r} are not those of the input")
        order = [dist.labels.index(label) for label in listed]
        marginals[name] = Categorical(listed, dist.probabilities[order])
    return _ListedJoint(marginals, inputs.copula)


def places_of_labels(source: Joint, target: Joint) -> Ranks:
    """Return where the `target` lists each label of the `source`."""
    listed = target.labels
    return {
        source.names.index(name): np.array([listed[name].index(label) for label in labels])
        for name, labels in source.labels.items()
    }


def relisted(x: Floats, source: Joint, target: Joint) -> Floats:
    """Return points of the `source` with the indices that their labels have in the `target`."""
    return ranked(x, places_of_labels(source, target))


def cut_levels(inputs: Joint, box: Box, axis: int) -> Floats:
    """Return the quantile levels between a discrete input's labels at which a box may be cut."""
    dist = inputs.marginals[axis]
    if not isinstance(dist, Categorical):
        return np.empty(0)
    if len(dist.labels) > _MOST_CUT_LABELS or is_tied_by_copula(inputs, axis):
        return np.empty(0)
    levels = np.cumsum(dist.probabilities)
    lower, upper = box.lower[axis] + LEVEL_ROUNDING, box.upper[axis] - LEVEL_ROUNDING
    return np.asarray(levels[(lower < levels) & (levels < upper)])


def _relisted_basis(basis: Basis, orders: Mapping[int, Ints]) -> Basis:
    """Return the basis for labels in other orders. The numeric inputs keep their polynomials."""
    names, categories = basis.inputs.names, basis.categories
    labels = {names[j]: [categories[j].labels[k] for k in order] for j, order in orders.items()}
    inputs, recurrence = with_label_order(basis.inputs, labels), basis.recurrence.copy()
    for j in orders:
        recurrence[j] = Basis.of(Joint([inputs.marginals[j]]), basis.degree).recurrence[0]
    return Basis.checked(inputs, basis.variables, recurrence)


def _order_by_effect(root: Expansion, x: Floats, y: Floats, axis: int, first_runs: Ints) -> Ints:
    """Sort the labels along the first principal component of what tells them apart.

    That is the root's predictions for each label, and the mean and the size of its residuals.
    """
    labels, indices = np.argsort(first_runs), x[:, axis].astype(np.intp)
    points = x[:: 1 + len(x) // _POINTS]
    grid = np.tile(points, (len(labels), 1))
    grid[:, axis] = np.repeat(labels, len(points))
    curves = root.evaluate(grid).reshape(len(labels), -1) / np.sqrt(len(points))
    residuals = y - root.evaluate(x)
    counts = np.maximum(np.bincount(indices, minlength=len(labels)), 1)
    means = np.bincount(indices, residuals, len(labels)) / counts
    sizes = np.sqrt(np.bincount(indices, residuals**2, len(labels)) / counts)
    features = np.column_stack([curves, means[labels], sizes[labels]])
    features -= features.mean(axis=0)
    vectors, lengths, _ = np.linalg.svd(features, full_matrices=False)
    # Labels that differ only by rounding keep the order of their first runs.
    scores = np.round(vectors[:, 0] * lengths[0] / (np.std(y) or 1.0), 7)
    sign = np.sign(scores[np.argmax(scores != 0)])
    return np.asarray(labels[np.argsort(sign * scores, kind="stable")])
