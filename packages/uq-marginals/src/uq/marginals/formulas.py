"""What a family may write in closed form, and the fallback for each formula that it leaves out."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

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
    values: Floats, where: NDArray[np.bool_], formula: Callable[[Floats], Floats], arguments: Floats
) -> Floats:
    """Overwrite some values with a formula that is called on those entries alone."""
    if where.any():
        values[where] = formula(arguments[where])
    return values


class Formulas(ABC):
    """The mathematics of a marginal, on 1-D arrays that are already checked."""

    @property
    def _irregular(self) -> bool:
        """Whether the quantile function has too many steep parts for the default `_quadrature`."""
        return False

    @property
    def discrete(self) -> bool:
        """Whether the cdf has steps. All probability is then on separate values, as a rule."""
        return False

    @property
    def _has_continuous_part(self) -> bool:
        """Whether a discrete distribution also has a density between its steps."""
        return False

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the logarithm of the density, which is -inf outside the support."""

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value, either of which may be infinite."""

    def __new__(cls, *_: Any, **__: Any) -> Any:
        """Refuse a family whose fallbacks would call each other without end."""
        for pair in (("_pdf", "_logpdf"), ("_cdf", "_logcdf")):
            if not any(map(cls._has, pair)):
                raise TypeError(f"{cls.__name__} must define {' or '.join(pair)}")
        return super().__new__(cls)

    @classmethod
    def _has(cls, formula: str) -> bool:
        """Tell whether the family replaces the fallback of this name."""
        return getattr(cls, formula) is not getattr(Formulas, formula)

    @property
    def _inverts_both_tails(self) -> bool:
        """Whether `_ppf` and `_isf` work without `_from_normal`."""
        return self.discrete or (self._has("_ppf") and self._has("_isf"))

    @property
    def _needs_table(self) -> bool:
        """Whether the family has no formula for its quantiles."""
        return not (self._inverts_both_tails or self._has("_from_normal"))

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
        return patch(q, q < _CANCELLED, lambda x: np.exp(self._checked_log_tail(x, upper=True)), x)

    def _logcdf(self, x: Floats) -> Floats:
        p = self._cdf(x)
        logs = patch(np.log(p), p > 0.9, lambda x: np.log1p(-self._sf(x)), x)
        if self._has("_sf") or self._has("_logsf"):  # Then the cdf is taken to be accurate too.
            return patch(logs, p < _UNDERFLOWED, lambda x: self._log_tail(x, upper=False), x)
        return patch(logs, p < _CANCELLED, lambda x: self._checked_log_tail(x, upper=False), x)

    def _logsf(self, x: Floats) -> Floats:
        q = self._sf(x)
        logs = patch(np.log(q), q > 0.9, lambda x: np.log1p(-self._cdf(x)), x)
        return patch(logs, q < _UNDERFLOWED, lambda x: self._log_tail(x, upper=True), x)

    def _to_normal(self, x: Floats) -> Floats:
        if self.discrete:
            # Half of the probability of x itself is counted to each tail.
            log_half_mass = self._logpdf(x) + LOG_HALF
            log_cdf = self._tail_logs(x, upper=False)
            log_below = log_cdf + np.log1p(-np.exp(log_half_mass - log_cdf))
            log_above = np.logaddexp(self._tail_logs(x, upper=True), log_half_mass)
            return score_of_tails(log_below, log_above)
        p = self._cdf(x)
        z = scipy.special.ndtri(p)
        patch(z, p < _CANCELLED, lambda x: normal_score(self._logcdf(x)), x)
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
        if not self._inverts_both_tails:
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
        """Return the quantiles at normal scores by root finding."""
        return self._inverter(z)

    def _kinks(self) -> Floats:
        """Return the quantile levels at which the density is not smooth."""
        if not self._needs_table:
            return np.empty(0)
        # The table's panels meet at the median, so it cannot detect a kink there.
        return np.append(scipy.special.ndtr(self._table.kinks()), 0.5)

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
        x = self._atoms if self.discrete else None
        if x is not None and len(x) > 1:
            scores = score_of_tails(self._logcdf(x[:-1]), self._logsf(x[:-1]))
            return hermite.of_steps(self._mean(), np.clip(scores, -40, 40), np.diff(x))
        if self._irregular:
            return hermite.by_trapezoids(self._from_normal, 512)
        # A smooth distribution needs so few nodes that building a table would be slower.
        series = hermite.by_trapezoids(self._solve if self._needs_table else self._from_normal, 8)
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
        """Return the log of P(X > x) or of P(X <= x), by summing or integrating the density."""
        if self.discrete and upper:
            return log_tail_sum(self.logpdf, np.floor(x) + 1, step=1)
        if self.discrete:
            return log_tail_sum(self.logpdf, np.floor(x), step=-1)
        least, most = self.support()
        return log_tail(self._logpdf, x, most if upper else least, self._centre.median)

    def _checked_log_tail(self, x: Floats, upper: bool) -> Floats:
        """Return `_log_tail`, or the cdf's value where the two differ by more than rounding."""
        from_cdf = np.maximum(1 - self._cdf(x) if upper else self._cdf(x), 0)
        integral = self._log_tail(x, upper)
        return np.where(np.abs(np.exp(integral) - from_cdf) > 1e-14, np.log(from_cdf), integral)

    def _tail_logs(self, x: Floats, upper: bool) -> Floats:
        """Return the log of a discrete distribution's tail, also at its greatest value."""
        logs = np.full(len(x), -np.inf if upper else 0.0)
        return patch(logs, x < self.support()[1], self._logsf if upper else self._logcdf, x)

    def _listed_values(self) -> Floats | None:
        """Return a discrete distribution's sorted values, or None for whole numbers."""
        return None

    def _first_atom(self, increasing: Curve, targets: Floats, top: float) -> Floats:
        """Return the least value at which an increasing function reaches each target.

        `top` is the function's value at the upper end of the support.
        """
        listed, support = self._listed_values(), self.support()

        def curve(x: Floats) -> Floats:
            return patch(np.full(len(x), top), x < support[1], increasing, x)

        if listed is None:
            return first_reaching(curve, targets, *support)
        places = first_reaching(lambda i: curve(listed[i.astype(int)]), targets, 0, len(listed) - 1)
        return np.asarray(listed[places.astype(int)])

    def _atoms_within(self, lower: float, upper: float) -> tuple[float, float]:
        """Return a discrete distribution's first and last value between two bounds."""
        if (listed := self._listed_values()) is None:
            return float(np.ceil(lower)), float(np.floor(upper))
        kept = listed[(lower <= listed) & (listed <= upper)]
        return float(kept.min(initial=math.inf)), float(kept.max(initial=-math.inf))

    @functools.cached_property
    def _atoms(self) -> Floats | None:
        """The discrete values, as far out as a quadrature reaches; None if there are too many."""
        if (listed := self._listed_values()) is not None:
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
