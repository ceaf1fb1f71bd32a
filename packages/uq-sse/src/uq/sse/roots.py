"""From a user's runs to the roots of the trees: repeats merged, outputs transformed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from uq.core.checks import Floats, as_rng
from uq.core.surrogates import (
    OutputTransform,
    TransformChoice,
    forward_columns,
    merge_runs,
)
from uq.pce import Basis, Expansion
from uq.sse.categories import ordered_by_effect, ordered_by_first_run
from uq.sse.expanding import start_tree
from uq.sse.growth import grow
from uq.sse.settings import Settings
from uq.sse.tree import Tree

Grown = tuple[tuple[Tree, ...], tuple[OutputTransform, ...]]


class Roots(NamedTuple):
    """Each output's expansion on the whole input space, with the runs that it was fitted to.

    Attributes
    ----------
    x, y
        The distinct points, and their ``(m, k)`` transformed mean outputs. Each output has
        its own array of the points, as its expansion has its own order of any labels.
    """

    x: Sequence[Floats]
    y: Floats
    expansions: Sequence[Expansion]
    transforms: tuple[OutputTransform, ...]

    @classmethod
    def fit(
        cls,
        bases: list[Basis],
        settings: Settings,
        x: Floats,
        y: Floats,
        transform: TransformChoice | tuple[OutputTransform, ...],
    ) -> Self:
        """Fit the roots under the option `transform`, or under the transforms of an earlier fit."""
        bases, x = ordered_by_first_run(bases, x)
        merged = merge_runs(x, y)
        if not merged.has_enough_points:
            merged = merged._replace(x=x, y=y.reshape(len(x), -1))
        fits: Sequence[Expansion]
        if transform is None or isinstance(transform, tuple):
            transforms = transform or ()
            columns = forward_columns(transforms, merged.y)
            fits = settings.root.fit_best(bases, merged.x, columns)
        else:
            runs = merged.x, merged.y, None
            transforms, fits = settings.root.fit_transformed(bases, runs, transform, y)
            columns = forward_columns(transforms, merged.y)
        pairs = zip(fits, columns.T, strict=True)
        ordered = [ordered_by_effect(fit, merged.x, column) for fit, column in pairs]
        expansions, points = zip(*ordered, strict=True)
        return cls(points, columns, expansions, transforms)

    def transforms_after(self, forest: Sequence[Sequence[Tree]]) -> tuple[OutputTransform, ...]:
        """Return the transforms, each with the scatter of the residuals of its output's trees.

        Each member of `forest` holds one grown tree for each output.
        """
        mean_squares = [[np.mean(tree.residuals**2) for tree in trees] for trees in forest]
        scatters = np.sqrt(np.mean(mean_squares, axis=0)).tolist()
        pairs = zip(self.transforms, scatters, strict=False)  # There may be no transforms.
        return tuple(replace(transform, scatter=scatter) for transform, scatter in pairs)

    def new_trees(self, settings: Settings) -> list[Tree]:
        """Return a new tree for each output."""
        parts = zip(self.expansions, self.x, self.y.T, strict=True)
        return [start_tree(root, x, y, settings) for root, x, y in parts]


def grow_all(
    bases: list[Basis],
    settings: Settings,
    seed: int,
    x: Floats,
    y: Floats,
    transform: TransformChoice | tuple[OutputTransform, ...],
    progress: bool | None = False,
) -> Grown:
    """Grow one tree for each output, and return the trees and the outputs' transforms."""
    roots = Roots.fit(bases, settings, x, y, transform)
    trees = tuple(
        grow(tree, settings, as_rng(seed), progress) for tree in roots.new_trees(settings)
    )
    return trees, roots.transforms_after([trees])
