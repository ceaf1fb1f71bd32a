"""First- and second-order approximations at the design points."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, special

from uq.core import InputError
from uq.core.checks import Floats, check_size, choose
from uq.reliability import planes
from uq.reliability.design_points import Path, Search, cut_short
from uq.reliability.limit_state import REACH, LimitState
from uq.reliability.result import Reliability

_FORMULAS = ("breitung", "hohenbichler")
_WIDER = 30  # Second differences take a step this many times that of first ones.


def form(
    state: LimitState,
    rng: np.random.Generator,
    *,
    starts: int = 1,
    start: object = None,
    gradient: Callable[[Floats], Any] | None = None,
    step: float = 1e-3,
    tolerance: float = 1e-4,
    max_iterations: int = 100,
) -> Reliability:
    """Replace g by its tangent plane at each design point. `Search` describes the options."""
    paths = Search(starts, start, gradient, step, tolerance, max_iterations).run(state, rng)
    return _result(state, paths, _flaw(paths))


def sorm(
    state: LimitState,
    rng: np.random.Generator,
    *,
    formula: str = "breitung",
    starts: int = 1,
    start: object = None,
    gradient: Callable[[Floats], Any] | None = None,
    step: float = 1e-3,
    tolerance: float = 1e-4,
    max_iterations: int = 100,
) -> Reliability:
    """Correct FORM for curvature, by the `formula` of Breitung (1984) or Hohenbichler (1988)."""
    formula = choose(formula, _FORMULAS, "formula")
    if not state.in_series:
        raise InputError(
            "SORM has no formula for the corner of a parallel system. Use 'importance'."
        )
    check_size(
        state.dim**3 * (gradient is None), "the points for the curvatures", "Give the gradient."
    )
    search = Search(starts, start, gradient, step, tolerance, max_iterations)
    paths = search.run(state, rng)
    if flaw := _flaw(paths):
        return _result(state, paths, f"{flaw}, so there are no curvatures and pf is FORM's")
    if gradient is None and len(paths) * state.dim * (state.dim - 1) > state.left:
        return _result(state, paths, "max_calls leaves too few for the curvatures, so pf is FORM's")
    curvatures = [_curvatures(state, path, search) for path in paths]
    betas = {
        f: [_corrected(p.beta, k, f) for p, k in zip(paths, curvatures, strict=True)]
        for f in _FORMULAS
    }
    valid = {"form": [p.beta for p in paths]} | {
        f: b for f, b in betas.items() if not np.isnan(b).any()
    }
    estimates = {f: planes.probability(planes.modes(state, paths, b)) for f, b in valid.items()}
    flaw = (
        "" if formula in valid else f"g bends too much for the formula {formula!r}, so pf is FORM's"
    )
    return _result(state, paths, flaw, valid.get(formula), curvatures, estimates=estimates)


def _flaw(paths: list[Path]) -> str:
    if failed := [path for path in paths if not path.converged]:
        several = len({path.output for path in paths}) > 1
        return f"for output {failed[0].output}, " * several + failed[0].reason
    return "max_calls was reached before all searches had ended" * cut_short(paths)


def _result(
    state: LimitState,
    paths: list[Path],
    flaw: str,
    betas: list[float] | None = None,
    curvatures: list[Floats] | None = None,
    **details: Any,
) -> Reliability:
    if not all(path.slope.any() for path in paths):
        return state.result(math.nan, None, False, flaw)
    union = planes.modes(state, paths, betas)
    if len(union) == 1 and len(union[0].offsets) == 1:
        details["beta"] = float(union[0].beta)
    points = [
        path.design_point(state, curvatures[i] if curvatures else None)
        for i, path in enumerate(paths)
        if abs(path.beta) <= REACH
    ]
    points.sort(key=lambda point: abs(point.beta))
    reason = flaw or (
        f"{len(paths)} design points were found" if len(paths) > 1 else paths[0].reason
    )
    pf = planes.probability(union)
    return state.result(pf, None, not flaw, reason, design_points=tuple(points), **details)


def _curvatures(state: LimitState, path: Path, search: Search) -> Floats:
    """Return the eigenvalues of the Hessian in the tangent plane, over the slope; in one batch."""
    tangents, step = linalg.null_space(path.alpha[None]).T, _WIDER * search.step
    if not len(tangents):
        return np.empty(0)
    if search.gradient is not None:
        above, below = (
            search.slopes(state, path.z + s * tangents, path.output)
            for s in (search.step, -search.step)
        )
        hessian = (above - below) @ tangents.T / (2 * search.step)
    else:
        i, j = np.triu_indices(len(tangents))
        steps = step * (tangents[i] + tangents[j])
        values = state.components(np.vstack([path.z + steps, path.z - steps]))[:, path.output]
        along = np.zeros((len(tangents),) * 2)
        along[i, j] = along[j, i] = (values.reshape(2, -1) - path.value).sum(axis=0) / step**2
        hessian = (along - (along.diagonal() + along.diagonal()[:, None]) / 4) / 2
    return np.linalg.eigvalsh((hessian + hessian.T) / 2) / math.hypot(*path.slope)


def _corrected(beta: float, curvatures: Floats, formula: str) -> float:
    """Return the index of the plane that holds a paraboloid's probability, or NaN."""
    if beta < 0:  # The formulas are for the side away from the origin.
        return -_corrected(-beta, -curvatures, formula)
    tail = float(special.log_ndtr(-beta))
    rate = beta if formula == "breitung" else math.exp(-(beta**2) / 2 - tail) / (2 * math.pi) ** 0.5
    if (rate * curvatures <= -0.99).any():
        return math.nan
    logarithm = tail - np.log1p(rate * curvatures).sum() / 2
    return float(-special.ndtri_exp(logarithm)) if logarithm < 0 else math.nan
