"""The search for design points: HL-RF with the line search of Zhang and Der Kiureghian (1997).

Plain HL-RF converges slowly or oscillates on a curved limit state, so the steps use a BFGS estimate
of the curvature. SciPy's optimisers own their loop, whereas these searches all advance together, in
one call of g for each round.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uq.core import InputError
from uq.core.checks import Floats, Points, as_array, as_count, as_number
from uq.reliability.limit_state import REACH, LimitState
from uq.reliability.result import DesignPoint
from uq.sampling import design

# These distances are in standard normal space.
_LONGEST_STEP = 6.0
_START_RADIUS = 3.0  # Further searches start this far from the origin.
_SAME_POINT = 0.1  # A search ends when it comes this near to a design point that is known.
_MAX_HALVINGS = 10
_MAX_RESTARTS = 3
_OUT_OF_CALLS = "max_calls was reached"

#: A function from ``(n, d)`` points to the ``(n, d)`` or ``(n, d, k)`` derivatives of g.
Gradient: TypeAlias = Callable[[Floats], ArrayLike]


@dataclass(eq=False)
class Path:
    """One search, for one output. `value` and `slope` are those of g at `z`."""

    z: Floats
    output: int
    value: float = math.nan
    slope: Floats = field(default_factory=lambda: np.zeros(1))
    converged: bool = False
    reason: str = _OUT_OF_CALLS

    @property
    def alpha(self) -> Floats:
        """The direction of steepest descent."""
        return -self.slope / math.hypot(*self.slope)

    @property
    def beta(self) -> float:
        """The signed distance from the origin to the plane where the linearised g is 0."""
        return float(self.alpha @ self.z + self.value / math.hypot(*self.slope))

    def design_point(self, state: LimitState, curvatures: Floats | None = None) -> DesignPoint:
        """Return the design point, with the importance of each input."""
        inputs, beta = state.inputs, np.clip(self.beta, -REACH, REACH)
        z, alpha = state.padded(np.stack([beta * self.alpha, self.alpha]))
        gamma = alpha
        if not inputs.independent:
            jacobian = inputs.inverse_jacobian(z)[0]
            sizes = np.linalg.norm(jacobian, axis=1, keepdims=True)
            gamma = np.linalg.lstsq((jacobian / np.where(sizes, sizes, 1)).T, alpha)[0]
        shares = gamma**2 / (gamma @ gamma or 1)
        return DesignPoint(
            inputs.from_normal(z)[0], z, self.beta, alpha, shares, self.output, curvatures
        )


@dataclass(frozen=True)
class Search:
    """The options of FORM, for every method that starts with it.

    Parameters
    ----------
    starts
        The number of searches for each output: from the origin, then from points around it.
    start
        Physical points to start from, in place of the origin.
    gradient
        A function from ``(n, d)`` points to the ``(n, d)`` or ``(n, d, k)`` derivatives of g.
    step
        The step of the forward differences that replace a gradient, in standard deviations.
    tolerance
        A search ends when its step is shorter than this.
    """

    starts: int = 1
    start: Points | None = None
    gradient: Gradient | None = None
    step: float = 1e-3
    tolerance: float = 1e-4
    max_iterations: int = 100

    def __post_init__(self) -> None:
        for name in ("starts", "max_iterations"):
            object.__setattr__(self, name, as_count(getattr(self, name), name))
        for name in ("step", "tolerance"):
            as_number(getattr(self, name), name, positive=True)
        if self.gradient is not None and not callable(self.gradient):
            raise InputError(
                f"gradient must be a function of (n, d) points, not {self.gradient!r}."
            )

    def run(self, state: LimitState, rng: np.random.Generator, share: float = 1.0) -> list[Path]:
        """Return the distinct design points, or the best failed path of an output that has none.

        The searches advance together, each round in one call of g, within a share of the budget.
        """
        discrete = discrete_inputs(state)
        if categorical := [name for name in discrete if name in state.inputs.labels]:
            raise InputError(
                f"input {categorical[0]!r} is categorical, so g has no slope along it. Use the "
                "method 'subset', or analyse each label by itself with inputs.condition(..., "
                "keep=True)."
            )
        if discrete:
            raise InputError(
                f"input {discrete[0]!r} is discrete, so g has no slope along it. Use the method "
                "'subset'."
            )
        starts = self._starts(state, rng)
        reserve = state.left * (1 - share) if state.left < math.inf else 0
        starts = starts[: int(min(state.left - reserve, len(starts)))]
        if len(starts) == 0:
            return [Path(np.zeros(state.dim), 0)]
        values = state.components(starts)
        outputs = sorted({j for each in state.cut_sets(values.shape[1]) for j in each})
        paths = [Path(z, j, row[j]) for j in outputs for z, row in zip(starts, values, strict=True)]

        # Each search is a generator that yields the points it needs, and is sent g at them.
        searches = {path: self._iterate(path, state, rng, paths) for path in paths}
        replies: dict[Path, Any] = dict.fromkeys(paths)
        while replies:
            requests = {}
            for path, reply in replies.items():
                try:
                    requests[path] = searches[path].send(reply)
                except StopIteration:
                    continue
            replies = _evaluate_requests(state, requests, budget=state.left - reserve)

        distinct = []
        for output in outputs:
            distinct += _distinct([path for path in paths if path.output == output])
        return distinct

    def slopes(self, state: LimitState, z: Floats, output: int) -> Floats:
        """Return the user's gradient of one output, with respect to the normal variables."""
        assert self.gradient is not None  # noqa: S101
        x = state.to_physical(z)
        given = as_array(self.gradient(x), "the gradient")
        has_right_size = given.size > 0 and given.size % x.size == 0
        if not has_right_size or not np.isfinite(given).all():
            raise InputError(
                f"the gradient at {x[0].tolist()} must be {x.shape} finite numbers, not {given}."
            )
        by_output = given.reshape(*x.shape, -1)
        if output >= by_output.shape[2]:
            raise InputError(
                f"the gradient has shape {given.shape}, but g has more outputs than that."
            )
        jacobians = state.inputs.inverse_jacobian(state.padded(z))
        slopes = np.einsum("ni,nij->nj", by_output[..., output], jacobians)
        return np.asarray(slopes[:, state.columns])

    def _starts(self, state: LimitState, rng: np.random.Generator) -> Floats:
        """Return the given starts or the origin, then pairs of opposite points on a sphere."""
        first = np.zeros((1, state.dim)) if self.start is None else state.to_normal(self.start)
        missing = self.starts - len(first)
        if missing <= 0:
            return first
        around = special.ndtri(design((missing + 1) // 2, state.dim, "sobol", rng))
        around *= _START_RADIUS / np.linalg.norm(around, axis=1, keepdims=True)
        pairs = np.stack([around, -around], axis=1).reshape(-1, state.dim)
        return np.vstack([first, pairs[:missing]])

    def _iterate(
        self, path: Path, state: LimitState, rng: np.random.Generator, paths: list[Path]
    ) -> Generator[Floats, Floats, None]:
        """Run one search, and record it in `path`. Yield points, and receive g at them."""
        z, value = path.z, path.value
        hessian = np.eye(state.dim)
        restarts = 0
        for _ in range(self.max_iterations):
            if self.gradient is None:
                nearby_values = yield z + self.step * np.eye(state.dim)
                slope = (nearby_values - value) / self.step
            else:
                slope = self.slopes(state, z[None], path.output)[0]
            moved = None
            if slope.any():
                if path.slope.any():
                    hessian = _bfgs_update(hessian, path, z, slope)
                path.z, path.value, path.slope = z, value, slope
                if path is paths[0]:
                    state.note(float(special.ndtr(-path.beta)))
                length = math.hypot(*(path.beta * path.alpha - z))
                if length > self.tolerance:
                    moved = yield from _line_search(path, hessian)
                # Near the design point, the error of the differences stops the line search.
                if moved is None and length < max(self.tolerance, 30 * self.step):
                    path.converged, path.reason = True, "the design point was found"
                    return
            if moved is None:  # The search has stalled, so restart it at a random point nearby.
                restarts += 1
                if restarts > _MAX_RESTARTS:
                    path.reason = "the search stalled where g is not 0; it may never change sign"
                    return
                z = z + rng.standard_normal(state.dim) / state.dim**0.5
                hessian = np.eye(state.dim)
                values = yield z[None]
                moved = z, float(values[0])
            z, value = moved
            if math.hypot(*z) > REACH:
                path.reason = f"g does not change sign within {REACH:g} standard deviations"
                return
            finished = [other for other in paths if other.converged and other.output == path.output]
            if any(math.dist(other.z, z) < _SAME_POINT for other in finished):
                path.reason = "it met another search"
                return
        path.reason = "max_iterations was reached"


def _evaluate_requests(
    state: LimitState, requests: dict[Path, Floats], budget: float
) -> dict[Path, Floats]:
    """Return g at the points of the first searches that fit the budget, from one call of g."""
    ends = np.cumsum([len(points) for points in requests.values()])
    served = [path for path, end in zip(requests, ends, strict=True) if end <= budget]
    if not served:
        return {}
    points = np.vstack([requests[path] for path in served])
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    values = state.components(distinct)[which.ravel()]
    parts = np.split(values, ends[: len(served) - 1])
    return {path: part[:, path.output] for path, part in zip(served, parts, strict=True)}


def discrete_inputs(state: LimitState) -> list[str]:
    """Return the names of the inputs that are discrete and not constant."""
    pairs = zip(state.inputs.names, state.inputs.marginals, strict=True)
    return [name for name, dist in pairs if dist.discrete and len(set(dist.support())) > 1]


def _bfgs_update(hessian: Floats, path: Path, z: Floats, slope: Floats) -> Floats:
    """Return the Hessian of the Lagrangian after a step to z, by Powell's damped BFGS."""
    step, steepness = z - path.z, math.hypot(*slope)
    change = step - (z @ slope / steepness) * (slope - path.slope) / steepness
    expected_change = hessian @ step
    expected, found = step @ expected_change, step @ change
    # In these three cases the step says nothing about the curvature, so the estimate starts again.
    slope_has_turned = path.alpha @ slope > -0.7 * steepness  # By 45 degrees or more, as at a kink.
    step_is_tiny = expected < 1e-20
    is_saddle = found < 1e-3 * (step @ step)
    if slope_has_turned or step_is_tiny or is_saddle:
        return np.eye(len(z))
    if found < 0.2 * expected:
        damping = 0.8 * expected / (expected - found)
        change = expected_change + damping * (change - expected_change)
    added = np.outer(change, change) / (step @ change)
    removed = np.outer(expected_change, expected_change) / expected
    hessian = hessian + added - removed
    return hessian if np.linalg.cond(hessian) < 1e6 else np.eye(len(z))


def _line_search(
    path: Path, hessian: Floats
) -> Generator[Floats, Floats, tuple[Floats, float] | None]:
    """Halve the step until it lowers the merit |z|^2 / 2 + penalty |g| enough, by Armijo's rule.

    Return the new point and g there, or None if no step is good enough.
    """
    z, alpha = path.z, path.alpha
    violation, steepness = abs(path.value), math.hypot(*path.slope)
    inward, along = np.linalg.solve(hessian, np.column_stack([-z, alpha])).T
    multiplier = (path.value / steepness - alpha @ inward) / (alpha @ along)
    direction = inward + multiplier * along
    penalty = 2 * max(math.hypot(*z), min(abs(multiplier), REACH)) / steepness
    merit_slope = z @ direction - penalty * violation
    fraction = min(1, _LONGEST_STEP / math.hypot(*direction))
    for _ in range(_MAX_HALVINGS):
        tried = z + fraction * direction
        values = yield tried[None]
        value = float(values[0])
        merit_change = (tried @ tried - z @ z) / 2 + penalty * (abs(value) - violation)
        if merit_change <= 0.2 * fraction * merit_slope:
            return tried, value
        fraction /= 2
    return None


def _distinct(paths: list[Path]) -> list[Path]:
    """Return one path for each design point or, if there is none, the path nearest to g = 0."""
    converged = [path for path in paths if path.converged]
    if not converged:
        with_slope = [path for path in paths if path.slope.any()]
        return [min(with_slope, key=_distance_to_limit_state, default=paths[0])]
    kept: list[Path] = []
    for path in sorted(converged, key=lambda each: abs(each.beta)):
        if all(math.dist(path.z, other.z) > 3 * _SAME_POINT for other in kept):
            kept.append(path)
    if ran_out_of_calls(paths):
        kept[0].reason = _OUT_OF_CALLS
    return kept


def _distance_to_limit_state(path: Path) -> float:
    return abs(path.value) / math.hypot(*path.slope)


def ran_out_of_calls(paths: list[Path]) -> bool:
    """Return whether the budget ended a search, so that a design point may be missing."""
    return any(path.reason == _OUT_OF_CALLS for path in paths)
