"""From a user's runs to the roots of the trees: repeats merged, outputs transformed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

from uq.core.checks import Floats
from uq.core.surrogates import (
    OutputTransform,
    TransformChoice,
    forward_columns,
    merge_runs,
)
from uq.pce import PCE, Basis, Expansion
from uq.sse.expanding import plant
from uq.sse.settings import Settings
from uq.sse.tree import Tree


class Roots(NamedTuple):
    """Each output's expansion on the whole input space, with the runs that it was fitted to.

    Attributes
    ----------
    x, y
        The distinct points, and their ``(m, k)`` transformed mean outputs.
    """

    x: Floats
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
        merged = merge_runs(x, y)
        if transform is None or isinstance(transform, tuple):
            transforms = transform or ()
            columns = forward_columns(transforms, merged.y)
            return cls(
                merged.x, columns, settings.root.fit_best(bases, merged.x, columns), transforms
            )

        runs = merged.x, merged.y, None
        transforms, expansions = settings.root.fit_transformed(bases, runs, transform, y)
        transforms = _without_scatter(transforms)
        return cls(merged.x, forward_columns(transforms, merged.y), expansions, transforms)

    @classmethod
    def of(cls, pce: PCE) -> Self:
        """Take the expansions of a fit with default options as the roots."""
        x, y, _ = pce._regressed_runs
        return cls(x, y, pce.expansions, _without_scatter(pce._transforms))

    def planted(self, settings: Settings) -> list[Tree]:
        """Return a new tree for each output."""
        pairs = zip(self.expansions, self.y.T, strict=True)
        return [plant(root, self.x, column, settings) for root, column in pairs]


def _without_scatter(transforms: Sequence[OutputTransform]) -> tuple[OutputTransform, ...]:
    """Drop the root's error, which is no noise that the grown tree would have to average over."""
    return tuple(replace(each, scatter=0.0) for each in transforms)
