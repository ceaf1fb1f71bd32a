"""Boxes that tile the unit cube, and samples with one point in each."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.core import InputError, import_extra, random_points, read_table
from uq.core.checks import (
    Floats,
    RandomSource,
    as_count,
    as_flag,
    as_rng,
    as_rows,
    check_size,
    frozen,
)
from uq.sampling.spaces import check_inputs, from_cube
from uq.sampling.weighted import WeightedSample

# Edges typed as 0.333 and 0.334 are one, if that is under this share of the narrowest stratum.
_TYPED, _SHARE = 2e-3, 0.02
_MAX_CHECKED = 20_000


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Strata:
    """Boxes that tile the unit cube: ``(m, d)`` lower corners `origins`, and `widths`."""

    origins: Floats
    widths: Floats

    def __init__(self, origins: object, widths: object) -> None:
        lower, sizes = as_rows(origins, "origins"), as_rows(widths, "widths")
        if lower.shape != sizes.shape or not 0 < len(lower) <= _MAX_CHECKED:
            raise InputError(
                f"origins and widths must have one shape, with 1 to {_MAX_CHECKED:,} rows, "
                f"not {lower.shape} and {sizes.shape}."
            )
        lower, upper = _tiling(lower, sizes, [f"stratum {i}" for i in range(len(lower))])
        vars(self).update(origins=frozen(lower), widths=frozen(upper - lower))

    @classmethod
    def grid(cls, counts: Sequence[int]) -> Self:
        """Return equal boxes, so many along each axis."""
        shape = [as_count(count, "each of counts") for count in np.ravel(counts)]
        if not shape:
            raise InputError("counts is empty. Give the number of strata on each axis.")
        check_size(2 * math.prod(shape) * len(shape), "the strata", "Use a Latin hypercube.")
        steps = [math.prod(shape[j + 1 :]) for j in range(len(shape))]
        origins = np.arange(math.prod(shape))[:, None] // steps % shape / shape
        return cls._trusted(origins, np.ones_like(origins) / shape)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read a table with a row for each stratum: its d origins, then its d widths."""
        table = read_table(path)
        if table.values.shape[1] % 2 or len(table) > _MAX_CHECKED:
            raise InputError(
                f"{path} has {len(table):,} rows of {table.values.shape[1]} numbers. It needs at "
                f"most {_MAX_CHECKED:,}, each with a stratum's origins and then as many widths."
            )
        origins, widths = np.split(table.values, 2, axis=1)
        try:
            lower, upper = _tiling(origins, widths, [f"line {line}" for line in table.lines])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return cls._trusted(lower, upper - lower)

    @property
    def weights(self) -> Floats:
        """Each stratum's probability."""
        return np.asarray(np.prod(self.widths, axis=1))

    def sample(
        self, rng: RandomSource = None, *, centred: bool = False, inputs: Any = None
    ) -> "StratifiedSample":
        """Return a point in each stratum; with `inputs`, a `Joint`, mapped to physical space."""
        n, dim = self.origins.shape
        check_inputs(inputs, dim)
        within = 0.5 if as_flag(centred, "centred") else random_points(n, dim, as_rng(rng))
        u = np.minimum(self.origins + self.widths * within, 1 - 2.0**-53)
        return StratifiedSample(from_cube(u, inputs), np.log(self.weights), u, self, inputs)

    def __len__(self) -> int:
        return len(self.origins)

    def __repr__(self) -> str:
        return f"<{len(self)} strata in {self.origins.shape[1]} dimensions>"

    @classmethod
    def _trusted(cls, origins: Floats, widths: Floats) -> Self:
        strata = object.__new__(cls)
        vars(strata).update(origins=frozen(origins), widths=frozen(widths))
        return strata

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        return cls._trusted(state["origins"], state["widths"].reshape(state["origins"].shape))


@dataclass(frozen=True, eq=False, repr=False)
class StratifiedSample(WeightedSample):
    """One point in each stratum, weighted by the stratum's probability.

    Attributes
    ----------
    u
        The points in the unit cube.
    strata
        Their boxes, row by row, or None if the strata are their Voronoi cells.
    inputs
        The `Joint` that maps u to x, or None if the two are the same.
    y
        The outputs, once `refine_strata` has run a model.
    """

    u: Floats
    strata: Strata | None
    inputs: Any = None
    y: Floats | None = None

    def plot(self, ax: Any = None, columns: tuple[int, int] = (0, 1)) -> Any:
        """Draw two axes of the unit cube, with the outlines of the strata."""
        ax = WeightedSample(self.u, self.log_weights).plot(ax, columns)
        ax.set(xlabel=f"u{columns[0]}", xlim=(0, 1))
        if self.u.shape[1] == 1:
            return ax
        lines = import_extra("matplotlib.collections", "uq-sampling", "plot").LineCollection
        if self.strata is not None:
            around = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
            corner, size = (
                a[:, None, list(columns)] for a in (self.strata.origins, self.strata.widths)
            )
            ax.add_collection(lines(corner + size * around, colors="0.6", linewidths=0.6))
        elif self.u.shape[1] == 2:
            from scipy.spatial import Voronoi

            far = [(-9, -9), (-9, 9), (9, -9), (9, 9)]  # These close the outer cells.
            cells = Voronoi(np.vstack([self.u[:, list(columns)], far]))
            ridges = cells.vertices[[each for each in cells.ridge_vertices if min(each) >= 0]]
            ax.add_collection(lines(ridges, colors="0.6", linewidths=0.6))
        ax.set(ylabel=f"u{columns[1]}", xlim=(0, 1), ylim=(0, 1), aspect="equal")
        return ax


def _tiling(origins: Floats, widths: Floats, names: list[str]) -> tuple[Floats, Floats]:
    """Return the boxes' corners with rounding removed, if they tile the cube."""
    if (bad := np.flatnonzero(~(np.isfinite(origins + widths) & (widths > 0)).all(axis=1))).size:
        raise InputError(f"{names[bad[0]]} needs finite origins and positive widths.")
    edges = np.vstack([origins, origins + widths])
    for column, narrowest in zip(edges.T, widths.min(axis=0), strict=True):
        column[:] = _merged(column, min(_TYPED, _SHARE * narrowest))
    lower, upper = np.split(edges, 2)
    if (bad := np.flatnonzero(((lower < 0) | (upper > 1)).any(axis=1))).size:
        raise InputError(
            f"{names[bad[0]]} reaches out of the unit cube, from {lower[bad[0]].tolist()} to "
            f"{upper[bad[0]].tolist()}. Give origins and widths, not two corners."
        )
    for start in range(0, len(lower), 256):
        rows = slice(start, start + 256)
        meet = np.arange(start, len(lower)) > np.arange(len(lower))[rows, None]
        for low, high in zip(lower.T, upper.T, strict=True):
            meet &= (low[rows, None] < high[start:]) & (high[rows, None] > low[start:])
        if meet.any():
            i, k = start + np.argwhere(meet)[0]
            raise InputError(f"{names[i]} and {names[k]} overlap. Strata must tile the unit cube.")
    if (gap := 1 - np.prod(upper - lower, axis=1).sum()) > 1e-12:
        raise InputError(f"the strata leave {gap:.3g} of the unit cube uncovered. Add the rest.")
    return lower, upper


def _merged(edges: Floats, tolerance: float) -> Floats:
    """Give edges that lie within the tolerance of each other one value."""
    values, which = np.unique(edges, return_inverse=True)
    group = np.cumsum(np.diff(values, prepend=values[0]) > tolerance)
    means = np.bincount(group, values) / np.bincount(group)
    means[np.abs(means) <= tolerance], means[np.abs(means - 1) <= tolerance] = 0, 1
    return means[group][which]
