"""A design of any size, from the design points that have been paid for."""

import io
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from uq.core.checks import Floats, Ints
from uq.sampling import thin
from uq.study.designs.history import History
from uq.study.designs.recipe import Recipe
from uq.study.designs.recognition import recognised_designs

#: A design of more numbers is not noted in the store. Only a cheap model can have one.
MOST_NOTED = 2**22


@dataclass
class _Plans:
    """The levels of all points that a recipe has planned, and the rows of each size's design."""

    levels: Floats
    rows: dict[int, Ints] = field(default_factory=dict)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            sizes = [name for name in arrays if name != "levels"]
            return cls(arrays["levels"], {int(n): arrays[n] for n in sizes})

    def to_bytes(self) -> bytes:
        arrays = {"levels": self.levels} | {str(n): rows for n, rows in self.rows.items()}
        np.savez(file := io.BytesIO(), **arrays)  # type: ignore[arg-type]
        return file.getvalue()

    def add(self, design: Floats) -> None:
        """Make these levels the design of their size."""
        both = np.vstack([self.levels, design])
        _, first, which = np.unique(both, axis=0, return_index=True, return_inverse=True)
        places = np.argsort(np.argsort(first))[which.ravel()]
        self.rows[len(design)] = places[len(self.levels) :]
        self.levels = both[np.sort(first)]


def plan_design(recipe: Recipe, n: int, history: History) -> Floats:
    """Return n physical points, of which as many as can be have been run as this design's."""
    key = history.key(*recipe.facts)
    grid_key = history.key(*recipe.facts, "strata", n)
    grid = repr(recipe.options.get("strata")).encode()
    has_new_grid = history.note(grid_key) not in (None, grid)
    note = history.note(key)
    plans = _Plans.from_bytes(note) if note else _Plans(np.empty((0, recipe.inputs.dim)))
    if note is None:
        for each in recognised_designs(recipe, n, history.unnoted):
            plans.add(each)

    levels = recipe.draw(n) if has_new_grid else _cheapest(recipe, n, plans, history)
    is_planned = n in plans.rows and np.array_equal(plans.levels[plans.rows[n]], levels)
    is_noted = note is not None and is_planned
    if levels.size <= MOST_NOTED and not is_noted:
        plans.add(levels)
        history.set_note(key, plans.to_bytes())
    if recipe.name == "stratified":
        history.set_note(grid_key, grid)
    return history.tried.aligned(recipe.points(levels))


def _cheapest(recipe: Recipe, n: int, plans: _Plans, history: History) -> Floats:
    """Return the levels of the design.

    That of the last time at this size comes first, and then a fresh one, unless they would leave
    paid points unused. Points that only an earlier version of the model has run count second, as
    they are free only if the user keeps those runs.
    """
    if not len(plans.levels):
        return recipe.draw(n)
    planned = recipe.inputs.from_uniform(plans.levels)
    is_latest, is_tried = history.latest.holds(planned), history.tried.holds(planned)

    def wastes_runs(levels: Floats) -> bool:
        x = recipe.inputs.from_uniform(levels)
        wastes_latest = history.latest.holds(x).sum() < min(n, is_latest.sum())
        return bool(wastes_latest or history.tried.holds(x).sum() < min(n, is_tried.sum()))

    if n in plans.rows and not wastes_runs(earlier := plans.levels[plans.rows[n]]):
        return earlier
    if not wastes_runs(fresh := recipe.draw(n)):
        return fresh
    latest, older = plans.levels[is_latest], plans.levels[is_tried & ~is_latest]
    if len(latest) >= n:
        return _thinned(recipe, latest, n, keep=0)
    paid = np.vstack([latest, older])
    if len(paid) >= n:
        return _thinned(recipe, paid, n, keep=len(latest))
    return np.vstack([paid, recipe.extend(paid, n)])


def _thinned(recipe: Recipe, levels: Floats, n: int, keep: int) -> Floats:
    base = recipe.base_levels
    rows = thin(np.vstack([base, levels]), len(base) + n, keep=len(base) + keep)
    return levels[rows[len(base) :] - len(base)]
