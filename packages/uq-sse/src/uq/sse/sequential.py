"""An embedding that chooses its own runs."""

import math
from dataclasses import replace

import numpy as np

from uq.core import draw_points, random_points
from uq.core.checks import Floats
from uq.pce import Basis, Expansion
from uq.sse.budget import Budget
from uq.sse.categories import ordered_by_effect, ordered_by_first_run
from uq.sse.expanding import root_expansion, start_tree
from uq.sse.growth import EXHAUSTED, grow
from uq.sse.refitting import keeps_first_expansions, on_all_runs
from uq.sse.settings import Settings
from uq.sse.strategies.partitions import near_jump
from uq.sse.tree import Tree

# The fewest random points at which two trees are compared.
_CANDIDATES = 4096
# The share of all runs that is spread evenly, so that narrow features of the model are found.
_INITIAL_SHARE = 0.5
# The tree is grown again from its root whenever the number of runs has risen by this factor.
_REGROWTH_FACTOR = 1.15


def grow_sequentially(bases: list[Basis], settings: Settings, budget: Budget) -> Tree:
    """Spend the budget. Whatever goes wrong, the exception's `x` and `y` hold the runs so far."""
    with budget.log:
        _run_initial_design(bases[0], settings, budget)
        return _refine(bases, settings, budget)


def _run_initial_design(basis: Basis, settings: Settings, budget: Budget) -> None:
    """Add evenly spread runs, until there are as many as the initial design needs."""
    size = max(2 * budget.batch, 3)
    if not settings.published:
        size = max(size, int(_INITIAL_SHARE * (len(budget.x) + budget.left)))
    count = min(size - len(budget.x), budget.left)
    if count <= 0:
        return
    if len(budget.x) or settings.published:
        # An enrichment scheme needs a tree, so it gets one whose expansion is 0.
        zero = Expansion.checked(basis, np.zeros((1, budget.inputs.dim), int), [0.0], math.inf)
        tree = start_tree(zero, budget.x, budget.y, settings)
        budget.run(budget.propose(tree, tree.root, count))
    else:
        budget.run(draw_points(count, budget.inputs.dim, "sobol", budget.rng))


def _refine(bases: list[Basis], settings: Settings, budget: Budget) -> Tree:
    """Grow a tree, and spend the rest of the budget where it needs runs."""

    def new_tree() -> Tree:
        ordered, x = ordered_by_first_run(bases, budget.x)
        root = root_expansion(ordered, x, budget.y, settings)
        return start_tree(*ordered_by_effect(root, x, budget.y), budget.y, settings)

    if settings.published:
        tree = grow(new_tree(), settings, budget.rng, budget=budget)
        is_final = keeps_first_expansions(settings) or not tree.run_steps.any()
        return tree if is_final else on_all_runs(tree, settings)
    # Early cuts are based on few runs, so the tree is grown again as runs come in, and at the end.
    while True:
        tree = grow(new_tree(), settings, budget.rng)
        if tree.reason != EXHAUSTED or not budget.left:
            return tree
        runs_before = len(budget.x)
        budget.pause_at = min(_REGROWTH_FACTOR * runs_before, runs_before + budget.left)
        if budget.has_default_scheme:
            root = tree.root.expansion or root_expansion(bases, tree.x, tree.y, settings)
            other = start_tree(root, tree.x, tree.y, settings)
            grow(other, replace(settings, partition=near_jump), budget.rng)
            count = min(int((budget.pause_at - runs_before) / 2), budget.left)
            if count:
                x, y = budget.run(_where_trees_differ(tree, other, count, budget.rng), tree)
                tree._add_runs(x, y, tree.steps)
        grow(tree, settings, budget.rng, budget=budget)
        was_stopped = tree.reason not in ("", EXHAUSTED)
        if was_stopped or len(budget.x) == runs_before:
            return tree


def _where_trees_differ(tree: Tree, other: Tree, n: int, rng: np.random.Generator) -> Floats:
    """Draw the quantile levels of n points, in proportion to the difference of two trees.

    The trees differ where the place of a jump is uncertain, which no domain's own error shows.
    """
    u = random_points(max(_CANDIDATES, 20 * n), tree.inputs.dim, rng)
    x = tree.inputs.from_uniform(u)
    differences = np.abs(tree.predict(x) - other.predict(x))
    # Taking the largest of these keys is weighted sampling without replacement.
    keys = differences / rng.exponential(size=len(u))
    return u[np.argsort(-keys, kind="stable")[:n]]


def voronoi_masses(u: Floats) -> Floats:
    """Estimate for each run the probability of the points that are nearest to it."""
    from scipy.spatial import KDTree

    varying = np.ptp(u, axis=0) > 0
    if not varying.any():
        return np.full(len(u), 1 / len(u))
    n = 2**14  # In many dimensions, the search for the nearest run is slow.
    if varying.sum() < 8:
        n = min(max(2**15, 64 * len(u)), 2**22 // u.shape[1])
    points = draw_points(n, int(varying.sum()), "sobol", 0)
    _, nearest_runs = KDTree(u[:, varying]).query(points)
    counts = np.bincount(nearest_runs, minlength=len(u)) + 0.1  # No run gets the weight 0.
    return np.asarray(counts / counts.sum())
