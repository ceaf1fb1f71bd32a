"""Observed values, with their weights and censoring."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_weights
from uq.marginals.numerics.logs import log_complement
from uq.marginals.protocols import Distribution

Guesses: TypeAlias = list[dict[str, float]]
Ranges: TypeAlias = dict[str, tuple[float, float]]

_KEPT = 250  # The number of values at each end that `Sample.condensed` leaves as they are.
_POOLS = 1500  # The number of means that replace the values between them.


def as_values(data: ArrayLike, name: str, finite: bool = True) -> Floats:
    """Return one column of at least one number."""
    values = np.atleast_1d(as_array(data, name))
    if values.shape[1:] not in ((), (1,)) or not values.size:
        raise InputError(f"{name} has shape {values.shape}, but (n,) with n > 0 is needed.")
    values = values.ravel()
    bad = np.flatnonzero(~np.isfinite(values) if finite else np.isnan(values))
    if bad.size:
        raise InputError(
            f"{name} is {values[bad[0]]} at row {bad[0]}. Drop that row or supply its value."
        )
    return values


def _n_values(given: ArrayLike, n: int, name: str) -> Floats:
    values = as_values(given, name, finite=False)
    if len(values) != n:
        raise InputError(f"{name} has {len(values)} entries, but {n} are needed.")
    return values


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct observations, sorted: each true value lies in (low, high], or is `low`."""

    low: Floats
    high: Floats
    weights: Floats

    @classmethod
    def of(
        cls,
        data: ArrayLike,
        weights: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        up_to: ArrayLike | None = None,
    ) -> Self:
        """Check the arguments of `Marginal.fit`, and merge repeats."""
        low = as_values(data, "data", finite=up_to is None)
        all_exact = censored is None and up_to is None
        if all_exact and weights is None:
            values, repeats = np.unique(low, return_counts=True)
            return cls(values, values, repeats.astype(np.float64))
        high = low if up_to is None else _n_values(up_to, len(low), "up_to")
        counts = as_weights(weights, len(low))
        if censored is not None:
            sides = _n_values(censored, len(low), "censored")
            if not np.isin(sides, (-1, 0, 1)).all():
                raise InputError("censored must hold 1 (above), -1 (at most) or 0 (exact).")
            low, high = np.where(sides < 0, -np.inf, low), np.where(sides > 0, np.inf, high)
        unbounded = np.isinf(low) & np.isinf(high)
        bad = np.flatnonzero((low > high) | unbounded)
        if bad.size:
            raise InputError(
                f"row {bad[0]} runs from {low[bad[0]]} up to {high[bad[0]]}. "
                "An interval needs its lower end first, and one finite end."
            )
        if np.isinf(low[counts > 0]).all() or np.isinf(high[counts > 0]).all():
            raise InputError("all values are censored on one side, so no fit is best.")
        order = np.lexsort((high, np.where(np.isinf(low), high, low)))
        order = order[counts[order] > 0]
        low, high = low[order], high[order]
        differs_from_previous = (low[1:] != low[:-1]) | (high[1:] != high[:-1])
        starts = np.flatnonzero(np.append(True, differs_from_previous))
        return cls(low[starts], high[starts], np.add.reduceat(counts[order], starts))

    @classmethod
    def uncensored(
        cls, owner: str, data: ArrayLike, weights: ArrayLike | None, others: dict[str, Any]
    ) -> Self:
        """Return the sample for a fit that takes no other options."""
        for name, value in others.items():
            if value is not None:
                raise InputError(f"{owner}.fit has no option {name!r}. Use a parametric family.")
        return cls.of(data, weights)

    def condensed(self) -> "Sample":
        """Pool the middle of a large, uncensored sample into weighted means, for a faster fit."""
        n = len(self.x)
        is_large = n > 2 * (2 * _KEPT + _POOLS)
        if not is_large or not self.exact.all():
            return self
        # The pools narrow towards both ends, where the values lie further apart.
        shares = np.sin(np.linspace(0, np.pi / 2, _POOLS + 1)) ** 2
        middle = _KEPT + ((n - 2 * _KEPT) * shares).astype(int)
        starts = np.unique(np.r_[:_KEPT, middle, n - _KEPT : n])
        weights = np.add.reduceat(self.weights, starts)
        offsets = self.x - np.repeat(self.x[starts], np.diff(starts, append=n))
        means = self.x[starts] + np.add.reduceat(self.weights * offsets, starts) / weights
        return Sample(means, means, weights)

    @functools.cached_property
    def exact(self) -> np.ndarray:
        """Which observations are not censored."""
        return np.asarray(self.low == self.high)

    @functools.cached_property
    def x(self) -> Floats:
        """A value for each observation: itself, its finite end, or its middle."""
        if self.exact.all():
            return self.low
        low = np.where(np.isinf(self.low), self.high, self.low)
        return low + np.where(np.isinf(self.high), 0, self.high - low) / 2

    @functools.cached_property
    def size(self) -> float:
        """The total weight."""
        return float(self.weights.sum())

    @functools.cached_property
    def shares(self) -> Floats:
        """The weights, scaled to sum to 1."""
        return self.weights / self.size

    @functools.cached_property
    def probes(self) -> Floats:
        """Nine of the values, from the first to the last."""
        return np.asarray(self.x[np.linspace(0, len(self.x) - 1, 9).astype(int)])

    @functools.cached_property
    def least(self) -> float:
        """The least value."""
        return float(self.x.min())

    @functools.cached_property
    def most(self) -> float:
        """The greatest value."""
        return float(self.x.max())

    @functools.cached_property
    def mean(self) -> float:
        """The weighted mean."""
        return self.median + self.average(self.x - self.median)

    @functools.cached_property
    def std(self) -> float:
        """The weighted standard deviation, without Bessel's correction."""
        unit = self.most - self.least or 1.0
        return unit * math.sqrt(self.average(((self.x - self.mean) / unit) ** 2))

    @functools.cached_property
    def median(self) -> float:
        """The weighted median."""
        return self.quantile(0.5)

    @functools.cached_property
    def spread(self) -> float:
        """A standard deviation that outliers do not move, and that is never 0."""
        robust = (self.quantile(0.75) - self.quantile(0.25)) / 1.349  # A normal's IQR, in std.
        return robust or self.std or abs(self.median) or 1.0

    def average(self, values: Floats) -> float:
        """Return the weighted mean of one number for each observation."""
        return float(self.weights @ values) / self.size

    def quantile(self, level: float) -> float:
        """Return a quantile; between two values, their middle."""
        steps = np.cumsum(self.weights) / self.size
        places = np.searchsorted(steps, [level - 1e-12, level + 1e-12])
        return float(self.x.take(places, mode="clip").mean())

    def spread_out(self) -> "Sample":
        """Return exact values, with those of open intervals moved into them but not past 0."""
        step = self.most - self.least or self.spread
        below = np.maximum(self.x - step, self.x / 2) if self.least > 0 else self.x - step
        x = np.where(np.isinf(self.low), below, self.x)
        x = np.where(np.isinf(self.high), self.x + step, x)
        return Sample.of(x, self.weights)

    def logarithms(self) -> "Sample":
        """Return the logarithms of the values, for a family of positive ones."""
        kept = self.exact | (self.x > 0)
        if not kept.any() or self.x[kept].min() <= 0:
            raise InputError(f"it takes positive values only, and data has {self.least:g}")
        logs = np.log(self.x[kept])
        return Sample(logs, logs, self.weights[kept])

    def log_probabilities(self, dist: Distribution) -> Floats:
        """Return each observation's log density, or the log probability of its interval."""
        if self.exact.all():
            return np.asarray(dist.logpdf(self.low))
        logs = np.empty(len(self.low))
        low, high = self.low[~self.exact], self.high[~self.exact]
        logs[self.exact] = dist.logpdf(self.low[self.exact])
        # An interval's probability is a difference, which is taken in the smaller tail.
        below, above = dist.logcdf(high), dist.logsf(low)
        near = np.minimum(below, above)
        excluded = np.where(below < above, dist.logcdf(low), dist.logsf(high))
        with np.errstate(all="ignore"):
            logs[~self.exact] = near + log_complement(np.fmin(excluded - near, 0))
        return logs
