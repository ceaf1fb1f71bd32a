"""Quantiles and tails of a discrete distribution."""

from collections.abc import Callable

import numpy as np

from uq.core.checks import Floats
from uq.marginals.numerics.logs import log_sum

Curve = Callable[[Floats], Floats]

_BITS = 53
_EIGHTHS = np.arange(1, 8) / 8
_MAX_TERMS = 2**16
_NEGLIGIBLE = -45.0  # The logarithm of a share of a sum that can be left out.


def first_reaching(increasing: Curve, targets: Floats, lower: float, upper: float) -> Floats:
    """Return the least whole k between the bounds with increasing(k) >= target, or else `upper`.

    All targets share one grid, which is refined only where they fall. SciPy's root finders
    do not apply, as they need a continuous function.
    """
    origin = lower if np.isfinite(lower) else 0
    for top in range(4, _BITS + 4, 4):  # No further than needed, as a cdf may be a long sum.
        offsets = 2.0 ** np.arange(min(top, _BITS) + 1)
        grid = np.unique(np.clip(origin + np.r_[-offsets, 0, offsets], lower, upper))
        values = increasing(grid)
        starts_low_enough = grid[0] == lower or values[0] < targets.min()
        ends_high_enough = grid[-1] == upper or values[-1] >= targets.max()
        if starts_low_enough and ends_high_enough:
            break
    while True:
        place = np.minimum(np.searchsorted(np.maximum.accumulate(values), targets), len(grid) - 1)
        # Divide each interval that holds a target into eight.
        hit = np.flatnonzero(np.bincount(place)[1:])
        inner = np.floor(grid[hit, None] + np.diff(grid)[hit, None] * _EIGHTHS)
        new = np.setdiff1d(inner, grid)
        if not new.size:
            return grid[place]
        slots = np.searchsorted(grid, new)
        grid, values = np.insert(grid, slots, new), np.insert(values, slots, increasing(new))


def log_tail_sum(log_mass: Curve, start: Floats, step: int) -> Floats:
    """Return the log of the sum of the masses at start, start + step, and so on."""
    starts, which = np.unique(start, return_inverse=True)
    total = np.full(len(starts), -np.inf)
    todo, done = np.arange(len(starts)), 0
    while todo.size:
        count = max(2, min(max(done, 32), 2**20 // len(todo)))
        terms = log_mass(starts[todo, None] + step * np.arange(done, done + count))
        total[todo] = np.logaddexp(total[todo], log_sum(terms))
        done += count
        # Estimate the rest as a geometric series with the ratio of the last two terms.
        rest = terms[:, -1] - np.log(np.expm1(terms[:, -2] - terms[:, -1]))
        if done >= _MAX_TERMS:
            total[todo] = np.logaddexp(total[todo], np.where(np.isfinite(rest), rest, -np.inf))
            break
        todo = todo[(terms[:, -1] > -np.inf) & ~(rest < total[todo] + _NEGLIGIBLE)]
    return total[which]
