"""Stratified, partially stratified and Latinised designs (Shields and Zhang, 2016)."""

import math
from collections.abc import Sequence

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_count, as_flag
from uq.sampling.latin import place_in_strata


def stratified(
    n: int,
    dim: int,
    rng: np.random.Generator,
    *,
    groups: Sequence[Sequence[int]] | None = None,
    strata: Sequence[int] | None = None,
    latin: bool = False,
    centred: bool = False,
) -> Floats:
    """Put one point in each cell of a grid of n cells.

    Parameters
    ----------
    groups
        Sets of axes, each with a grid of its own; an axis that is in no set gets its own grid. By
        default all axes share one grid.
    strata
        The number of strata on each axis. By default n is split into factors as equal as possible.
    latin
        Whether the design is a Latin hypercube as well.
    centred
        Whether points sit in the middles of their strata.
    """
    latin, centred = as_flag(latin, "latin"), as_flag(centred, "centred")
    points = np.empty((n, dim))
    for axes, counts in grids(n, dim, groups, strata):
        cells = rng.permutation(n)
        for j, count in zip(axes, counts, strict=True):
            # A cell's number has one digit for each axis, which is its stratum on that axis.
            cells, stratum = np.divmod(cells, count)
            if latin:  # The points in a stratum are assigned to its finer strata at random.
                order = np.lexsort((rng.random(n), stratum))
                stratum[order] = np.arange(n)
            points[:, [j]] = place_in_strata(stratum[:, None], n if latin else count, rng, centred)
    return points


def grids(
    n: int, dim: int, groups: Sequence[Sequence[int]] | None, strata: Sequence[int] | None
) -> list[tuple[list[int], list[int]]]:
    """Return the axes of each grid of n cells, and the number of strata on each of them."""
    if strata is not None and np.shape(strata) != (dim,):
        raise InputError(f"strata must be a list of {dim} counts, one an axis, not {strata!r}.")
    found = []
    for axes in _groups(groups, dim):
        if strata is None:
            counts = _factors(n, len(axes))
        else:
            counts = [as_count(strata[j], "each of strata") for j in axes]
        if math.prod(counts) != n:
            raise InputError(
                f"the strata {counts} of the axes {axes} make {math.prod(counts)} cells, "
                f"but n is {n}. Make the two equal."
            )
        found.append((axes, counts))
    return found


def _groups(groups: Sequence[Sequence[int]] | None, dim: int) -> list[list[int]]:
    """Check the groups, and add one for each axis that is in none of them."""
    if groups is None:
        return [list(range(dim))]
    try:
        lists = [[as_count(j, "an axis in groups", minimum=0) for j in group] for group in groups]
    except TypeError:
        lists = [[]]
    named = [j for group in lists for j in group]
    has_empty_group = not all(lists)
    has_repeat = len(set(named)) < len(named)
    is_out_of_range = max(named, default=0) >= dim
    if has_empty_group or has_repeat or is_out_of_range:
        raise InputError(
            f"groups must be lists of axes from 0 to {dim - 1}, none of them twice, not {groups!r}."
        )
    return lists + [[j] for j in range(dim) if j not in named]


def _factors(n: int, parts: int) -> list[int]:
    """Split n into `parts` factors that are about equal, the largest first."""
    factors = []
    for remaining in range(parts, 0, -1):
        small = [k for k in range(1, math.isqrt(n) + 1) if n % k == 0]
        divisors = np.array(small + [n // k for k in small])
        # Equal factors would each be n ** (1 / remaining). Take the divisor nearest to that.
        distances = np.abs(np.log(divisors) - math.log(n) / remaining)
        factors.append(int(divisors[distances.argmin()]))
        n //= factors[-1]
    return sorted(factors, reverse=True)
