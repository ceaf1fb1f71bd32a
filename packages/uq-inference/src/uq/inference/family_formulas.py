"""Log densities of common families, for arrays of parameters as well as of values.

A family that is missing here is built anew for every row of parameters, which is slower.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from uq.marginals import (
    Binomial,
    Cauchy,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    GumbelMin,
    Laplace,
    Logistic,
    Lognormal,
    Normal,
    Poisson,
    StudentT,
    Weibull,
)

_LOG_ROOT = math.log(2 * math.pi) / 2


def _shifted(standard: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda x, loc, scale: standard((x - loc) / scale) - np.log(scale)


def _normal(x: Any, mu: Any, sigma: Any) -> Any:
    return -(((x - mu) / sigma) ** 2) / 2 - np.log(sigma) - _LOG_ROOT


def _student(x: Any, df: Any, loc: Any, scale: Any) -> Any:
    kernel = (df + 1) / 2 * np.log1p(((x - loc) / scale) ** 2 / df)
    return -kernel - special.betaln(df / 2, 0.5) - np.log(df) / 2 - np.log(scale)


def _gamma(x: Any, shape: Any, scale: Any) -> Any:
    return (
        special.xlogy(shape - 1, x / scale)
        - x / scale
        - np.log(scale)
        - special.gammaln(shape)
        + 0 * np.log(shape)
    )


def _power(sign: int) -> Callable[..., Any]:
    def logs(x: Any, scale: Any, shape: Any) -> Any:
        rest = special.xlogy(sign * shape - 1, x / scale) - (x / scale) ** (sign * shape)
        return rest + np.log(shape) - np.log(scale)

    return logs


def _binomial(x: Any, n: Any, p: Any) -> Any:
    ways = -np.log1p(n) - special.betaln(x + 1, n - x + 1)
    valid = (x % 1 == 0) & (n % 1 == 0) & (x >= 0) & (x <= n) & (p >= 0) & (p <= 1)
    return np.where(valid, ways + special.xlogy(x, p) + special.xlog1py(n - x, -p), np.nan)


#: By family; NaN stands for parameters or values out of range.
FORMULAS: dict[Any, Callable[..., Any]] = {
    Normal: _normal,
    Lognormal: lambda x, mu_log, sigma_log: _normal(np.log(x), mu_log, sigma_log) - np.log(x),
    Gumbel: _shifted(lambda t: -t - np.exp(-t)),
    GumbelMin: _shifted(lambda t: t - np.exp(t)),
    Logistic: _shifted(lambda t: -np.logaddexp(0, t) - np.logaddexp(0, -t)),
    Laplace: _shifted(lambda t: -np.abs(t) - math.log(2)),
    Cauchy: _shifted(lambda t: -np.log1p(t**2) - math.log(math.pi)),
    StudentT: _student,
    Gamma: _gamma,
    Weibull: _power(1),
    Frechet: _power(-1),
    Exponential: lambda x, rate: np.where(x >= 0, np.log(rate) - rate * x, np.nan),
    Binomial: _binomial,
    Poisson: lambda x, rate: np.where(
        (x >= 0) & (x % 1 == 0), x * np.log(rate) - rate - special.gammaln(x + 1), np.nan
    ),
}
