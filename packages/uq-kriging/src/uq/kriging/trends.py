"""Trends: functions from ``(n, d)`` points to the ``(n, p)`` columns that the mean is linear in.

A constant column is always added.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from uq.core import InputError, Registry, Surrogate
from uq.core.checks import Floats, Ints, as_array, check_size
from uq.transforms import Joint

TRENDS = Registry("uq_trends")

Trend: TypeAlias = Callable[[Floats], ArrayLike]
#: A registered name, a trend, a class whose `fit` returns a trend, or a fitted `PCE`.
TrendChoice: TypeAlias = str | Trend | type | Surrogate[Any]

_SURROGATES = Registry("uq_surrogates")


def constant(x: Floats) -> Floats:
    """Add nothing to the constant, which is ordinary Kriging."""
    return x[:, :0]


@dataclass(frozen=True, eq=False)
class LinearTrend:
    """The inputs, standardised so that their units cost no digits."""

    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, inputs: Joint, x: Floats, y: Floats) -> Self:
        """Return the trend for these runs."""
        spread = np.ptp(x, axis=0)
        return cls(np.median(x, axis=0), np.where(spread > 0, spread, 1))

    def __call__(self, x: Floats) -> Floats:
        """Return the columns."""
        return (x - self.centre) / self.scale


class QuadraticTrend(LinearTrend):
    """The inputs and all products of two."""

    def __call__(self, x: Floats) -> Floats:
        """Return the columns."""
        z = super().__call__(x)
        first, second = np.triu_indices(x.shape[1])
        check_size(len(x) * len(first), "the quadratic trend", "Use trend='pce'.")
        return np.hstack([z, z[:, first] * z[:, second]])


@dataclass(frozen=True, eq=False)
class ChaosTrend:
    """The terms of a sparse polynomial chaos: PC-Kriging (Schobi, Sudret and Wiart, 2015)."""

    basis: Any  # A `uq.pce.Basis`. That package is optional, so it is not imported.
    terms: NDArray[np.uint8]

    @staticmethod
    def check_installed() -> None:
        """Refuse this trend if the package that fits it is missing."""
        if "pce" not in _SURROGATES:
            raise InputError("trend='pce' needs uq-pce. Install uq-kriging[pce].")

    @classmethod
    def fit(cls, inputs: Joint, x: Floats, y: Floats) -> Self:
        """Return the largest terms of the default `PCE`, at most one for every two runs."""
        cls.check_installed()
        (expansion,) = _SURROGATES["pce"].fit(inputs, x, y).expansions
        largest = np.argsort(-np.abs(expansion.coefficients[1:]))[: len(x) // 2 - 1]
        return cls(expansion.basis, expansion.terms[np.append(0, 1 + largest)])

    def __call__(self, x: Floats) -> Floats:
        """Return the columns."""
        return np.asarray(self.basis.matrix(x, self.terms)[:, 1:])


def as_trend(trend: TrendChoice) -> Any:
    """Return the function, or the class with `fit`, that an option stands for."""
    expansions = getattr(trend, "expansions", None)
    if expansions:  # It is a fitted PCE.
        return ChaosTrend(expansions[0].basis, expansions[0].terms)
    return TRENDS.resolve(trend)


def columns(trend: Trend, x: Floats) -> Floats:
    """Return the constant and the trend's checked columns."""
    values = as_array(trend(x), "the trend's result")
    if values.ndim not in (1, 2) or len(values) != len(x):
        raise InputError(f"a trend must return ({len(x)}, p) columns, not shape {values.shape}.")
    if not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(values))[0, 0]
        raise InputError(f"the trend is not finite at {x[row].tolist()}.")
    return np.column_stack([np.ones(len(x)), values])


def independent(matrix: Floats) -> Ints:
    """Return the indices of the constant column, and of linearly independent other columns."""
    centred = matrix[:, 1:] - matrix[:1, 1:]
    centred -= centred.mean(axis=0)
    sizes = np.abs(centred).max(axis=0)
    if not sizes.any():
        return np.zeros(1, np.int64)
    factor, order = linalg.qr(centred / np.where(sizes > 0, sizes, 1), mode="r", pivoting=True)
    rank = np.sum(np.abs(factor.diagonal()) > 1e-9 * abs(factor[0, 0]))
    return np.append(0, 1 + np.sort(order[:rank])).astype(np.int64)
