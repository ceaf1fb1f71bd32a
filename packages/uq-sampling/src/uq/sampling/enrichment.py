"""Adding points to a design, and making one Latin."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from uq.core import InputError, random_points
from uq.core.checks import (
    Floats,
    Ints,
    RandomSource,
    as_count,
    as_flag,
    as_rng,
    check_options,
    check_size,
    choose,
)
from uq.sampling.designs import design
from uq.sampling.latin import paired, placed
from uq.sampling.spaces import from_cube, to_cube
from uq.sampling.stratified import grids

_ROUNDING = 1e-5  # Points may have passed through a text file.


def enrich(
    u: object,
    n: int,
    method: str = "lhs",
    rng: RandomSource = None,
    inputs: Any = None,
    *,
    in_cube: bool = False,
    **options: Any,
) -> Floats:
    """Return n new points that go with the design u, which stays as it is.

    Parameters
    ----------
    method
        ``"lhs"`` fills the strata that u leaves empty, so that the whole is as near to a Latin
        hypercube as it can be, whatever u is. ``"sobol"`` and ``"halton"`` go on with the sequence
        that u starts, scrambled or not; its seed is not needed. ``"mc"`` adds random points.
        ``"stratified"`` fills empty cells of the grid that has a cell for each old and new point.
    inputs
        A `Joint`, if u and the result are physical points.
    in_cube
        Whether the result stays in the unit cube all the same. A discrete input's value does not
        tell its level there.
    options
        Those of the Latin hypercube or of the grid, or the `skip` that a sequence was drawn with.
    """
    old, n, random = to_cube(u, inputs), as_count(n, "n", minimum=0), as_rng(rng)
    method = choose(method, ("lhs", "sobol", "halton", "mc", "stratified"), "method of enrichment")
    check_size((len(old) + n) * old.shape[1], "the design", "Lower n.")
    known: Any = {"lhs": paired, "mc": random_points, "stratified": _in_empty_cells}.get(
        method, _continued
    )
    check_options(known, options, f"enrichment by {method!r}", skip=4 if known is _continued else 3)
    if method == "mc" or not n:
        new = random_points(n, old.shape[1], random)
    elif method == "lhs":
        strata = np.column_stack([_empty_strata(column, n, random) for column in old.T])
        new = paired(old, strata, random, **options)
    elif method == "stratified":
        new = _in_empty_cells(old, n, random, **options)
    else:
        # A point's level cannot be recovered from a constant or discrete input.
        lost = [dist.discrete for dist in inputs.marginals] if inputs else False
        new = _continued(np.where(lost, np.nan, old), n, method, random, **options)
    return new if as_flag(in_cube, "in_cube") else from_cube(new, inputs)


def latinise(u: object, rng: RandomSource = None, inputs: Any = None) -> Floats:
    """Move points into a Latin hypercube, keeping their order along every axis.

    An entry that is in the right stratum stays. With `inputs`, the points are physical.
    """
    old, random = to_cube(u, inputs), as_rng(rng)
    ranks = np.lexsort((random.random(old.T.shape), old.T)).argsort(axis=1).T
    moved = placed(ranks, len(old), random, centred=False)
    return from_cube(np.where((np.floor(old * len(old)) == ranks) & (old > 0), old, moved), inputs)


def _empty_strata(old: Floats, n: int, rng: np.random.Generator) -> Ints:
    """Return n of the empty strata in random order, evenly picked if there are more."""
    total = len(old) + n
    return _empty(_stratum(old, total), total, n, rng)


def _stratum(levels: Floats, count: int) -> Ints:
    # A centred point can lie on an edge of the finer strata, where rounding must not decide.
    return np.minimum(levels * count + 1e-9, count - 1).astype(np.int64)


def _empty(taken: Ints, total: int, n: int, rng: np.random.Generator) -> Ints:
    empty = np.flatnonzero(np.bincount(taken, minlength=total) == 0)
    return rng.permutation(empty[(np.arange(n) * len(empty) + rng.integers(len(empty))) // n])


def _in_empty_cells(
    old: Floats,
    n: int,
    rng: np.random.Generator,
    *,
    groups: Sequence[Sequence[int]] | None = None,
    strata: Sequence[int] | None = None,
    latin: bool = False,
    centred: bool = False,
) -> Floats:
    """Return n points in cells that the old ones leave empty; the options are `stratified`'s."""
    latin, centred = as_flag(latin, "latin"), as_flag(centred, "centred")
    total, dim = len(old) + n, old.shape[1]
    new = np.empty((n, dim))
    for axes, counts in grids(total, dim, groups, strata):
        taken = np.zeros(len(old), np.int64)
        for j, count in zip(axes[::-1], counts[::-1], strict=True):
            taken = taken * count + _stratum(old[:, j], count)
        cells = _empty(taken, total, n, rng)
        for j, count in zip(axes, counts, strict=True):
            cells, own = np.divmod(cells, count)
            if latin:  # The points take the empty finer strata in the order of their cells.
                own[np.lexsort((rng.random(n), own))] = np.sort(_empty_strata(old[:, j], n, rng))
            new[:, [j]] = placed(own[:, None], total if latin else count, rng, centred)
    return new


def _continued(
    old: Floats, n: int, method: str, rng: np.random.Generator, skip: int | None = None
) -> Floats:
    count, dim = old.shape
    candidates = (
        [(False, 0), (False, 1), (True, 0)] if skip is None else [(False, skip), (True, skip)]
    )
    for scramble, skipped in candidates if count else [(True, skip or 0)]:
        whole = design(count + n, dim, method, copy.deepcopy(rng), scramble=scramble, skip=skipped)
        if not (np.abs(whole[:count] - old) > _ROUNDING).any():
            return whole[count:]
    plain, end = (
        design(count + n, dim, method, scramble=False, skip=skip or 0),
        count + n + (skip or 0),
    )
    bases = [2] * dim
    if method == "halton":  # The second point is one over each axis' base.
        bases = np.rint(1 / design(2, dim, method, scramble=False)[1]).astype(int).tolist()
    new = [_scrambled(*each, end, rng) for each in zip(old.T, plain.T, bases, strict=True)]
    if any(column is None for column in new):
        raise InputError(
            f"the points are not the start of a {method} sequence, in its order. Give the skip or "
            "the seed that they were drawn with, or use method='lhs', which suits any points."
        )
    return np.column_stack(new)  # type: ignore[arg-type]


def _scrambled(
    old: Floats, plain: Floats, base: int, end: int, rng: np.random.Generator
) -> Floats | None:
    """Scramble one axis of the later plain points as the first were, or return None.

    Any scrambling permutes each digit by a rule that depends on the digits before it (Owen, 1995).
    The old points show part of these permutations, and the rest is drawn.
    """
    digits = next(m for m in range(1, 64) if base**m >= end)
    check_size(4 * base**digits, "the scrambling", "Give the seed that the points were drawn with.")
    before, new = np.rint(plain * base**digits).astype(np.int64), np.zeros(1, np.int64)
    known = np.flatnonzero(~np.isnan(old))
    after = (old[known] * base**digits).astype(np.int64)
    for level in range(digits):
        unit = base ** (digits - 1 - level)
        (node, digit), image = np.divmod(before // unit, base), after // unit % base
        rule, used = np.full((base**level, base), -1), np.zeros((base**level, base), bool)
        rule[node[known], digit[known]], used[node[known], image] = image, True
        if (rule[node[known], digit[known]] != image).any() or used.sum() != (rule >= 0).sum():
            return None
        unused = np.argsort(rng.random(rule.shape) + used, axis=1)
        rule[rule < 0] = unused[np.arange(base) < (rule < 0).sum(axis=1, keepdims=True)]
        new = new * base + rule[node, digit][len(old) :]
    return placed(np.reshape(new, (-1, 1)), base**digits, rng, centred=False)[:, 0]
