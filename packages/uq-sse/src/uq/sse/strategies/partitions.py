"""Partitions: each returns boxes that tile the domain, or none to leave it whole."""

import itertools
import math
import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats
from uq.sse.box import Box
from uq.sse.categories import cut_levels
from uq.sse.strategies.break_search import BreakSearch
from uq.sse.strategies.cut_search import split_errors
from uq.sse.tree import Domain, Tree

#: The fewest runs on each side of a cut that is searched for.
FEWEST_RUNS_PER_SIDE = 4

# A side, or a gap between runs, is not cut if it is this narrow in quantile levels.
_NARROWEST = 1e-12
# A cut away from the middle is taken if it lowers the error to this share.
_DECISIVE_SHARE = 0.3
_RUNS_PER_FEATURE = 8
# The search for hidden breaks needs this many runs, and these numbers limit its columns.
_FEWEST_RUNS_FOR_BREAKS = 60
_RUNS_PER_LINEAR_TERM = 30
_MOST_SHARED_TERMS = 60
# A break must lower the error to this share of that of far cuts. With n runs, it must also lower
# it to exp(-_CHANCE_FACTOR * log(n) / n), because chance alone makes a deep dip among few runs.
_BREAK_SHARE = 0.75
_CHANCE_FACTOR = 6.0


class _Cut(NamedTuple):
    """A cut of one input at a quantile level. Cuts compare by their error."""

    error: float
    axis: int
    level: float


def by_sobol(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the mass along the input with the largest first-order index of the local expansion.

    Ties, as in a constant expansion, go to the largest total index and then to the longest side.
    """
    axes = _cuttable_axes(tree, domain)
    if not axes:
        return []
    widths = domain.box.upper - domain.box.lower
    if domain.expansion is None:
        first = total = np.zeros(len(widths))
    else:
        first, total = domain.expansion.partial_variances()
    ranks = list(zip(first.tolist(), total.tolist(), widths.tolist(), strict=True))
    return _split(tree, domain, max(axes, key=lambda j: ranks[j]))


def by_residual_difference(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the mass along the input whose halves differ most in their residuals' variance."""
    axes = _cuttable_axes(tree, domain)
    if not axes:
        return []
    box, residuals = domain.box, domain.residuals
    middles = (box.lower + box.upper) / 2
    for j in axes:
        middles[j] = _allowed_level(tree, domain, j, middles[j])
    above = domain.u >= middles

    def difference(j: int) -> tuple[float, float]:
        sides = residuals[above[:, j]], residuals[~above[:, j]]
        gap = abs(sides[0].var() - sides[1].var()) if min(map(len, sides)) > 1 else 0.0
        return float(gap), float(box.upper[j] - box.lower[j])

    return _split(tree, domain, max(axes, key=difference))


def at_random(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the mass along an input that is drawn at random."""
    axes = _cuttable_axes(tree, domain)
    return _split(tree, domain, int(rng.choice(axes))) if axes else []


def at_jump(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Cut where the output jumps or kinks, or else in the middle of the input that helps most.

    Low-degree fits on both sides of every possible cut show where that is. The best cut is taken
    only if it is decisive, since a middle cut leaves both sides more runs. Failing that, a
    `BreakSearch` looks for a break among the output's other features.
    """
    return _search(tree, domain, None)


def near_jump(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Cut as `at_jump` does, but vary the input and the level at random, for a forest."""
    return _search(tree, domain, rng)


def _search(tree: Tree, domain: Domain, rng: np.random.Generator | None) -> list[Box]:
    """Return the two sides of the best cut. With `rng`, the choice is partly random."""
    axes, n, box = _cuttable_axes(tree, domain), len(domain.rows), domain.box
    if not axes:
        return []
    if n <= 2 * FEWEST_RUNS_PER_SIDE:
        widths = box.upper - box.lower
        return _split(tree, domain, max(axes, key=lambda j: widths[j]))
    table, u = _features(tree, domain), domain.u
    middle_cuts, best_cuts = [], []
    # The least error of no cut and of the middle cuts, which a cut elsewhere must clearly beat.
    baseline = float(domain.residuals @ domain.residuals)
    for j in axes:
        order = np.argsort(u[:, j])
        levels, errors = u[order, j], split_errors(table, order)
        middle_share, error_factor, gap_share = 0.5, 1.0, 0.5
        if rng is not None:
            middle_share = rng.uniform(0.25, 0.75)
            error_factor = rng.lognormal(0, 0.3)
            gap_share = rng.uniform(0.01, 0.99)

        middle = box.lower[j] + middle_share * (box.upper[j] - box.lower[j])
        middle = _allowed_level(tree, domain, j, middle)
        last_below = int(np.searchsorted(levels, middle)) - 1
        error = errors[min(max(last_below, 0), n - 2)]
        middle_cuts.append(_Cut(error * error_factor, j, middle))
        baseline = min(baseline, error)

        errors[np.diff(levels) <= _NARROWEST] = np.inf
        i = (
            FEWEST_RUNS_PER_SIDE
            - 1
            + int(errors[FEWEST_RUNS_PER_SIDE - 1 : n - FEWEST_RUNS_PER_SIDE].argmin())
        )
        level = levels[i] + gap_share * (levels[i + 1] - levels[i])
        if box.lower[j] < level < box.upper[j]:
            best_cuts.append(_Cut(errors[i], j, level))

    decisive_share = _DECISIVE_SHARE if rng is None else 2 * _DECISIVE_SHARE
    decisive_cuts = [cut for cut in best_cuts if cut.error < decisive_share * baseline]
    chosen = min(decisive_cuts or _hidden_breaks(tree, domain, axes, rng) or middle_cuts)
    return box.split(chosen.axis, _allowed_level(tree, domain, chosen.axis, chosen.level))


def _split(tree: Tree, domain: Domain, axis: int) -> list[Box]:
    """Halve the mass along an input; for a category, as nearly as its labels allow."""
    middle = float(domain.box.lower[axis] + domain.box.upper[axis]) / 2
    return domain.box.split(axis, _allowed_level(tree, domain, axis, middle))


def _allowed_level(tree: Tree, domain: Domain, axis: int, level: float) -> float:
    """Return the level itself or, for a category, the nearest one between two labels."""
    if axis not in tree.root.basis.categories:
        return level
    levels = cut_levels(tree.inputs, domain.box, axis)
    return float(levels[np.abs(levels - level).argmin()])


def _hidden_breaks(
    tree: Tree, domain: Domain, axes: list[int], rng: np.random.Generator | None
) -> list[_Cut]:
    """Return the cuts at jumps or kinks that low-degree fits cannot see."""
    n, u, box = len(domain.rows), domain.u, domain.box
    if n < _FEWEST_RUNS_FOR_BREAKS:
        return []
    linear = _linear_terms(tree, domain, min(max(n // _RUNS_PER_LINEAR_TERM, 2), 8))
    in_use = _terms_in_use(domain, min(n // 4, _MOST_SHARED_TERMS))
    shared = np.unique(np.vstack([linear, in_use]), axis=0)
    x, y, basis = domain.x, domain.y, domain.basis
    search = BreakSearch(basis.matrix(x, shared), basis.matrix(x, linear), y - y.mean())
    margin = max(FEWEST_RUNS_PER_SIDE, len(linear) + 2)
    needed_share = min(_BREAK_SHARE, math.exp(-_CHANCE_FACTOR * math.log(n) / n))
    found = []
    for j in axes:
        order = np.argsort(u[:, j])
        levels = u[order, j]
        places = np.flatnonzero(np.diff(levels) > _NARROWEST)
        places = places[(places >= margin - 1) & (places < n - margin)]
        if not len(places):
            continue
        best = search.best(order, places)
        below, above = levels[best.place], levels[best.place + 1]
        gap_share = 0.5 if rng is None else rng.uniform(0.01, 0.99)
        level = below + gap_share * (above - below)
        middle = (box.lower[j] + box.upper[j]) / 2
        if rng is None and below < middle < above:
            level = middle  # The break of a symmetric model lies exactly there.
        is_break = best.error < needed_share * best.far_error
        if is_break and box.lower[j] < level < box.upper[j]:
            found.append(_Cut(best.error, j, float(level)))
    return found


def _terms_in_use(domain: Domain, most: int) -> NDArray[np.uint8]:
    """Return the largest terms of the expansions that make up the prediction in a domain."""
    expansions = []
    ancestor: Domain | None = domain
    while ancestor is not None:
        if ancestor.expansion is not None:
            expansions.append(ancestor.expansion)
        ancestor = None if ancestor.fresh else ancestor.parent
    terms = np.vstack([each.terms for each in expansions])
    sizes = np.concatenate([np.abs(each.coefficients) for each in expansions])
    terms = terms[np.argsort(-sizes, kind="stable")]
    terms = terms[(terms <= domain.basis.limits).all(axis=1)]
    _, first_rows = np.unique(terms, axis=0, return_index=True)
    return terms[np.sort(first_rows)[:most]]


def _linear_terms(tree: Tree, domain: Domain, most: int) -> NDArray[np.uint8]:
    """Return the constant term, and the linear terms of the inputs that matter most."""
    limits = domain.basis.limits
    varying = [j for j, limit in enumerate(limits) if limit > 0]
    main = sorted(varying, key=lambda j: -tree._root_variances[j])
    every = np.eye(len(limits), dtype=np.uint8)
    return np.vstack([np.zeros(len(limits), np.uint8), every[main[:most]]])


def _features(tree: Tree, domain: Domain) -> Floats:
    """Return a table of the features that rate a cut, with the output as its last column.

    The features are a quadratic in the three main inputs, and linear terms in a few more.
    """
    max_features, limits = len(domain.rows) // _RUNS_PER_FEATURE, domain.basis.limits
    constant, *linear = _linear_terms(tree, domain, max(3, min(8, max_features)))
    quadratic = [a + b for a, b in itertools.combinations_with_replacement(linear[:3], 2)]
    quadratic = [term for term in quadratic if (term <= limits).all()]
    if max_features <= len(quadratic) + len(linear[:3]):
        quadratic = []
    features = domain.basis.matrix(domain.x, np.vstack([constant, *linear, *quadratic]))
    y = domain.y
    return np.ascontiguousarray(np.column_stack([features, y - y.mean()]))


def _cuttable_axes(tree: Tree, domain: Domain) -> list[int]:
    """Return the continuous and the categorical inputs along which the domain can be cut."""
    can_cut, x = domain.box.upper - domain.box.lower > _NARROWEST, domain.x
    # If all runs have the same value of an input, each cut would move them all to one side.
    # Comparing the first and the last run is a quick way to rule that out.
    may_have_equal_values = len(x) > 1 and any(map(operator.eq, x[0].tolist(), x[-1].tolist()))
    if may_have_equal_values:
        can_cut &= (x != x[0]).any(axis=0)
    for j, dist in enumerate(tree.inputs.marginals):
        if dist.discrete and not len(cut_levels(tree.inputs, domain.box, j)):
            can_cut[j] = False
    return [j for j, allowed in enumerate(can_cut.tolist()) if allowed]
