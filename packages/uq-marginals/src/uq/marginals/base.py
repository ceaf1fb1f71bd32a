"""The base class of marginals: checks and edges once, for every family."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError, random_points, warn
from uq.core.checks import (
    Floats,
    RandomSource,
    as_array,
    as_count,
    as_number,
    as_rng,
    check_options,
    check_size,
    check_unit,
)
from uq.marginals.formulas import Formulas

_CHUNK = 2**14  # Keeps a formula's temporary arrays in the processor's cache.


class Marginal(Formulas):
    """The distribution of one input.

    A family is a frozen dataclass of its parameters with `support`, `_pdf` and `_cdf`. All else
    has a numerical fallback, which a closed form of the same name with a leading underscore
    replaces. Those methods receive 1-D arrays of values inside the support.

    The public functions broadcast as ufuncs do, and refuse NaN.
    """

    @classmethod
    def from_moments(cls, mean: float, std: float, **fixed: float) -> "Marginal":
        """Return the member of the family with this mean and standard deviation.

        A family with more than two parameters takes the others as keywords.
        """
        from uq.marginals.families.constant import Constant

        mean, std = as_number(mean, "mean"), as_number(std, "std")
        check_options(cls._from_moments, fixed, f"{cls.__name__}.from_moments", skip=2)
        if std < 0:
            raise InputError(
                f"std of {cls.__name__} must not be negative, but is {std:g}. "
                "Give a positive standard deviation."
            )
        if std > 0:
            return cls._from_moments(mean, std, **fixed)
        if cls is not Constant:
            warn(f"{cls.__name__} with std 0 does not vary, so it is the constant {mean:g}.")
        return Constant(mean)

    def pdf(self, x: ArrayLike) -> Floats:
        """Return the density, or the probability of x itself for a discrete law."""
        return self._on_support(self._pdf, x, 0.0, 0.0, closed=(True, True))

    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the logarithm of `pdf`."""
        return self._on_support(self._logpdf, x, -np.inf, -np.inf, closed=(True, True))

    def cdf(self, x: ArrayLike) -> Floats:
        """Return P(X <= x)."""
        return self._on_support(self._cdf, x, 0.0, 1.0, closed=(self.discrete, False))

    def logcdf(self, x: ArrayLike) -> Floats:
        """Return the logarithm of `cdf`, also where that underflows."""
        return self._on_support(self._logcdf, x, -np.inf, 0.0, closed=(self.discrete, False))

    def sf(self, x: ArrayLike) -> Floats:
        """Return P(X > x), with all of its digits in the upper tail."""
        return self._on_support(self._sf, x, 1.0, 0.0, closed=(self.discrete, False))

    def logsf(self, x: ArrayLike) -> Floats:
        """Return the logarithm of `sf`, also where that underflows."""
        return self._on_support(self._logsf, x, 0.0, -np.inf, closed=(self.discrete, False))

    def to_normal(self, x: ArrayLike) -> Floats:
        """Return the standard normal value of the same rank; an atom takes its middle rank."""
        closed = (self.discrete, self.discrete)
        return self._on_support(self._to_normal, x, -np.inf, np.inf, closed)

    def ppf(self, p: ArrayLike) -> Floats:
        """Return the smallest x with cdf(x) >= p."""
        return self._quantiles(self._ppf, _probabilities(p, "p"), (0.0, 1.0), self.support())

    def isf(self, q: ArrayLike) -> Floats:
        """Return the smallest x with sf(x) <= q."""
        return self._quantiles(self._isf, _probabilities(q, "q"), (0.0, 1.0), self.support()[::-1])

    def from_normal(self, z: ArrayLike) -> Floats:
        """Return the x of the same rank as the standard normal value z."""
        ends = (-np.inf, np.inf)
        return self._quantiles(self._from_normal, as_array(z, "z"), ends, self.support())

    def mean(self) -> float:
        """Return the mean. A moment that diverges is infinite, or NaN with a warning."""
        return self._moment(self._mean, "mean")

    def var(self) -> float:
        """Return the variance."""
        return self._moment(self._var, "variance")

    def std(self) -> float:
        """Return the standard deviation."""
        return math.sqrt(self.var())

    def skewness(self) -> float:
        """Return the third standardised moment."""
        return self._moment(self._skewness, "skewness")

    def kurtosis(self) -> float:
        """Return the excess kurtosis, which is 0 for a normal law."""
        return self._moment(self._kurtosis, "kurtosis")

    def sample(self, n: int, rng: RandomSource = None) -> Floats:
        """Return n independent values, of shape ``(n,)``."""
        n = as_count(n, "n", minimum=0)
        check_size(n, "the sample", "Draw it in batches.")
        return self.ppf(random_points(n, 1, as_rng(rng))[:, 0])

    def quadrature(
        self, degree: int, lower: float = 0.0, upper: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Return nodes, and weights that sum to 1, for expectations of smooth functions.

        The rule is fine enough for polynomials up to `degree`. It is conditional on the part of
        the distribution between the quantile levels `lower` and `upper`.
        """
        if not 0 <= lower < upper <= 1:
            raise InputError(f"the levels need 0 <= lower < upper <= 1, not {lower} and {upper}.")
        with np.errstate(all="ignore"):
            return self._quadrature(as_count(degree, "degree", minimum=0), lower, upper)

    def truncate(self, lower: float | None = None, upper: float | None = None) -> "Marginal":
        """Return the distribution given that lower <= X <= upper."""
        start = -math.inf if lower is None else as_number(lower, "lower", finite=False)
        end = math.inf if upper is None else as_number(upper, "upper", finite=False)
        if start > end or (start == end and not self.discrete):
            raise InputError(f"truncation needs lower < upper, not {start:g} and {end:g}.")
        least, most = self.support()
        if start <= least and end >= most:
            return self
        start, end = max(start, least), min(end, most)
        if start > end or (start == end and not self.discrete):
            raise InputError(
                f"{self} has no probability between lower={lower} and upper={upper}. "
                f"Choose bounds that overlap its support [{least:g}, {most:g}]."
            )
        return self._truncate(start, end)

    def truncate_tails(self, level: float) -> "Marginal":
        """Return the distribution with the probability `level` cut from each tail."""
        if not 0 <= as_number(level, "level") < 0.5:
            raise InputError(
                f"level is cut from each tail, so it must be in [0, 0.5), not {level}."
            )
        return self.truncate(float(self.ppf(level)), float(self.isf(level)))

    @classmethod
    def _from_moments(cls, mean: float, std: float) -> "Marginal":
        raise InputError(f"{cls.__name__} is not defined by moments. Give its parameters.")

    def _truncate(self, lower: float, upper: float) -> "Marginal":
        from uq.marginals.truncated import Truncated

        return Truncated(self, lower, upper)

    def _store(self, *names: str, positive: bool = False) -> None:
        """Check parameters in `__post_init__`, and keep them as floats."""
        for name in names:
            label = f"{name} of {type(self).__name__}"
            object.__setattr__(self, name, as_number(getattr(self, name), label, positive=positive))

    def _store_range(self) -> None:
        """Check the parameters `lower` and `upper`."""
        self._store("lower", "upper")
        lower, upper = vars(self)["lower"], vars(self)["upper"]
        if not 0 < upper - lower < math.inf:
            raise InputError(
                f"{type(self).__name__} needs lower < upper, not {lower:g} and {upper:g}. "
                "For an input that does not vary, use Constant."
            )

    def _moment(self, formula: Callable[[], float], name: str) -> float:
        with np.errstate(all="ignore"):
            try:
                value = float(formula())
            except OverflowError:
                value = math.inf
        if math.isnan(value):
            warn(f"{self} has no {name}.")
        return value

    def _on_support(
        self,
        formula: Callable[[Floats], Floats],
        x: ArrayLike,
        below: float,
        above: float,
        closed: tuple[bool, bool],
    ) -> Floats:
        lower, upper = self.support()
        # A closed end is an open one a step further out.
        ends = (
            math.nextafter(lower, -math.inf) if closed[0] else lower,
            math.nextafter(upper, math.inf) if closed[1] else upper,
        )
        return self._between(formula, as_array(x, "x"), ends, (below, above))

    def _quantiles(
        self,
        formula: Callable[[Floats], Floats],
        levels: Floats,
        ends: tuple[float, float],
        beyond: tuple[float, ...],
    ) -> Floats:
        support = self.support()
        return self._between(lambda v: np.clip(formula(v), *support), levels, ends, beyond)

    def _between(
        self,
        formula: Callable[[Floats], Floats],
        values: Floats,
        ends: tuple[float, float],
        beyond: tuple[float, ...],
    ) -> Floats:
        """Apply a formula strictly between the `ends`, and give the values `beyond` elsewhere."""
        flat, result = values.reshape(-1), np.empty(values.size)
        with np.errstate(all="ignore"):
            for start in range(0, flat.size, _CHUNK):
                part, out = flat[start : start + _CHUNK], result[start : start + _CHUNK]
                if ends[0] < part.min() and part.max() < ends[1]:
                    out[:] = formula(part)
                else:
                    out[:] = np.where(part <= ends[0], beyond[0], beyond[1])
                    out[np.isnan(part)] = np.nan
                    if (inside := (part > ends[0]) & (part < ends[1])).any():
                        out[inside] = formula(part[inside])
                if math.isnan(out.min()):
                    raise self._nan_error(flat, start + int(np.isnan(out).argmax()))
        return result.reshape(values.shape)[()]

    def _nan_error(self, values: Floats, index: int) -> InputError:
        if math.isnan(values[index]):
            return InputError(f"entry {index} of the argument is NaN. Drop it or supply its value.")
        return InputError(
            f"{self} gives NaN at {values[index]:g}. Check its parameters and its formulas."
        )


def _probabilities(p: ArrayLike, name: str) -> Floats:
    array = as_array(p, name)
    check_unit(array, name)
    return array
