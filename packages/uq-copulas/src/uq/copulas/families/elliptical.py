"""The Gaussian and Student pair families."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from uq.copulas import levels
from uq.copulas.families import elliptical_kernels as kernels
from uq.copulas.families import search
from uq.copulas.families.base import KernelFamily, Params, Results
from uq.copulas.families.screening import parabola_ceiling
from uq.copulas.families.student_law import log_gamma_ratio, student_law
from uq.core import InputError
from uq.core.checks import Floats

#: The degrees of freedom that a fit may choose.
FITTED_DF = (1.0, 100.0)

_DEFAULT_DF = 4.0
_NORMAL_DF = 1e15
_GRID = np.arange(-104, 105) / 32  # A tanh-sinh rule on (0, 1).
_NODES = special.expit(np.pi * np.sinh(_GRID))
_WEIGHTS = np.cosh(_GRID) * _NODES * _NODES[::-1] * np.pi / 32
_ROWS = 1024


class _Elliptical(KernelFamily):
    rotates = False

    @abstractmethod
    def _df(self, params: Params) -> float:
        """Return the degrees of freedom, or 0 for the normal distribution."""

    def tau(self, rho: float, *_: float) -> float:
        """Return Kendall's tau."""
        return 2 / math.pi * math.asin(rho)

    def _check(self, params: Params) -> None:
        if abs(params[0]) == 1:
            raise InputError("rho must lie strictly between -1 and 1. Drop one of the variables.")

    def _evaluate(self, a: Floats, b: Floats, params: Params, out: Results) -> None:
        rho, df = params[0], self._df(params)
        log_gammas = log_gamma_ratio(df, 2) if df else 0
        constant = log_gammas - math.log((1 - rho) * (1 + rho)) / 2
        kernels.pair(a, b, rho, df, constant, *_tables(df), *out)

    def _invert(self, known: Floats, w: Floats, params: Params, second: bool) -> Floats:
        df = self._df(params)
        out = np.empty(len(w))
        kernels.pair_inverse(known, w, params[0], df, *_tables(df), out)
        return out

    def _integrate_h(self, u: Floats, v: Floats, params: Params) -> Floats:
        """Integrate h up to the lesser level, in two parts that meet where h is steepest."""
        law, result = student_law(self._df(params)), np.empty(len(u))
        for start in range(0, len(u), _ROWS):
            rows = slice(start, start + _ROWS)
            low, high = np.minimum(u[rows], v[rows]), np.maximum(u[rows], v[rows])
            steepest = law.levels(law.values(levels.from_levels(high)) / (params[0] or 1e-300))
            cut = np.minimum(levels.to_levels(steepest), low)
            widths = np.stack([cut, low - cut])
            nodes = np.stack([np.zeros_like(cut), cut])[..., None] + widths[..., None] * _NODES
            h = self.h(nodes.ravel(), np.broadcast_to(high[:, None], nodes.shape).ravel(), *params)
            result[rows] = (widths * (h.reshape(nodes.shape) @ _WEIGHTS)).sum(axis=0)
        return result


class Gaussian(_Elliptical):
    """The copula of two normal variables with the correlation rho."""

    bounds = ((-1, 1),)

    def cdf(self, u: Floats, v: Floats, rho: float) -> Floats:
        """Return C(u, v)."""
        return self._integrate_h(u, v, (rho,))

    def tail_dependence(self, rho: float) -> tuple[float, float]:
        """Return zeros."""
        return 0.0, 0.0

    def _df(self, params: Params) -> float:
        return 0.0

    def _from_tau(self, tau: float, held: dict[int, float]) -> Params | None:
        return (math.sin(math.pi / 2 * tau),)

    def _maximise(self, a: Floats, b: Floats, tau: float) -> tuple[Params, float]:
        x, y = student_law(0.0).values(a), student_law(0.0).values(b)
        sum_squares, difference_squares = (
            float(np.sum((x + y) ** 2)) / 4,
            float(np.sum((x - y) ** 2)) / 4,
        )

        def loglik(params: Params) -> float:
            (rho,) = params
            log_normaliser = -len(x) / 2 * math.log((1 - rho) * (1 + rho))
            return log_normaliser + rho * (sum_squares / (1 + rho) - difference_squares / (1 - rho))

        return search.maximise(loglik, self.bounds, self._from_tau(tau, {}))


class Student(_Elliptical):
    """The copula of a two-dimensional Student distribution; both tails are dependent."""

    bounds = ((-1, 1), (1, math.inf))

    def cdf(self, u: Floats, v: Floats, rho: float, df: float) -> Floats:
        """Return C(u, v)."""
        return self._integrate_h(u, v, (rho, df))

    def tail_dependence(self, rho: float, df: float) -> tuple[float, float]:
        """Return the lower and the upper coefficient, which are equal."""
        both = 2 * float(special.stdtr(df + 1, -math.sqrt((df + 1) * (1 - rho) / (1 + rho))))
        return both, both

    def _off_corners(self, params: Params) -> tuple[float, float]:
        return self.tail_dependence(-params[0], params[1])

    def _df(self, params: Params) -> float:
        return params[1] if params[1] < _NORMAL_DF else 0.0

    def _from_tau(self, tau: float, held: dict[int, float]) -> Params | None:
        if 0 in held:  # Tau depends on rho alone, so rho cannot be held.
            return None
        return math.sin(math.pi / 2 * tau), held.get(1, _DEFAULT_DF)

    def _maximise(self, a: Floats, b: Floats, tau: float) -> tuple[Params, float]:
        """Search over df, as each needs new quantiles, and find rho for each by Newton's method."""
        profile = _Profile(a, b, tau)
        best_df(profile)
        loglik, params = max(profile.visited)
        return params, loglik

    def _ceiling(self, a: Floats, b: Floats, tau: float, penalty: float) -> float:
        # The step in 1 / df depends on n alone, so all pairs of a vine share their tables.
        profile, step = _Profile(a, b, tau), min(math.sqrt(2 * penalty / len(a)), 0.25)
        return parabola_ceiling(lambda t: profile(1 / t), 1 / FITTED_DF[1], step, at_bound=True)


class _Profile:
    """A Student pair's log-likelihood as a function of df, with rho at its best."""

    def __init__(self, a: Floats, b: Floats, tau: float) -> None:
        self.a, self.b = (np.copysign(np.maximum(np.abs(s), 1e-100), s) for s in (a, b))
        self.atanh_rho = math.atanh(math.sin(math.pi / 2 * min(max(tau, -0.999), 0.999)))
        self.visited: list[tuple[float, Params]] = []

    def __call__(self, df: float) -> float:
        x, y = student_law(df).values(self.a), student_law(df).values(self.b)
        sum_squares, difference_squares = (x + y) ** 2 / 4, (x - y) ** 2 / 4
        self.atanh_rho, joint = _best_atanh_rho(sum_squares, difference_squares, df, self.atanh_rho)
        margins = (df + 1) / 2 * float(np.sum(np.log1p(x * x) + np.log1p(y * y)))
        total = joint + margins + len(x) * log_gamma_ratio(df, 2)
        self.visited.append((total, (math.tanh(self.atanh_rho), df)))
        return total


def best_df(loglik: Callable[[float], float]) -> float:
    """Return the best degrees of freedom. The search is in 1 / df, where the peak is parabolic."""
    from scipy.optimize import minimize_scalar

    least, most = FITTED_DF
    if loglik(most) > loglik(0.9 * most):
        return most
    found = minimize_scalar(
        lambda t: -loglik(1 / t), bounds=(1 / most, 1 / least), options={"xatol": 1e-4}
    )
    return 1 / float(found.x)


def _best_atanh_rho(
    sum_squares: Floats, difference_squares: Floats, df: float, atanh_rho: float
) -> tuple[float, float]:
    """Maximise n log cosh(t) - (df / 2 + 1) sum log(1 + Q) over t = atanh(rho).

    Q is the quadratic form of each point. Return t and the maximum, by Newton's method.
    """
    n, power = len(sum_squares), df / 2 + 1
    for _ in range(50):
        less, more = (
            sum_squares * math.exp(-2 * atanh_rho),
            difference_squares * math.exp(2 * atanh_rho),
        )
        whole = 1 + sum_squares + difference_squares + less + more
        rise = 2 * (more - less) / whole
        slope = n * math.tanh(atanh_rho) - power * float(rise.sum())
        curvature = (
            power * float(np.sum(4 * (more + less) / whole - rise**2))
            - n / math.cosh(atanh_rho) ** 2
        )
        step = min(max(slope / max(curvature, n / 10), -0.5), 0.5)
        if abs(step) < 1e-6 or abs(atanh_rho + step) > 9:
            break
        atanh_rho += step
    whole = sum_squares * (1 + math.exp(-2 * atanh_rho)) + difference_squares * (
        1 + math.exp(2 * atanh_rho)
    )
    return atanh_rho, n * math.log(math.cosh(atanh_rho)) - power * float(np.log1p(whole).sum())


def _tables(df: float) -> tuple[Floats, Floats]:
    """Return the tables of one variable, and of one variable given the other."""
    return student_law(df).table, student_law(df + 1 if df else df).table
