"""First- and second-order approximations at the design points."""

import math
from typing import Any

import numpy as np
from scipy import linalg, special

from uq.core import InputError
from uq.core.checks import Floats, Points, check_size, choose
from uq.reliability import planes
from uq.reliability.design_points import Gradient, Path, Search, ran_out_of_calls
from uq.reliability.limit_state import REACH, LimitState
from uq.reliability.result import Reliability

_FORMULAS = ("breitung", "hohenbichler")
_CURVATURE_STEP_FACTOR = 30  # The step of second differences, relative to that of first ones.


def form(
    state: LimitState,
    rng: np.random.Generator,
    *,
    starts: int = 1,
    start: Points | None = None,
    gradient: Gradient | None = None,
    step: float = 1e-3,
    tolerance: float = 1e-4,
    max_iterations: int = 100,
) -> Reliability:
    """Replace g by its tangent plane at each design point. `Search` describes the options."""
    paths = Search(starts, start, gradient, step, tolerance, max_iterations).run(state, rng)
    return _result(state, paths, _search_problem(paths))


def sorm(
    state: LimitState,
    rng: np.random.Generator,
    *,
    formula: str = "breitung",
    starts: int = 1,
    start: Points | None = None,
    gradient: Gradient | None = None,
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
    if gradient is None:
        check_size(state.dim**3, "the points for the curvatures", "Give the gradient.")
    search = Search(starts, start, gradient, step, tolerance, max_iterations)
    paths = search.run(state, rng)
    if problem := _search_problem(paths):
        return _result(state, paths, f"{problem}, so there are no curvatures and pf is FORM's")
    if gradient is None and len(paths) * state.dim * (state.dim - 1) > state.left:
        return _result(state, paths, "max_calls leaves too few for the curvatures, so pf is FORM's")
    curvatures = [_curvatures(state, path, search) for path in paths]

    # The design points' indices, by FORM and by each formula that is valid at all of the points.
    betas = {"form": [path.beta for path in paths]}
    for name in _FORMULAS:
        corrected = [
            _corrected_beta(path.beta, each, name)
            for path, each in zip(paths, curvatures, strict=True)
        ]
        if not np.isnan(corrected).any():
            betas[name] = corrected
    estimates = {
        name: planes.probability(planes.modes(state, paths, each)) for name, each in betas.items()
    }
    if formula not in betas:
        problem = f"g bends too much for the formula {formula!r}, so pf is FORM's"
    return _result(state, paths, problem, betas.get(formula), curvatures, estimates=estimates)


def _search_problem(paths: list[Path]) -> str:
    """Return why the searches did not converge, or an empty text if they did."""
    failed = [path for path in paths if not path.converged]
    if failed:
        has_several_outputs = len({path.output for path in paths}) > 1
        if has_several_outputs:
            return f"for output {failed[0].output}, {failed[0].reason}"
        return failed[0].reason
    if ran_out_of_calls(paths):
        return "max_calls was reached before all searches had ended"
    return ""


def _result(
    state: LimitState,
    paths: list[Path],
    problem: str,
    betas: list[float] | None = None,
    curvatures: list[Floats] | None = None,
    **details: Any,
) -> Reliability:
    """Return the probability beyond the paths' planes. With a `problem`, it has not converged."""
    if not all(path.slope.any() for path in paths):
        return state.result(math.nan, None, False, problem)
    union = planes.modes(state, paths, betas)
    if planes.is_half_space(union):
        details["beta"] = float(union[0].beta)
    points = [
        path.design_point(state, curvatures[i] if curvatures else None)
        for i, path in enumerate(paths)
        if abs(path.beta) <= REACH
    ]
    points.sort(key=lambda point: abs(point.beta))
    if problem:
        reason = problem
    elif len(paths) > 1:
        reason = f"{len(paths)} design points were found"
    else:
        reason = paths[0].reason
    pf = planes.probability(union)
    return state.result(pf, None, not problem, reason, design_points=tuple(points), **details)


def _curvatures(state: LimitState, path: Path, search: Search) -> Floats:
    """Return the eigenvalues of the Hessian in the tangent plane, divided by the slope."""
    tangents = linalg.null_space(path.alpha[None]).T
    if not len(tangents):
        return np.empty(0)
    if search.gradient is not None:
        above = search.slopes(state, path.z + search.step * tangents, path.output)
        below = search.slopes(state, path.z - search.step * tangents, path.output)
        hessian = (above - below) @ tangents.T / (2 * search.step)
    else:
        # The second difference along the sum of tangents i and j is H_ii + 2 H_ij + H_jj.
        step = _CURVATURE_STEP_FACTOR * search.step
        i, j = np.triu_indices(len(tangents))
        steps = step * (tangents[i] + tangents[j])
        values = state.components(np.vstack([path.z + steps, path.z - steps]))[:, path.output]
        along = np.zeros((len(tangents), len(tangents)))
        along[i, j] = along[j, i] = (values.reshape(2, -1) - path.value).sum(axis=0) / step**2
        hessian = (along - (along.diagonal() + along.diagonal()[:, None]) / 4) / 2
    return np.linalg.eigvalsh((hessian + hessian.T) / 2) / math.hypot(*path.slope)


def _corrected_beta(beta: float, curvatures: Floats, formula: str) -> float:
    """Return the reliability index of a paraboloid, or NaN if the formula is not valid for it."""
    if beta < 0:  # The formulas are for the side away from the origin.
        return -_corrected_beta(-beta, -curvatures, formula)
    log_tail = float(special.log_ndtr(-beta))
    if formula == "breitung":
        rate = beta
    else:  # The normal density divided by the tail probability.
        rate = math.exp(-(beta**2) / 2 - log_tail) / (2 * math.pi) ** 0.5
    if (rate * curvatures <= -0.99).any():
        return math.nan
    log_pf = log_tail - np.log1p(rate * curvatures).sum() / 2
    return float(-special.ndtri_exp(log_pf)) if log_pf < 0 else math.nan
