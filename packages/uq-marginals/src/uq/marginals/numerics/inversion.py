"""Quantiles by root finding, on the normal score so that both tails stay accurate.

`scipy.optimize.elementwise.find_root` is not used, as it is slower. For a gamma distribution it
took 3.8 ms for 1,000 quantiles where `Inverter` took 1.0 ms, and 1.7 ms for the quartiles where
`find_centre` took 0.5 ms.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats, Ints
from uq.marginals.numerics.logs import EPS, normal_logpdf
from uq.marginals.numerics.tails import CLOSEST, towards

Curve = Callable[[Floats], Floats]

_HUGE = 1e308
_SIGN_BIT = np.int64(-(2**63))
# Newton steps and bisections may alternate, and after 64 bisections the bracket cannot shrink.
_MAX_STEPS = 200
_PARTS = np.uint64(64)
_SHARES = np.arange(65, dtype=np.uint64)
# The distances from the median, in spreads, of the grid that brackets each root.
_GRID_OFFSETS = np.exp(np.sinh(np.arange(-2, 7.25, 0.1)))


class Centre(NamedTuple):
    """The median, and the distance between the quartiles."""

    median: float
    spread: float


def find_centre(cdf: Curve, lower: float, upper: float) -> Centre:
    """Locate the quartiles at any scale, by a search over all floating-point numbers.

    Each step divides a bracket into 64 parts that hold equally many numbers.
    """
    levels = np.array([[0.25], [0.5], [0.75]])
    low, high = (_ranks(np.full(3, np.clip(end, -_HUGE, _HUGE))) for end in (lower, upper))
    rows = np.arange(3)
    while (high - 1 > low).any():
        # The difference of two ranks needs all 64 bits.
        width = (high - low).view(np.uint64)[:, None]
        steps = width // _PARTS * _SHARES + width % _PARTS * _SHARES // _PARTS
        grid = low[:, None] + steps.view(np.int64)
        x = _doubles(grid[:, 1:-1])
        p = cdf(x.ravel()).reshape(x.shape)
        # A cdf that overflows to NaN is taken as 0 for small x, and as 1 for large x.
        below = np.where(np.isnan(p), x < 1, p < levels).sum(axis=1)
        low, high = grid[rows, below], grid[rows, below + 1]
    first, median, third = _doubles(high).tolist()
    if lower < 0 < upper and cdf(np.zeros(1))[0] == 0.5:
        median = 0.0  # Rounding makes the cdf flat here, and a symmetric distribution should get 0.
    return Centre(median, max(third - first, abs(median) * EPS, 1e-300))


class Inverter:
    """Solves score(x) = z by Newton's method, with bisection to stay inside a bracket."""

    def __init__(
        self, score: Curve, logpdf: Curve, support: tuple[float, float], centre: Centre
    ) -> None:
        self._score, self._logpdf = score, logpdf
        self.support, self.centre = support, centre
        sides = [towards(centre.median, end, centre.spread * _GRID_OFFSETS) for end in support]
        first = max(math.nextafter(support[0], math.inf), support[0] + CLOSEST, -_HUGE)
        last = min(math.nextafter(support[1], -math.inf), support[1] - CLOSEST, _HUGE)
        grid = np.concatenate([*sides, [first, centre.median, last]])
        self._x = np.unique(np.clip(grid, first, last))
        # Make the scores monotonic from the median outwards, as a formula may fail in a far tail.
        below, above = np.split(self._at(self._x), [np.searchsorted(self._x, centre.median)])
        self._z = np.r_[np.minimum.accumulate(below[::-1])[::-1], np.maximum.accumulate(above)]

    def __call__(self, z: Floats) -> Floats:
        """Return the quantiles at finite scores. A score beyond the grid gives the bound."""
        above = np.searchsorted(self._z, z)
        x = np.where(above == 0, *self.support).astype(np.float64)
        inside = (above > 0) & (above < len(self._z))
        z, above = z[inside], above[inside]
        low, high = self._x[above - 1], self._x[above]
        share = (z - self._z[above - 1]) / (self._z[above] - self._z[above - 1])
        x[inside] = refine(self._at, self._logpdf, z, low + share * (high - low), low, high)
        return x

    def _at(self, x: Floats) -> Floats:
        """Return the scores; NaN is what a formula gives when it overflows far out."""
        z = self._score(x)
        return np.where(np.isnan(z), np.copysign(np.inf, x - self.centre.median), z)


def refine(score: Curve, logpdf: Curve, z: Floats, x: Floats, low: Floats, high: Floats) -> Floats:
    """Solve score(x) = z, from a guess x, between `low` and `high`."""
    x = np.where((x >= low) & (x <= high), x, _middle(low, high))
    result, todo = np.empty_like(z), np.arange(len(z))
    last_step = np.full(len(z), np.inf)
    for _ in range(_MAX_STEPS):
        at = score(x)
        low, high = np.where(at < z, x, low), np.where(at < z, high, x)
        step = (z - at) * np.exp(normal_logpdf(at) - logpdf(x))
        step_size = np.abs(step)
        newton, middle = x + step, _middle(low, high)
        # From this near the root, one more Newton step is accurate to the last digit.
        is_near = np.abs(at - z) < 1e-10
        below_rounding = (step_size <= EPS * np.abs(x)) & (step != 0)
        converged = is_near | below_rounding
        end_nearer_zero = np.where(np.abs(low) < np.abs(high), low, high)
        result[todo] = np.where(converged, np.fmax(low, np.fmin(newton, high)), end_nearer_zero)
        in_bracket = (newton > low) & (newton < high)
        use_newton = in_bracket & (step_size < last_step / 2)
        x = np.where(use_newton, newton, middle)
        last_step = np.where(use_newton, step_size, np.inf)
        can_bisect = (middle != low) & (middle != high)
        active = ~converged & can_bisect
        if not active.any():
            break
        todo, z, x, last_step = todo[active], z[active], x[active], last_step[active]
        low, high = low[active], high[active]
    return result


def _ranks(x: Floats) -> Ints:
    """Return each double's place among all doubles."""
    bits = np.ascontiguousarray(x).view(np.int64)
    return np.where(bits < 0, _SIGN_BIT - bits, bits)


def _doubles(ranks: Ints) -> Floats:
    """Return the doubles that have these ranks."""
    return np.where(ranks < 0, _SIGN_BIT - ranks, ranks).view(np.float64)


def _mean(low: Ints, high: Ints) -> Ints:
    """Return (low + high) // 2, without overflow."""
    return np.asarray((low >> 1) + (high >> 1) + (low & high & 1))


def _middle(low: Floats, high: Floats) -> Floats:
    """Return the double that has equally many doubles between itself and each end."""
    return _doubles(_mean(_ranks(low), _ranks(high)))
