"""What a family may write in closed form, and the fallback for each formula that it leaves out."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from uq.core.checks import Floats
from uq.marginals.numerics.inversion import Centre, Inverter, find_centre
from uq.marginals.numerics.logs import normal_score
from uq.marginals.numerics.quadrature import moments, normal_rule
from uq.marginals.numerics.table import QuantileTable
from uq.marginals.numerics.tails import log_tail

_CANCELLED = 1e-2  # Below this, a difference from 1 has lost two digits.
_UNDERFLOWED = 1e-290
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

    @property
    def discrete(self) -> bool:
        """Whether all probability sits on separate values."""
        return False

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
        p = self._cdf(x)
        z = patch(special.ndtri(p), p < _CANCELLED, lambda x: normal_score(self._logcdf(x)), x)
        return patch(z, p > 0.9, lambda x: -normal_score(self._logsf(x)), x)

    def _ppf(self, p: Floats) -> Floats:
        return self._from_normal(special.ndtri(p))

    def _isf(self, q: Floats) -> Floats:
        return self._from_normal(-special.ndtri(q))

    def _from_normal(self, z: Floats) -> Floats:
        if not (self._has("_ppf") and self._has("_isf")):
            return self._table(z)
        x = np.empty_like(z)
        patch(x, (z <= 0) & (z > -_LAST_SCORE), lambda z: self._ppf(special.ndtr(z)), z)
        patch(x, (z > 0) & (z < _LAST_SCORE), lambda z: self._isf(special.ndtr(-z)), z)
        return patch(x, np.abs(z) >= _LAST_SCORE, lambda z: self._inverter(z), z)

    def _kinks(self) -> Floats:
        """Return the quantile levels at which the density is not smooth."""
        if self._has("_from_normal") or (self._has("_ppf") and self._has("_isf")):
            return np.empty(0)
        return np.append(special.ndtr(self._table.kinks()), 0.5)  # The table cannot see one there.

    def _quadrature(self, degree: int, lower: float, upper: float) -> tuple[Floats, Floats]:
        z, weights = normal_rule(lower, upper, degree, self._kinks())
        return self._from_normal(z), weights

    def _mean(self) -> float:
        return moments(*self._moment_rule, 1)

    def _var(self) -> float:
        return moments(*self._moment_rule, 2)

    def _skewness(self) -> float:
        return moments(*self._moment_rule, 3)

    def _kurtosis(self) -> float:
        return moments(*self._moment_rule, 4)

    def _log_tail(self, x: Floats, upper: bool) -> Floats:
        return log_tail(self._logpdf, x, self.support()[upper], self._centre.median)

    def _mended_tail(self, x: Floats, upper: bool) -> Floats:
        """Return the log of a tail by integration, unless that contradicts the cdf's own digits."""
        rough = np.maximum(1 - self._cdf(x) if upper else self._cdf(x), 0)
        integral = self._log_tail(x, upper)
        return np.where(np.abs(np.exp(integral) - rough) > 1e-14, np.log(rough), integral)

    @functools.cached_property
    def _centre(self) -> Centre:
        return find_centre(self._cdf, *self.support())

    @functools.cached_property
    def _inverter(self) -> Inverter:
        return Inverter(self._to_normal, self._logpdf, self.support(), self._centre)

    @functools.cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(self._inverter)

    @functools.cached_property
    def _moment_rule(self) -> tuple[Floats, Floats]:
        return self._quadrature(64, 0.0, 1.0)
