"""Partitions: each returns boxes that tile the domain, or none to leave it whole."""

import itertools
import math
import operator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats
from uq.sse.box import Box
from uq.sse.strategies.break_search import BreakSearch
from uq.sse.strategies.cut_search import split_errors
from uq.sse.tree import Domain, Tree

#: The fewest runs on each side of a cut that is searched for.
FEWEST = 4

_NARROWEST = 1e-12
_DECISIVE = 0.3  # The share of the error that a cut away from the middle may leave.
_RUNS_PER_FEATURE = 8
# The search for hidden breaks: its size, and the share of the far cuts' error that a break leaves.
_FEWEST_FOR_BREAKS, _RUNS_PER_ADDED_LINE, _MOST_SHARED = 60, 30, 60
_SHARP, _CHANCE = 0.75, 6.0


def by_sobol(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the mass along the input with the largest first-order index of the local expansion.

    Ties, as in a constant expansion, go to the largest total index and then to the longest side.
    """
    if not (axes := _axes(tree, domain)):
        return []
    widths = domain.box.upper - domain.box.lower
    first, total = domain.expansion.partial_variances() if domain.expansion else (0 * widths,) * 2
    ranks = list(zip(first.tolist(), total.tolist(), widths.tolist(), strict=True))
    return domain.box.split(max(axes, key=ranks.__getitem__))


def by_residual_difference(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the mass along the input whose halves differ most in their residuals' variance."""
    if not (axes := _axes(tree, domain)):
        return []
    box, residuals = domain.box, domain.residuals
    above = domain.u >= (box.lower + box.upper) / 2

    def difference(j: int) -> tuple[float, float]:
        sides = residuals[above[:, j]], residuals[~above[:, j]]
        gap = abs(sides[0].var() - sides[1].var()) if min(map(len, sides)) > 1 else 0.0
        return float(gap), float(box.upper[j] - box.lower[j])

    return box.split(max(axes, key=difference))


def at_random(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Halve the mass along an input that is drawn at random."""
    axes = _axes(tree, domain)
    return domain.box.split(int(rng.choice(axes))) if axes else []


def at_jump(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Cut where the output jumps or kinks, or else in the middle of the input that helps most.

    Low-degree fits on both sides of every possible cut show where that is. The best cut is taken
    only if it is decisive, since a middle cut leaves both sides more runs. Failing that, a
    `BreakSearch` looks for a break among the output's other features.
    """
    return _search(tree, domain, None)


def near_jump(tree: Tree, domain: Domain, rng: np.random.Generator) -> list[Box]:
    """Do as `at_jump`, but with a random middle and some chance in the input, for a forest."""
    return _search(tree, domain, rng)


def _search(tree: Tree, domain: Domain, rng: np.random.Generator | None) -> list[Box]:
    axes, n, box = _axes(tree, domain), len(domain.rows), domain.box
    if not axes or n <= 2 * FEWEST:
        return box.split(max(axes, key=(box.upper - box.lower).__getitem__)) if axes else []
    table, u = _features(tree, domain), domain.u
    plain, sharp = [], [(np.inf, 0, 0.0)]
    least = float(domain.residuals @ domain.residuals)
    for j in axes:
        order = np.argsort(u[:, j])
        levels, errors = u[order, j], split_errors(table, order)
        share, luck, gap = (0.5, 1.0, 0.5)
        if rng is not None:
            share, luck, gap = (
                rng.uniform(0.25, 0.75),
                rng.lognormal(0, 0.3),
                rng.uniform(0.01, 0.99),
            )
        middle = box.lower[j] + share * (box.upper[j] - box.lower[j])
        error = errors[min(max(int(np.searchsorted(levels, middle)) - 1, 0), n - 2)]
        plain.append((error * luck, j, middle))
        least = min(least, error)
        errors[np.diff(levels) <= _NARROWEST] = np.inf
        i = FEWEST - 1 + int(errors[FEWEST - 1 : n - FEWEST].argmin())
        cut = levels[i] + gap * (levels[i + 1] - levels[i])
        if box.lower[j] < cut < box.upper[j]:
            sharp.append((errors[i], j, cut))
    decisive = _DECISIVE if rng is None else 2 * _DECISIVE
    if min(sharp)[0] < decisive * least:
        return box.split(*min(sharp)[1:])
    return box.split(*(_hidden_break(tree, domain, axes, rng) or min(plain)[1:]))


def _hidden_break(
    tree: Tree, domain: Domain, axes: list[int], rng: np.random.Generator | None
) -> tuple[int, float] | None:
    """Return the input and the level of a break that low-degree fits cannot see, if any."""
    n, u, box = len(domain.rows), domain.u, domain.box
    if n < _FEWEST_FOR_BREAKS:
        return None
    lines = _lines(tree, domain, min(max(n // _RUNS_PER_ADDED_LINE, 2), 8))
    terms = np.unique(np.vstack([lines, _terms_in_use(domain, min(n // 4, _MOST_SHARED))]), axis=0)
    x, y = domain.x, domain.y
    search = BreakSearch(domain.basis.matrix(x, terms), domain.basis.matrix(x, lines), y - y.mean())
    found = []
    for j in axes:
        order = np.argsort(u[:, j])
        levels = u[order, j]
        places = np.flatnonzero(np.diff(levels) > _NARROWEST)
        margin = max(FEWEST, len(lines) + 2)
        places = places[(places >= margin - 1) & (places < n - margin)]
        if not len(places):
            continue
        best = search.best(order, places)
        # Among few runs, chance alone makes a deep dip.
        needed = min(_SHARP, math.exp(-_CHANCE * math.log(n) / n))
        gap = 0.5 if rng is None else rng.uniform(0.01, 0.99)
        cut = levels[best.place] + gap * (levels[best.place + 1] - levels[best.place])
        middle = (box.lower[j] + box.upper[j]) / 2
        if rng is None and levels[best.place] < middle < levels[best.place + 1]:
            cut = middle  # Breaks of symmetric models lie there.
        if best.error < needed * best.far_error and box.lower[j] < cut < box.upper[j]:
            found.append((best.error, j, float(cut)))
    return min(found)[1:] if found else None


def _terms_in_use(domain: Domain, most: int) -> NDArray[np.uint8]:
    """Return the largest terms of the expansions that make up the prediction in a domain."""
    expansions, above = [], cast(Domain | None, domain)
    while above is not None:
        if above.expansion is not None:
            expansions.append(above.expansion)
        above = None if above.fresh else above.parent
    terms = np.vstack([each.terms for each in expansions])
    sizes = np.concatenate([np.abs(each.coefficients) for each in expansions])
    terms = terms[np.argsort(-sizes, kind="stable")]
    terms = terms[(terms <= domain.basis.limits).all(axis=1)]
    return terms[np.sort(np.unique(terms, axis=0, return_index=True)[1])[:most]]


def _lines(tree: Tree, domain: Domain, most: int) -> NDArray[np.uint8]:
    """Return the constant term, and the linear terms of the inputs that matter most."""
    limits = domain.basis.limits
    main = sorted((j for j in range(len(limits)) if limits[j]), key=lambda j: -tree._shares[j])
    every = np.eye(len(limits), dtype=np.uint8)
    return np.vstack([np.zeros(len(limits), np.uint8), every[main[:most]]])


def _features(tree: Tree, domain: Domain) -> Floats:
    """Return a quadratic in the three main inputs, lines in a few more, and the output."""
    room, limits = len(domain.rows) // _RUNS_PER_FEATURE, domain.basis.limits
    lines = _lines(tree, domain, max(3, min(8, room)))[1:]
    squares = [a + b for a, b in itertools.combinations_with_replacement(lines[:3], 2)]
    squares = [term for term in squares if (term <= limits).all()]
    enough = room > len(squares) + len(lines[:3])
    terms = np.vstack([np.zeros(len(limits), np.uint8), *lines, *(squares if enough else ())])
    y = domain.y
    return np.ascontiguousarray(
        np.column_stack([domain.basis.matrix(domain.x, terms), y - y.mean()])
    )


def _axes(tree: Tree, domain: Domain) -> list[int]:
    """Return the inputs along which a cut makes sense."""
    fit, x = domain.box.upper - domain.box.lower > _NARROWEST, domain.x
    # Between equal values, a cut would move all points to one side, for ever.
    if len(x) > 1 and not all(map(operator.ne, x[0].tolist(), x[-1].tolist())):
        fit &= (x != x[0]).any(axis=0)
    pairs = enumerate(zip(fit.tolist(), tree.inputs.marginals, strict=True))
    return [j for j, (wide, dist) in pairs if wide and not dist.discrete]
