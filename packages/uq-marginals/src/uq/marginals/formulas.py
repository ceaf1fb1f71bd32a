"""What a family may write in closed form, and the fallback for each formula that it leaves out."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from uq.core.checks import Floats
from uq.marginals.numerics import hermite
from uq.marginals.numerics.inversion import Centre, Curve, Inverter, find_centre
from uq.marginals.numerics.logs import LOG_HALF, normal_score, score_of_tails
from uq.marginals.numerics.quadrature import moments, normal_rule
from uq.marginals.numerics.steps import first_reaching, log_tail_sum
from uq.marginals.numerics.table import QuantileTable
from uq.marginals.numerics.tails import log_tail

_CANCELLED = 1e-2  # Below this, a difference from 1 has lost two digits.
_UNDERFLOWED = 1e-290
_MAX_ATOMS = 2**18
_LAST_SCORE = 37.0  # Beyond this, the tail's probability underflows.


def patch(
    values: Floats, where: Any, formula: Callable[[Floats], Floats], arguments: Floats
) -> Floats:
    """Overwrite some values with a formula that is called on those entries alone."""
    if where.any():
        values[where] = formula(arguments[where])
    return values


class Formulas(ABC):
    """The mathematics of a marginal, on 1-D arrays that are already checked."""

    #: Whether the quantile function is too uneven for the fallback of `_quadrature`.
    _bumpy = False

    @property
    def discrete(self) -> bool:
        """Whether all probability sits on separate values."""
        return False

    @abstractmethod
    def logpdf(self, x: Any) -> Floats:
        """Do what `_logpdf` does, also beyond the support."""

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value, either of which may be infinite."""

    def __new__(cls, *_: Any, **__: Any) -> Any:
        """Refuse a family whose fallbacks would call each other in a circle."""
        for pair in (("_pdf", "_logpdf"), ("_cdf", "_logcdf")):
            if not any(map(cls._has, pair)):
                raise TypeError(f"{cls.__name__} must define {' or '.join(pair)}")
        return super().__new__(cls)

    @classmethod
    def _has(cls, formula: str) -> bool:
        return getattr(cls, formula) is not getattr(Formulas, formula)

    @property
    def _closed(self) -> bool:
        """Whether the quantiles need no table."""
        return (
            self.discrete or self._has("_from_normal") or (self._has("_ppf") and self._has("_isf"))
        )

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(np.broadcast_to(self._pdf(x), x.shape))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Floats) -> Floats:
        if self._has("_logsf"):
            return np.exp(self._logsf(x))
        q = 1 - self._cdf(x)
        return patch(q, q < _CANCELLED, lambda x: np.exp(self._mended_tail(x, upper=True)), x)

    def _logcdf(self, x: Floats) -> Floats:
        p = self._cdf(x)
        logs = patch(np.log(p), p > 0.9, lambda x: np.log1p(-self._sf(x)), x)
        if self._has("_sf") or self._has("_logsf"):  # Its author has minded the tails.
            return patch(logs, p < _UNDERFLOWED, lambda x: self._log_tail(x, upper=False), x)
        return patch(logs, p < _CANCELLED, lambda x: self._mended_tail(x, upper=False), x)

    def _logsf(self, x: Floats) -> Floats:
        q = self._sf(x)
        logs = patch(np.log(q), q > 0.9, lambda x: np.log1p(-self._cdf(x)), x)
        return patch(logs, q < _UNDERFLOWED, lambda x: self._log_tail(x, upper=True), x)

    def _to_normal(self, x: Floats) -> Floats:
        if self.discrete:
            half, below = self._logpdf(x) + LOG_HALF, self._tail_logs(x, upper=False)
            middle = below + np.log1p(-np.exp(half - below))
            return score_of_tails(middle, np.logaddexp(self._tail_logs(x, upper=True), half))
        p = self._cdf(x)
        z = patch(
            scipy.special.ndtri(p), p < _CANCELLED, lambda x: normal_score(self._logcdf(x)), x
        )
        return patch(z, p > 0.9, lambda x: -normal_score(self._logsf(x)), x)

    def _ppf(self, p: Floats) -> Floats:
        if self.discrete:
            return self._first_atom(self._cdf, p, 1.0)
        return self._from_normal(scipy.special.ndtri(p))

    def _isf(self, q: Floats) -> Floats:
        if self.discrete:
            return self._first_atom(lambda x: -self._sf(x), -q, 0.0)
        return self._from_normal(-scipy.special.ndtri(q))

    def _from_normal(self, z: Floats) -> Floats:
        if not (self.discrete or (self._has("_ppf") and self._has("_isf"))):
            return self._table(z)
        x = np.empty_like(z)
        patch(x, (z <= 0) & (z > -_LAST_SCORE), lambda z: self._ppf(scipy.special.ndtr(z)), z)
        patch(x, (z > 0) & (z < _LAST_SCORE), lambda z: self._isf(scipy.special.ndtr(-z)), z)
        return patch(x, np.abs(z) >= _LAST_SCORE, self._far_quantiles, z)

    def _far_quantiles(self, z: Floats) -> Floats:
        if not self.discrete:
            return self._solve(z)
        return self._first_atom(
            lambda x: score_of_tails(self._logcdf(x), self._logsf(x)), z, np.inf
        )

    def _solve(self, z: Floats) -> Floats:
        return self._inverter(z)

    def _kinks(self) -> Floats:
        """Return the quantile levels at which the density is not smooth."""
        if self._closed:
            return np.empty(0)
        return np.append(
            scipy.special.ndtr(self._table.kinks()), 0.5
        )  # The table cannot see one there.

    def _quadrature(self, degree: int, lower: float, upper: float) -> tuple[Floats, Floats]:
        if self.discrete and (x := self._atoms) is not None:
            masses = self._pdf(x)
            if (lower, upper) != (0, 1):
                steps = np.cumsum(masses)
                masses = np.diff(np.clip(np.append(0, steps / steps[-1]), lower, upper))
            return x[masses > 0], masses[masses > 0] / masses.sum()
        z, weights = normal_rule(lower, upper, degree, self._kinks())
        return self._from_normal(z), weights

    def _hermite(self) -> Floats:
        if self.discrete and (x := self._atoms) is not None and len(x) > 1:
            scores = score_of_tails(self._logcdf(x[:-1]), self._logsf(x[:-1]))
            return hermite.of_steps(self._mean(), np.clip(scores, -40, 40), np.diff(x))
        if self._bumpy:
            return hermite.by_trapezoids(self._from_normal, 512)
        # A smooth law needs so few nodes that a table would not pay.
        series = hermite.by_trapezoids(self._from_normal if self._closed else self._solve, 8)
        if math.isclose(series[1:] @ series[1:], self._var(), rel_tol=1e-10):
            return series
        return hermite.by_trapezoids(self._from_normal, 128)

    def _mean(self) -> float:
        return moments(*self._moment_rule, 1)

    def _var(self) -> float:
        return moments(*self._moment_rule, 2)

    def _skewness(self) -> float:
        return moments(*self._moment_rule, 3)

    def _kurtosis(self) -> float:
        return moments(*self._moment_rule, 4)

    def _log_tail(self, x: Floats, upper: bool) -> Floats:
        if self.discrete:
            return log_tail_sum(self.logpdf, np.floor(x) + upper, 1 if upper else -1)
        return log_tail(self._logpdf, x, self.support()[upper], self._centre.median)

    def _mended_tail(self, x: Floats, upper: bool) -> Floats:
        """Return the log of a tail by integration, unless that contradicts the cdf's own digits."""
        rough = np.maximum(1 - self._cdf(x) if upper else self._cdf(x), 0)
        integral = self._log_tail(x, upper)
        return np.where(np.abs(np.exp(integral) - rough) > 1e-14, np.log(rough), integral)

    def _tail_logs(self, x: Floats, upper: bool) -> Floats:
        """Return the log of a discrete law's tail, also at its greatest value."""
        logs = np.full(len(x), -np.inf if upper else 0.0)
        return patch(logs, x < self.support()[1], self._logsf if upper else self._logcdf, x)

    def _listed(self) -> Floats | None:
        """Return a discrete law's values in rising order, or None for whole numbers."""
        return None

    def _first_atom(self, rising: Curve, targets: Floats, top: float) -> Floats:
        """Return the least value at which a curve reaches each target; it ends at `top`."""
        listed, support = self._listed(), self.support()

        def curve(x: Floats) -> Floats:
            return patch(np.full(len(x), top), x < support[1], rising, x)

        if listed is None:
            return first_reaching(curve, targets, *support)
        places = first_reaching(lambda i: curve(listed[i.astype(int)]), targets, 0, len(listed) - 1)
        return np.asarray(listed[places.astype(int)])

    def _atoms_within(self, lower: float, upper: float) -> tuple[float, float]:
        """Return a discrete law's first and last value between two bounds."""
        if (listed := self._listed()) is None:
            return float(np.ceil(lower)), float(np.floor(upper))
        kept = listed[(lower <= listed) & (listed <= upper)]
        return float(kept.min(initial=math.inf)), float(kept.max(initial=-math.inf))

    @functools.cached_property
    def _atoms(self) -> Floats | None:
        """A discrete law's values, as far out as a quadrature reaches; None if too many."""
        if (listed := self._listed()) is not None:
            return listed
        first, last = self._from_normal(np.array([-25.0, 25.0]))
        return np.arange(first, last + 1) if last - first < _MAX_ATOMS else None

    @functools.cached_property
    def _centre(self) -> Centre:
        return find_centre(self._cdf, *self.support())

    @functools.cached_property
    def _inverter(self) -> Inverter:
        return Inverter(self._to_normal, self._logpdf, self.support(), self._centre)

    @functools.cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(self._solve, self.support(), self._centre)

    @functools.cached_property
    def _moment_rule(self) -> tuple[Floats, Floats]:
        return self._quadrature(64, 0.0, 1.0)
