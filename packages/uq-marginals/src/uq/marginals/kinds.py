"""Kinds of family, which derive many formulas from a few."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core.checks import Floats
from uq.marginals.base import Marginal
from uq.marginals.fitting.sample import Guesses, Sample


@dataclass(frozen=True)
class LocationScale(Marginal):
    """A fixed distribution of t = (x - loc) / scale."""

    loc: float
    scale: float

    _positive = ("scale",)

    def __post_init__(self) -> None:
        self._store("loc")
        self._store_spread("scale", self.loc)

    def support(self) -> tuple[float, float]:
        """Return the whole line."""
        return -math.inf, math.inf

    def _t(self, x: Floats) -> Floats:
        return (x - self.loc) / self.scale

    @classmethod
    def _guesses(cls, sample: Sample, fixed: dict[str, float]) -> Guesses:
        widths = (sample.spread, sample.std, sample.most - sample.least)
        return [{"loc": sample.median, "scale": width} for width in widths]


class Symmetric(LocationScale):
    """A distribution that is symmetric about `loc`, written as its upper tail."""

    @abstractmethod
    def _tail(self, t: Floats) -> Floats:
        """Return P(T > t) for the standardised variable T."""

    @abstractmethod
    def _tail_inverse(self, q: Floats) -> Floats:
        """Return the t with P(T > t) = q."""

    def _mean(self) -> float:
        return self.loc

    def _skewness(self) -> float:
        return 0.0

    def _cdf(self, x: Floats) -> Floats:
        return self._tail(-self._t(x))

    def _sf(self, x: Floats) -> Floats:
        return self._tail(self._t(x))

    def _ppf(self, p: Floats) -> Floats:
        return self.loc - self.scale * self._tail_inverse(p)

    def _isf(self, q: Floats) -> Floats:
        return self.loc + self.scale * self._tail_inverse(q)


class _ExponentialMap(Marginal):
    """A family that is written as its map to and from a standard exponential variable."""

    @abstractmethod
    def _to_exponential(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _from_exponential(self, e: Floats) -> Floats: ...


class MinimumLaw(_ExponentialMap):
    """A distribution with sf(x) = exp(-e), where e grows with x."""

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._to_exponential(x))

    def _logsf(self, x: Floats) -> Floats:
        return -self._to_exponential(x)

    def _ppf(self, p: Floats) -> Floats:
        return self._from_exponential(-np.log1p(-p))

    def _isf(self, q: Floats) -> Floats:
        return self._from_exponential(-np.log(q))


class MaximumLaw(_ExponentialMap):
    """A distribution with cdf(x) = exp(-e), where e falls with x."""

    def _logcdf(self, x: Floats) -> Floats:
        return -self._to_exponential(x)

    def _sf(self, x: Floats) -> Floats:
        return -np.expm1(-self._to_exponential(x))

    def _ppf(self, p: Floats) -> Floats:
        return self._from_exponential(-np.log(p))

    def _isf(self, q: Floats) -> Floats:
        return self._from_exponential(-np.log1p(-q))


class Counting(Marginal):
    """A distribution on whole numbers, whose formulas are called with whole numbers only."""

    discrete = True

    @abstractmethod
    def _log_mass(self, k: Floats) -> Floats: ...

    @abstractmethod
    def _at_most(self, k: Floats) -> Floats: ...

    @abstractmethod
    def _more_than(self, k: Floats) -> Floats: ...

    def _logpdf(self, x: Floats) -> Floats:
        k = np.floor(x)
        return np.where(k == x, self._log_mass(k), -np.inf)

    def _cdf(self, x: Floats) -> Floats:
        return self._at_most(np.floor(x))

    def _sf(self, x: Floats) -> Floats:
        return self._more_than(np.floor(x))


def _forward(name: str) -> Callable[..., Any]:
    """Return a method that calls the method of this name on an alias' distribution."""
    return lambda self, *arguments: getattr(self._equal, name)(*arguments)


class Alias(Marginal):
    """A family that is another distribution under its own name and parameters."""

    @abstractmethod
    def _same_as(self) -> Marginal:
        """Return the equal distribution that does the computing."""

    @functools.cached_property
    def _equal(self) -> Marginal:
        return self._same_as()

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return self._equal.support()

    _pdf, _logpdf = _forward("_pdf"), _forward("_logpdf")
    _cdf, _logcdf = _forward("_cdf"), _forward("_logcdf")
    _sf, _logsf = _forward("_sf"), _forward("_logsf")
    _ppf, _isf = _forward("_ppf"), _forward("_isf")
    _to_normal, _from_normal = _forward("_to_normal"), _forward("_from_normal")
    _mean, _var = _forward("_mean"), _forward("_var")
    _skewness, _kurtosis = _forward("_skewness"), _forward("_kurtosis")
    _hermite = _forward("_hermite")
    _kinks, _quadrature = _forward("_kinks"), _forward("_quadrature")


class ArrayValued(Marginal):
    """A dataclass with arrays among its fields, which compare by value."""

    def _key(self) -> tuple[object, ...]:
        values = (getattr(self, name) for name in self._parameters())
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
