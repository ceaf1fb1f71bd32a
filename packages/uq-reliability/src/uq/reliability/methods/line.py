"""Line sampling (Koutsourelakis, Pradlwarter and Schueller, 2004)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from uq.core.checks import Floats
from uq.reliability import planes
from uq.reliability.averaging import Average
from uq.reliability.design_points import Search
from uq.reliability.limit_state import LimitState
from uq.reliability.methods.importance import STARTS
from uq.reliability.result import Reliability

_MAX_CALLS = 10**6
_SPAN, _PRECISION, _ROUNDS = 7.0, 1e-3, 30
_CALLS_A_LINE = 8


def line(
    state: LimitState,
    rng: np.random.Generator,
    *,
    cov: float = 0.05,
    batch: int | None = None,
    starts: int = STARTS,
    start: object = None,
    gradient: Callable[[Floats], Any] | None = None,
    step: float = 1e-3,
) -> Reliability:
    """Find where random lines, parallel to the way to each design point, enter the failure domain.

    A line must enter once and not leave again. Each design point answers for the part of space in
    which its plane is the nearest.
    """
    average = Average(state, cov, batch, first=200)
    paths = Search(starts, start, gradient, step, 1e-3, 30).run(state, rng, share=0.5)
    found = [path for path in paths if path.converged]
    if not found or not (modes := planes.modes(state, found)):
        reason = paths[0].reason if not found else "the outputs' planes do not meet"
        return state.result(
            math.nan, (0.0, 1.0), False, f"the lines have no direction, as {reason}"
        )
    alphas = np.array([mode.alpha for mode in modes])
    betas = np.array([max(mode.beta, -_SPAN) for mode in modes])

    def draw(n: int) -> Floats | None:
        z = rng.standard_normal((n, state.dim))
        feet = z[:, None] - (z @ alphas.T)[..., None] * alphas
        # From here on, a line is nearer to its own plane than to each other one.
        slack = np.maximum(1 - alphas @ alphas.T, 1e-12)
        borders = (feet @ alphas.T + betas[:, None] - betas) / slack
        borders[:, *np.diag_indices(len(modes))] = -np.inf
        least = np.maximum(borders.max(axis=2), np.minimum(betas, 0) - _SPAN).ravel()
        along, guess = np.tile(alphas, (n, 1)), np.tile(betas, n)
        roots = _entries(state, feet.reshape(-1, state.dim), along, guess, least)
        return None if roots is None else special.ndtr(-roots).reshape(n, -1).sum(axis=1)

    def interval() -> tuple[float, float]:
        lower, upper = average.lognormal_interval()
        slack = _PRECISION * (1 + np.abs(betas).max())  # The roots are not exact.
        return lower * (1 - slack), min(upper * (1 + slack), 1.0)

    state.limit(_MAX_CALLS)
    points = tuple(sorted((path.design_point(state) for path in found), key=lambda p: abs(p.beta)))
    return average.run(draw, interval, _CALLS_A_LINE * len(modes), design_points=points)


def _entries(
    state: LimitState, feet: Floats, along: Floats, guess: Floats, least: Floats
) -> Floats | None:
    """Return where each line first fails, from `least` on; all lines advance in one call of g."""
    most, t = np.maximum(guess, 0) + _SPAN, np.maximum(guess, least)
    roots, rows = np.full(len(t), np.inf), np.flatnonzero(least < most)
    safe, failed = np.full(len(t), -np.inf), np.full(len(t), np.inf)
    before, earlier = np.full((2, len(t)), np.nan)
    for turn in range(_ROUNDS):
        if len(rows) > state.left:
            return None
        if not len(rows):
            break
        here = t[rows]
        values = state(feet[rows] + here[:, None] * along[rows])
        safe[rows], failed[rows] = (
            np.where(values > 0, here, safe[rows]),
            np.where(values > 0, failed[rows], here),
        )
        low, high = safe[rows], failed[rows]
        with np.errstate(all="ignore"):
            secant = here - values * (here - before[rows]) / (values - earlier[rows])
            leap = 0.5 * 2.0**turn
            blind = np.where(
                np.isfinite(low + high), (low + high) / 2, here + np.where(values > 0, leap, -leap)
            )
        trusted = (
            (low <= secant)
            & (secant <= high)
            & (np.abs(secant - here) <= 2 * leap)
            & (turn % 5 < 4)
        )
        before[rows], earlier[rows] = here, values
        t[rows] = np.clip(np.where(trusted, secant, blind), least[rows], most[rows])
        roots[rows] = np.where(low >= most[rows], np.inf, t[rows])
        rows = rows[np.abs(t[rows] - here) > _PRECISION]
    return roots
