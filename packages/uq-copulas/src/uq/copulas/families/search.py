"""Searches over bounded parameters, on coordinates that have no bounds."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from uq.core import InputError
from uq.core.checks import Floats

Params = tuple[float, ...]
Bounds = Sequence[tuple[float, float]]

_GRID = (-6.0, -3.0, -1.5, -0.5, 0.5, 1.5, 3.0)
_WORST = 1e100


def parameter(t: float, lower: float, upper: float) -> float:
    """Map a coordinate into the range; it ends 1e-8 from a finite bound, and else near 1e4."""
    t = min(max(t, -18.0), 18.0)
    if math.isfinite(lower) and math.isfinite(upper):
        return lower + (upper - lower) * float(special.expit(t))
    if math.isinf(lower) and math.isinf(upper):
        return math.sinh(min(max(t, -10), 10))
    if math.isfinite(lower):
        return lower + math.exp(min(t, 9))
    return upper - math.exp(min(-t, 9))


def _coordinate(value: float, lower: float, upper: float) -> float:
    """Return the coordinate of a value; this is the inverse of `parameter`."""
    if math.isinf(lower) and math.isinf(upper):
        return math.asinh(value)
    below = max(value - lower, 1e-7) if math.isfinite(lower) else 1.0
    above = max(upper - value, 1e-7) if math.isfinite(upper) else 1.0
    return math.log(below / above)


def peak(gain: Callable[[float], float], start: float, reach: float = 18) -> tuple[float, float]:
    """Return the place and height of a function's peak, by Brent's search on a sliding window."""
    from scipy.optimize import minimize_scalar

    def cost(t: float) -> float:
        return min(-gain(t), _WORST)

    for width in (0.5, 2, 6, 2 * reach):
        window = max(start - width, -reach), min(start + width, reach)
        found = minimize_scalar(cost, bounds=window, method="bounded", options={"xatol": 1e-5})
        moved, start = abs(found.x - start), float(found.x)
        if moved < width - 1e-3:
            break
    return start, -float(found.fun)


def maximise(
    gain: Callable[[Params], float], bounds: Bounds, start: Params | None
) -> tuple[Params, float]:
    """Return the parameters with the greatest gain, and that gain."""
    from scipy.optimize import minimize

    def params(t: Iterable[float]) -> Params:
        return tuple(parameter(each, *ends) for each, ends in zip(t, bounds, strict=True))

    t: Any
    if start is None:
        grid = _GRID if len(bounds) <= 2 else (-2.0, 0.0, 2.0)
        t = max(itertools.product(grid, repeat=len(bounds)), key=lambda t: gain(params(t)))
    else:
        coordinates = (_coordinate(value, *ends) for value, ends in zip(start, bounds, strict=True))
        t = [min(max(each, -9), 9) for each in coordinates]
    if len(bounds) == 1:
        best, _ = peak(lambda t: gain(params([t])), t[0])
        t = [best]
    elif bounds:
        corners = np.array(t) + 0.5 * np.eye(len(t) + 1, len(t), -1)
        options: Any = {"initial_simplex": corners, "xatol": 1e-4, "fatol": 1e-7}

        def cost(t: Floats) -> float:
            return min(-gain(params(t)), _WORST)

        t = minimize(cost, t, method="Nelder-Mead", options=options).x
    return params(t), gain(params(t))


def match(
    measure: Callable[[Params], float], target: float, bounds: Bounds, held: dict[int, float]
) -> Params | None:
    """Return parameters at which a measure has its target, or None if there are none.

    All parameters that are not held share one coordinate, so that they increase together.
    """
    from scipy.optimize import brentq

    def params(t: float) -> Params:
        return tuple(held.get(k, parameter(t, *ends)) for k, ends in enumerate(bounds))

    def residual(t: float) -> float:
        try:
            return measure(params(t)) - target
        except (InputError, ArithmeticError):
            return math.nan

    # Outwards from the middle, as plain formulas fail first at the ends of their range.
    for inner, outer in itertools.pairwise((0, 1, 2, 3, 4.5, 6, 9, 18)):
        for side in (-1, 1):
            if residual(side * inner) * residual(side * outer) <= 0:
                return params(brentq(residual, side * inner, side * outer, xtol=1e-14))
    for end in (-18, 18):  # The target may be the limit at one end of the range.
        if abs(residual(end)) < 1e-6:
            return params(end)
    return None
