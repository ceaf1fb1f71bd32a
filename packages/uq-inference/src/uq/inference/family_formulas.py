"""Log densities of common families, for arrays of parameters as well as of values.

A family that is missing here is built again for every row of parameters, which is slower.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from uq.core.checks import Floats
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

_LOG_SQRT_2PI = math.log(2 * math.pi) / 2

#: A column of values of a parameter, or one fixed value.
_Parameter: TypeAlias = Floats | float
#: A function of the values x and of the family's parameters, by their names.
_Formula: TypeAlias = Callable[..., Any]


def _location_scale(standard: Callable[[Floats], Floats]) -> _Formula:
    """Return the formula of a location-scale family, from the log density of its standard form."""
    return lambda x, loc, scale: standard((x - loc) / scale) - np.log(scale)


def _normal(x: Floats, mu: _Parameter, sigma: _Parameter) -> Floats:
    return np.asarray(-(((x - mu) / sigma) ** 2) / 2 - np.log(sigma) - _LOG_SQRT_2PI)


def _lognormal(x: Floats, mu_log: _Parameter, sigma_log: _Parameter) -> Floats:
    return np.asarray(_normal(np.log(x), mu_log, sigma_log) - np.log(x))


def _student(x: Floats, df: _Parameter, loc: _Parameter, scale: _Parameter) -> Floats:
    kernel = (df + 1) / 2 * np.log1p(((x - loc) / scale) ** 2 / df)
    return np.asarray(-kernel - special.betaln(df / 2, 0.5) - np.log(df) / 2 - np.log(scale))


def _gamma(x: Floats, shape: _Parameter, scale: _Parameter) -> Floats:
    log_gamma = np.where(shape > 0, special.gammaln(shape), np.nan)
    return np.asarray(special.xlogy(shape - 1, x / scale) - x / scale - np.log(scale) - log_gamma)


def _weibull_type(sign: int) -> _Formula:
    """Return the formula of the Weibull family for the sign 1, and of the Frechet for -1."""

    def formula(x: Floats, scale: _Parameter, shape: _Parameter) -> Floats:
        kernel = special.xlogy(sign * shape - 1, x / scale) - (x / scale) ** (sign * shape)
        return np.asarray(kernel + np.log(shape) - np.log(scale))

    return formula


def _exponential(x: Floats, rate: _Parameter) -> Floats:
    return np.where(x >= 0, np.log(rate) - rate * x, np.nan)


def _binomial(x: Floats, n: _Parameter, p: _Parameter) -> Floats:
    log_coefficient = -np.log1p(n) - special.betaln(x + 1, n - x + 1)
    logs = log_coefficient + special.xlogy(x, p) + special.xlog1py(n - x, -p)
    has_valid_parameters = (n % 1 == 0) & (p >= 0) & (p <= 1)
    is_in_support = _is_count(x) & (x <= n)
    return np.where(has_valid_parameters & is_in_support, logs, np.nan)


def _poisson(x: Floats, rate: _Parameter) -> Floats:
    return np.where(_is_count(x), x * np.log(rate) - rate - special.gammaln(x + 1), np.nan)


def _is_count(x: Floats) -> np.ndarray:
    return np.asarray((x >= 0) & (x % 1 == 0))


#: The log density by family. NaN stands for parameters or values out of range.
FORMULAS: dict[object, _Formula] = {
    Normal: _normal,
    Lognormal: _lognormal,
    Gumbel: _location_scale(lambda t: -t - np.exp(-t)),
    GumbelMin: _location_scale(lambda t: t - np.exp(t)),
    Logistic: _location_scale(lambda t: -np.logaddexp(0, t) - np.logaddexp(0, -t)),
    Laplace: _location_scale(lambda t: -np.abs(t) - math.log(2)),
    Cauchy: _location_scale(lambda t: -np.log1p(t**2) - math.log(math.pi)),
    StudentT: _student,
    Gamma: _gamma,
    Weibull: _weibull_type(1),
    Frechet: _weibull_type(-1),
    Exponential: _exponential,
    Binomial: _binomial,
    Poisson: _poisson,
}
