"""Trends: functions from ``(n, d)`` points to the ``(n, p)`` columns that the mean is linear in.

A constant column is always added.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from uq.core import InputError, Registry, Surrogate
from uq.core.checks import Floats, Ints, as_array, check_size
from uq.core.label_order import categorical_columns, ranks_by_first_run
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
    """The inputs, standardised so that their units cost no digits.

    A categorical input has an offset for each label instead: `indicators` holds for its column a
    table with one row for each label.
    """

    centre: Floats
    scale: Floats
    indicators: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def fit(cls, inputs: Joint, x: Floats, y: Floats) -> Self:
        """Return the trend for these runs."""
        spread = np.ptp(x, axis=0)
        indicators = {}
        for j, ranks in ranks_by_first_run(inputs, x).items():
            seen = len(np.unique(x[:, j]))
            # A label without a run gets the mean of the others' offsets.
            table = np.full((len(ranks), seen), 1 / seen)
            table[:seen] = np.eye(seen)
            indicators[j] = table[ranks, 1:]
        return cls(np.median(x, axis=0), np.where(spread > 0, spread, 1), indicators)

    def __call__(self, x: Floats) -> Floats:
        """Return the columns."""
        z = (x - self.centre) / self.scale
        if not self.indicators:
            return z
        of_labels = [table[x[:, j].astype(np.intp)] for j, table in self.indicators.items()]
        return np.hstack([np.delete(z, list(self.indicators), axis=1), *of_labels])


class QuadraticTrend(LinearTrend):
    """The inputs and all products of two."""

    def __call__(self, x: Floats) -> Floats:
        """Return the columns."""
        z = super().__call__(x)
        first, second = np.triu_indices(z.shape[1])
        if self.indicators:  # The product of two indicators of one category adds nothing.
            owners = self._categories_of_columns()
            is_new = (owners[first] < 0) | (owners[first] != owners[second])
            first, second = first[is_new], second[is_new]
        check_size(len(x) * len(first), "the quadratic trend", "Use trend='pce'.")
        return np.hstack([z, z[:, first] * z[:, second]])

    def _categories_of_columns(self) -> Ints:
        """Return the categorical input of each linear column, or -1 for a numeric one."""
        numeric = np.full(len(self.centre) - len(self.indicators), -1)
        sizes = [table.shape[1] for table in self.indicators.values()]
        return np.append(numeric, np.repeat(list(self.indicators), sizes))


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
        if categorical_columns(inputs):
            return cls._with_labels(inputs, x, y)
        (expansion,) = _SURROGATES["pce"].fit(inputs, x, y).expansions
        largest = np.argsort(-np.abs(expansion.coefficients[1:]))[: len(x) // 2 - 1]
        return cls(expansion.basis, expansion.terms[np.append(0, 1 + largest)])

    @classmethod
    def _with_labels(cls, inputs: Joint, x: Floats, y: Floats) -> Self:
        """Keep or drop a term's contrasts together, as single ones depend on the labels' order."""
        with warnings.catch_warnings():  # `Kriging.fit` has warned, and a fold need not.
            warnings.filterwarnings("ignore", "no run has the label")
            (expansion,) = _SURROGATES["pce"].fit(inputs, x, y).expansions
        groups = expansion._groups()
        variances = np.bincount(groups, expansion.coefficients**2)
        variances[groups[0]] = np.inf
        largest = np.argsort(-variances, kind="stable")
        kept = largest[np.cumsum(np.bincount(groups)[largest]) <= len(x) // 2]
        return cls(expansion.basis, expansion.terms[np.isin(groups, kept)])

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
