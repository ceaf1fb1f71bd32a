"""Any marginal cut to an interval."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from uq.core import InputError
from uq.core.checks import Floats, as_number
from uq.marginals.base import Marginal
from uq.marginals.formulas import patch
from uq.marginals.numerics.inversion import refine
from uq.marginals.numerics.logs import EPS, log_complement, log_sum, score_of_tails

_NARROW = 1e-2  # If an interval holds this share of a tail, a difference loses two digits.


class _Cut(NamedTuple):
    """Values of x, with the base distribution's logcdf and logsf there."""

    x: Floats
    log_cdf: Floats
    log_sf: Floats


@dataclass(frozen=True)
class Truncated(Marginal):
    """The distribution of `base` given that lower <= X <= upper; `Marginal.truncate` makes it.

    It computes with logarithms, so the probability that is kept may be too small for a double.
    """

    base: Marginal
    lower: float
    upper: float

    _is_made_from_another = True

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            object.__setattr__(self, name, as_number(getattr(self, name), name, finite=False))
        if not self._log_mass > -math.inf:
            raise InputError(
                f"{self.base} has no probability between {self.lower:g} and {self.upper:g}. "
                "Widen the bounds."
            )

    def support(self) -> tuple[float, float]:
        """Return the bounds."""
        return self.lower, self.upper

    @property
    def discrete(self) -> bool:
        """Whether `base` is discrete."""
        return self.base.discrete

    @property
    def _irregular(self) -> bool:
        return self.base._irregular

    def _listed_values(self) -> Floats | None:
        listed = self.base._listed_values()
        return None if listed is None else listed[(self.lower <= listed) & (listed <= self.upper)]

    def _logpdf(self, x: Floats) -> Floats:
        return self.base.logpdf(x) - self._log_mass

    def _logcdf(self, x: Floats) -> Floats:
        return self._log_tails(x)[0]

    def _logsf(self, x: Floats) -> Floats:
        return self._log_tails(x)[1]

    def _to_normal(self, x: Floats) -> Floats:
        return super()._to_normal(x) if self.discrete else score_of_tails(*self._log_tails(x))

    def _from_normal(self, z: Floats) -> Floats:
        if self.discrete:
            return super()._from_normal(z)
        start, end = self._ends
        log_cdf = np.logaddexp(start.log_cdf, scipy.special.log_ndtr(z) + self._log_mass)
        log_sf = np.logaddexp(end.log_sf, scipy.special.log_ndtr(-z) + self._log_mass)
        x = np.clip(self.base.from_normal(score_of_tails(log_cdf, log_sf)), self.lower, self.upper)
        # The error of x is relative to the base's scale, which is too coarse next to a cut at 0.
        for cut, side, length in zip(self._ends, (z <= 0, z > 0), self._lengths, strict=True):
            close = side & (np.maximum(np.abs(x), np.abs(cut.x)) < _NARROW * length)
            patch(x, close, self._solve_near_cut, z)
        return x

    def _kinks(self) -> Floats:
        return self.cdf(self.base.ppf(self.base._kinks()))

    def _quadrature(self, degree: int, lower: float, upper: float) -> tuple[Floats, Floats]:
        mass, start = math.exp(self._log_mass), float(self.base.cdf(self.lower))
        needs_base_rule = self._irregular and not self.discrete
        if not needs_base_rule or mass < 1e-6:
            return super()._quadrature(degree, lower, upper)
        x, weights = self.base._quadrature(
            degree, start + mass * lower, min(start + mass * upper, 1)
        )
        return np.clip(x, self.lower, self.upper), weights

    def _truncate(self, lower: float, upper: float) -> Marginal:
        return Truncated(self.base, lower, upper)

    def _solve_near_cut(self, z: Floats) -> Floats:
        cut = np.where(z <= 0, self.lower, self.upper)
        offset = np.exp(scipy.special.log_ndtr(-np.abs(z)) - self._logpdf(cut))
        guess = np.where(z <= 0, cut + offset, cut - offset)
        bounds = np.full(len(z), self.lower), np.full(len(z), self.upper)
        x = refine(self._to_normal, self._logpdf, z, guess, *bounds)
        return np.where(guess == cut, cut, x)

    def _log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        """Return logcdf and logsf. The larger is computed from the smaller, for accuracy."""
        (start, end), here = self._ends, self._cut(x)
        below = np.minimum(self._log_between(start, here) - self._log_mass, 0)
        above = np.minimum(self._log_between(here, end) - self._log_mass, 0)
        larger = log_complement(np.minimum(below, above))
        return np.where(below < above, below, larger), np.where(below < above, larger, above)

    def _log_between(self, a: _Cut, b: _Cut) -> Floats:
        """Return the log of the base's probability from a to b, computed in the smaller tail."""
        from_below = b.log_cdf <= a.log_sf
        tail = np.where(from_below, b.log_cdf, a.log_sf)
        excluded = np.where(from_below, a.log_cdf, b.log_sf)
        share = -np.expm1(np.fmin(excluded - tail, 0))
        logs: Floats = tail + np.log(share)
        start, end = np.broadcast_arrays(a.x, b.x)
        narrow = (share < _NARROW) & np.isfinite(end - start) & (tail > -np.inf)
        if narrow.any() and not self.discrete:
            nodes, weights = _gauss_rule()
            width = (end - start)[narrow]
            densities = self.base.logpdf(start[narrow, None] + width[:, None] * nodes)
            integral = log_sum(densities + np.log(weights)) + np.log(width)
            # The rule fails across a kink or a gap. Use it only where it agrees to rounding.
            miss = np.abs(np.exp(integral - tail[narrow]) - share[narrow])
            agrees = miss < 256 * EPS * (1 - tail[narrow])
            logs[narrow] = np.where(agrees, integral, logs[narrow])
        return logs

    def _cut(self, x: Floats) -> _Cut:
        return _Cut(x, self.base.logcdf(x), self.base.logsf(x))

    @functools.cached_property
    def _ends(self) -> tuple[_Cut, _Cut]:
        start = math.nextafter(self.lower, -math.inf) if self.discrete else self.lower
        return self._cut(np.array([start])), self._cut(np.array([self.upper]))

    @functools.cached_property
    def _lengths(self) -> list[float]:
        """Return, for each cut, the distance over which the base's tail changes; 0 if uncut."""
        logs = [np.minimum(c.log_cdf, c.log_sf) - self.base.logpdf(c.x) for c in self._ends]
        return [math.exp(log) if -math.inf < log < 700 else 0.0 for (log,) in logs]

    @functools.cached_property
    def _log_mass(self) -> float:
        with np.errstate(all="ignore"):
            return float(self._log_between(*self._ends)[0])


@functools.cache
def _gauss_rule() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(10)
    return (nodes + 1) / 2, weights / 2
