"""Independence, and the Archimedean families."""

import functools
import math

import numpy as np
from scipy import special

from uq.copulas.families import archimedean_kernels as kernels
from uq.copulas.families.base import KernelFamily, Params, Results
from uq.copulas.families.screening import parabola_ceiling
from uq.core.checks import Floats

_LEAST_THETA = 1e-17  # A smaller parameter is independence to rounding.
_TAU_STEP = 0.05
_STRONGEST_SCREENED = 0.9


class Independence(KernelFamily):
    """C = u v."""

    rotates = False

    def cdf(self, u: Floats, v: Floats) -> Floats:
        """Return C(u, v)."""
        return u * v

    def tau(self) -> float:
        """Return 0."""
        return 0.0

    def tail_dependence(self) -> tuple[float, float]:
        """Return zeros."""
        return 0.0, 0.0

    def _evaluate(self, a: Floats, b: Floats, params: Params, out: Results) -> None:
        out.log[:] = 0
        if out.h1.size:
            out.h1[:] = b
        if out.h2.size:
            out.h2[:] = a

    def _invert(self, known: Floats, w: Floats, params: Params, second: bool) -> Floats:
        return w


class _OneParameter(KernelFamily):
    """A family with one member for each tau, and independence at tau = 0."""

    def _ceiling(self, a: Floats, b: Floats, tau: float, penalty: float) -> float:
        @functools.cache
        def loglik(own_tau: float) -> float:
            if own_tau == 0:
                return 0.0
            params = self._from_tau(own_tau, {})
            return -math.inf if params is None else self._loglik(a, b, params)

        if abs(tau) > _STRONGEST_SCREENED:
            return math.inf
        # From about this tau on, a member gains more likelihood than its parameter's penalty.
        break_even_tau = min(math.sqrt(penalty / len(a)), 0.3)
        if self.rotates and tau < break_even_tau:
            if loglik(break_even_tau) < 0:  # So the peak lies at about half of that tau or less.
                return penalty
            return parabola_ceiling(loglik, 0.0, break_even_tau, at_bound=True)
        step = _TAU_STEP * (1 - abs(tau))
        first = max(tau - step, 0.0) if self.rotates else tau - step
        return parabola_ceiling(loglik, first, step, at_bound=self.rotates and first == 0)


class Clayton(_OneParameter):
    """C = (u**-theta + v**-theta - 1)**(-1 / theta), with a dependent lower tail."""

    bounds = ((0, math.inf),)

    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        """Return C(u, v)."""
        theta = max(theta, _LEAST_THETA)
        low, high = np.minimum(u, v), np.maximum(u, v)
        excess = -np.expm1(theta * np.log(high)) * (low / high) ** theta
        return low * np.exp(-np.log1p(excess) / theta)

    def tau(self, theta: float) -> float:
        """Return Kendall's tau."""
        return theta / (theta + 2)

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """Return the lower and the upper coefficient."""
        return 2 ** (-1 / max(theta, _LEAST_THETA)), 0.0

    def _from_tau(self, tau: float, held: dict[int, float]) -> Params | None:
        return (2 * tau / (1 - tau),) if tau >= 0 else None

    def _start(self, tau: float) -> Params | None:
        return self._from_tau(min(max(tau, 0.01), 0.999), {})

    def _evaluate(self, a: Floats, b: Floats, params: Params, out: Results) -> None:
        kernels.clayton(a, b, max(params[0], _LEAST_THETA), *out)

    def _invert(self, known: Floats, w: Floats, params: Params, second: bool) -> Floats:
        out = np.empty(len(w))
        kernels.clayton_inverse(known, w, max(params[0], _LEAST_THETA), out)
        return out


class Gumbel(_OneParameter):
    """C = exp(-((-log u)**theta + (-log v)**theta)**(1 / theta)), with a dependent upper tail."""

    bounds = ((1, math.inf),)

    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        """Return C(u, v)."""
        most, least = -np.log(np.minimum(u, v)), -np.log(np.maximum(u, v))
        return np.exp(-most * (1 + (least / most) ** theta) ** (1 / theta))

    def tau(self, theta: float) -> float:
        """Return Kendall's tau."""
        return 1 - 1 / theta

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """Return the lower and the upper coefficient."""
        return 0.0, 2 - 2 ** (1 / theta)

    def _from_tau(self, tau: float, held: dict[int, float]) -> Params | None:
        return (1 / (1 - tau),) if tau >= 0 else None

    def _start(self, tau: float) -> Params | None:
        return self._from_tau(min(max(tau, 0.01), 0.999), {})

    def _evaluate(self, a: Floats, b: Floats, params: Params, out: Results) -> None:
        kernels.gumbel(a, b, params[0], *out)

    def _invert(self, known: Floats, w: Floats, params: Params, second: bool) -> Floats:
        out = np.empty(len(w))
        kernels.gumbel_inverse(known, w, params[0], out)
        return out


class Frank(_OneParameter):
    """C = -log(1 + expm1(-theta u) expm1(-theta v) / expm1(-theta)) / theta.

    A negative theta is the positive one with the first axis reversed.
    """

    bounds = ((-math.inf, math.inf),)
    rotates = False

    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        """Return C(u, v)."""
        size = max(abs(theta), _LEAST_THETA)
        low, high = np.minimum(u, v), np.maximum(u, v)
        share = np.expm1(-size * u) / math.expm1(-size) * -np.expm1(-size * v)
        if theta < 0:
            return np.logaddexp(0, size * (u + v - 1) + np.log(share)) / size
        rest = np.expm1(-size * high) + np.exp(size * (low - high)) * np.expm1(size * (high - 1))
        strong = low - np.log(rest / math.expm1(-size)) / size
        return np.where(share < 0.5, -np.log1p(-share) / size, strong)

    def tau(self, theta: float) -> float:
        """Return Kendall's tau, by Debye's function."""
        t = abs(theta)
        if t < 0.2:  # The closed form would cancel, so its Taylor series is used.
            return theta * (1 / 9 - t**2 / 900 + t**4 / 52920 - t**6 / 2721600 + t**8 / 131725440)
        rest = -math.expm1(-t)
        integral = math.pi**2 / 6 + t * math.log(rest) - float(special.spence(rest))
        return math.copysign(1 - 4 / t + 4 * integral / t**2, theta)

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """Return zeros."""
        return 0.0, 0.0

    def _from_tau(self, tau: float, held: dict[int, float]) -> Params | None:
        from scipy.optimize import brentq

        if abs(tau) < 1e-9:
            return (9 * tau,)
        reach = 5 / (1 - abs(tau))
        return (brentq(lambda theta: self.tau(theta) - tau, -reach, reach, xtol=1e-24),)

    def _start(self, tau: float) -> Params | None:
        return self._from_tau(min(max(tau, -0.999), 0.999), {})

    def _evaluate(self, a: Floats, b: Floats, params: Params, out: Results) -> None:
        kernels.frank(-a if params[0] < 0 else a, b, max(abs(params[0]), _LEAST_THETA), *out)
        if params[0] < 0:
            np.negative(out.h2, out=out.h2)

    def _invert(self, known: Floats, w: Floats, params: Params, second: bool) -> Floats:
        if params[0] < 0:
            known = -known
        out = np.empty(len(w))
        kernels.frank_inverse(known, w, max(abs(params[0]), _LEAST_THETA), out)
        return out
