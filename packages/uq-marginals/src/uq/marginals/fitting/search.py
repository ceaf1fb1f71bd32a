"""Minimising a cost over a family's parameters, whatever their units."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from uq.core import UQWarning
from uq.core.checks import Floats
from uq.marginals.fitting.sample import Guesses, Ranges, Sample

Cost = Callable[[Floats], float]

_STEP = 1e-4
_MAX_BLIND_GUESSES = 2000


class Found(NamedTuple):
    """The best parameters, their cost, and whether the search settled."""

    parameters: dict[str, float]
    cost: float
    converged: bool


def guarded(family: Any, cost: Callable[[Any], float], parameters: dict[str, float]) -> float:
    """Return a member's cost, which is infinite for parameters that the family cannot take."""
    try:
        with warnings.catch_warnings(action="error", category=UQWarning), np.errstate(all="ignore"):
            value = cost(family(**parameters))
    except (ArithmeticError, ValueError, UQWarning):
        return math.inf
    return value if math.isfinite(value) else math.inf


def is_distribution(dist: Any, x: Floats) -> bool:
    """Tell whether the cdf is one at rising x; parameters out of range may still give a density."""
    return bool((np.diff(dist.cdf(x), prepend=0, append=1) >= -1e-12).all())


def blind_guesses(names: list[str], sample: Sample) -> Guesses:
    """Combine the numbers that a parameter of an unknown family is likely to be near."""
    width = sample.spread
    values = [1.0, width, sample.median, sample.least - width / 10, sample.most + width / 10]
    values += [3.0, 0.3, 1 / width, 0.0, -1.0]
    kept = values[: max(2, int(_MAX_BLIND_GUESSES ** (1 / max(len(names), 1))))]
    combinations = itertools.product(kept, repeat=len(names))
    return [dict(zip(names, each, strict=True)) for each in combinations]


def minimise(
    family: Any,
    cost: Callable[[Any], float],
    guesses: Iterable[dict[str, float]],
    fixed: dict[str, float],
    ranges: Ranges,
    spread: float,
    tolerance: float | None = None,
) -> Found:
    """Search from the best guess. `spread` is the step of a parameter with the data's units.

    With a `tolerance`, only the cost is wanted, to about that error, and the search ends sooner.
    """
    names = [name for name in family._parameters() if name not in fixed]
    starts = [{name: guess[name] for name in names} | fixed for guess in guesses]
    costs = [guarded(family, cost, start) for start in starts]
    if not names or min(costs, default=math.inf) == math.inf:
        return Found(fixed, min(costs, default=math.inf), not names)
    start = starts[int(np.argmin(costs))]
    origin = np.array([start[name] for name in names], float)
    logarithmic = np.array([name in family._positive for name in names])
    units = np.array([1.0 if name in family._unitless else spread for name in names])
    if not family._hinted():
        units = np.where(np.abs(origin) > 0, np.abs(origin), spread)
    limits = np.array([ranges.get(name, (-math.inf, math.inf)) for name in names]).T

    def parameters(t: Floats) -> dict[str, float]:
        values = np.where(logarithmic, origin * np.exp(np.minimum(t, 600)), origin + units * t)
        return dict(zip(names, np.clip(values, *limits).tolist(), strict=True)) | fixed

    def at(t: Floats) -> float:
        # Past a limit the parameters stand still, and the search needs a slope to find back.
        excess = t - np.clip(t, *reach)
        return guarded(family, cost, parameters(t)) + float(excess @ excess)

    with np.errstate(all="ignore"):
        logs = np.log(np.maximum(limits / origin, 0))
        reach = np.where(logarithmic, logs, (limits - origin) / units)
        t, converged = np.zeros(len(names)), False
        if family._hinted() and family._smooth and tolerance is None:
            t, converged = _newton(at, t)
        if not converged:
            t, converged = _simplex(at, t, tolerance)
        return Found(parameters(t), guarded(family, cost, parameters(t)), converged)


def _newton(cost: Cost, t: Floats) -> tuple[Floats, bool]:
    """Take Newton steps by differences, on axes that each step scales to the curvature."""
    axes, value = np.eye(len(t)), cost(t)
    for _ in range(60):
        step = _STEP * math.sqrt(1 + abs(value) / 100)  # A large cost is rounded coarsely.
        steps = step * axes.T
        ahead, behind = (np.array([cost(t + side * s) for s in steps]) for side in (1, -1))
        curvature = np.diag(ahead + behind - 2 * value)
        for i, j in itertools.combinations(range(len(t)), 2):
            both = cost(t + steps[i] + steps[j]) + cost(t - steps[i] - steps[j]) - 2 * value
            curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2
        if not np.isfinite(curvature).all():
            axes /= 30  # A difference reached past the edge of the parameters.
            if np.abs(axes).max() < 1e-8:
                break
            continue
        sizes, turn = np.linalg.eigh(curvature / step**2)
        settled = bool(np.abs(sizes).max() < 10)
        sizes = np.maximum(np.abs(sizes), 1e-2)
        slope = turn.T @ (ahead - behind) / (2 * step)
        move = -axes @ turn @ (slope / sizes)
        axes = axes @ turn / np.sqrt(sizes)
        axes /= np.maximum(np.abs(axes).max(axis=0) / 100, 1)
        if settled and slope @ (slope / sizes) < 1e-13:
            return (t + move if cost(t + move) <= value + 1e-13 else t), True
        move /= max(1, np.abs(move).max() / 2)
        for share in 0.25 ** np.arange(12):
            if (trial := cost(t + share * move)) < value:
                t, value = t + share * move, trial
                break
        else:
            if settled:
                break
    return t, False


def _simplex(cost: Cost, t: Floats, tolerance: float | None) -> tuple[Floats, bool]:
    """Restart Nelder and Mead's search until it gains nothing; it bears kinks and edges."""
    from scipy.optimize import minimize

    value = cost(t)
    least_gain, limits = 1e-9, {"xatol": 1e-9, "fatol": 1e-13}
    if tolerance is not None:
        least_gain, limits = tolerance, {"xatol": math.inf, "fatol": tolerance / 10}
    for size in (0.1, -0.1, 0.02, -0.3, 0.1, -0.02, 0.3, -0.1):
        corners = t + size * np.eye(len(t) + 1, len(t), -1)
        options: Any = {"initial_simplex": corners, **limits}
        found = minimize(cost, t, method="Nelder-Mead", options=options)
        gain, t, value = value - found.fun, found.x, found.fun
        if gain < least_gain and size < 0:
            return t, True
    return t, False
