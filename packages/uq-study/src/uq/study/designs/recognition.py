"""Finding a study's designs in a store that has no notes of them, as one of release 0.1.

A seed and a size fix a design, so each likely size is drawn again and looked up in the store.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_rng
from uq.sampling import enrich
from uq.study.designs.history import PointSet
from uq.study.designs.recipe import SEQUENCES, Recipe

_EVERY_SIZE_UP_TO, _MOST_CELLS = 2000, 2**22
_MOST_MISSES = 20  # Of full designs, which may be slow to optimise.
_COARSEST = 1e-6  # Levels that are known less well cannot tell designs apart.


class _Screen:
    """The stored points' levels on one axis, which rule out most designs at little cost."""

    def __init__(self, stored: PointSet, recipe: Recipe) -> None:
        inputs = recipe.inputs
        probes = as_rng(0).uniform(0.01, 0.99, (64, inputs.dim))
        errors = np.abs(inputs.to_uniform(inputs.from_uniform(probes)) - probes).max(axis=0)
        self._axis = int(errors.argmin())
        self._tolerance = 100 * float(errors.min()) + 1e-12
        self.is_usable = errors.min() < _COARSEST
        #: Whether a point of a design may have been run for another reason, by chance.
        self.allows_chance = recipe.is_centred or all(law.discrete for law in inputs.marginals)
        low, high = np.transpose([law.support() for law in inputs.marginals])
        inside = stored.points[((stored.points >= low) & (stored.points <= high)).all(axis=1)]
        self._count = len(stored.points)
        self._levels = np.sort(inputs.to_uniform(inside)[:, self._axis])

    def passes(self, levels: Floats) -> bool:
        """Tell whether a design with these values in its columns may have been run."""
        if not self.is_usable:
            return True
        values = levels[:, self._axis]
        starts = np.searchsorted(self._levels, values - self._tolerance)
        ends = np.searchsorted(self._levels, values + self._tolerance)
        return self.is_enough(int((ends > starts).sum()), len(levels))

    def is_enough(self, found: int, size: int) -> bool:
        """Tell whether so many stored points show that a design of this size was begun."""
        return found >= (min(size, self._count) if self.allows_chance else 1)


def recognised_designs(recipe: Recipe, n: int, stored: PointSet) -> list[Floats]:
    """Return the levels of the recipe's designs that were run, in whole or in part."""
    is_plain_sequence = recipe.name in SEQUENCES and recipe.base is None
    is_nested = is_plain_sequence or recipe.name == "mc"
    if is_nested or not len(stored.points):
        return []
    options = {key: value for key, value in recipe.options.items() if key != "strata"}
    recipe, screen = replace(recipe, options=options), _Screen(stored, recipe)
    quick, base = recipe.unpaired(), recipe.base_levels
    is_quick = screen.is_usable and recipe.name in ("lhs", "stratified")
    found, misses = [], 0
    is_explained = np.zeros(len(stored.points), bool)
    for size in _likely_sizes(n, stored.points, is_quick):
        try:
            if is_quick and not screen.passes(_quick_draw(quick, base, size)):
                continue
            levels = recipe.draw(size)
        except (InputError, ValueError):  # A plugin's method may serve only some sizes.
            continue
        rows = stored.rows(recipe.inputs.from_uniform(levels))
        if screen.is_enough(int((rows >= 0).sum()), size):
            found.append(levels)
            is_explained[rows[rows >= 0]] = True
        elif is_quick:
            misses += 1
        if is_explained.all() or misses > _MOST_MISSES:
            break
    return found


def last_enrichment(recipe: Recipe, n: int, table: Floats, is_good: np.ndarray) -> int | None:
    """Return the row of the study's own table at which this recipe's last enrichment begins.

    The table's points are in the order of their runs, and the good ones before it were its base.
    """
    if recipe.name != "lhs" or not len(table):
        return None
    listed = PointSet(table, recipe.inputs)
    screen, quick = _Screen(listed, recipe), recipe.unpaired()
    levels = recipe.inputs.to_uniform(table)
    for row in range(min(len(table) - 1, _EVERY_SIZE_UP_TO), 0, -1):
        before = np.flatnonzero(is_good[:row])
        for size in dict.fromkeys([n, min(len(table) - row, _EVERY_SIZE_UP_TO)]):
            if not len(before) or not screen.passes(_quick_draw(quick, levels[before], size)):
                continue
            new = replace(recipe, base=table[before]).draw(size)
            rows = listed.rows(recipe.inputs.from_uniform(new))
            if row in rows and screen.is_enough(int((rows >= row).sum()), size):
                return row
    return None


def _quick_draw(quick: Recipe, base: Floats, size: int) -> Floats:
    if not len(base):
        return quick.draw(size)
    return enrich(base, size, quick.method, quick.seed, **quick.options)


def _likely_sizes(n: int, stored: Floats, is_quick: bool) -> Iterator[int]:
    """Yield the number of stored points, which is the likeliest, and then others."""
    count, dim = stored.shape
    # An interrupted design is larger than the store.
    largest = max(10 * n, 10 * count, _EVERY_SIZE_UP_TO) if is_quick else max(n, count)
    round_sizes = {digits * 10**power for digits in range(1, 100) for power in range(6)}
    round_sizes |= {2**power for power in range(22)}
    every = range(1, _EVERY_SIZE_UP_TO if is_quick else _EVERY_SIZE_UP_TO // 10)
    for size in dict.fromkeys([count, *sorted(round_sizes.union(every))]):
        if size <= largest and size * dim <= _MOST_CELLS:
            yield size
