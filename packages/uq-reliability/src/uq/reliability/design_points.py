"""The search for design points: HL-RF with the line search of Zhang and Der Kiureghian (1997).

Plain HL-RF converges slowly or oscillates on a curved limit state, so the steps use a BFGS estimate
of the curvature. SciPy's optimisers own their loop, whereas these searches all advance together, in
one call of g for each round.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uq.core import InputError
from uq.core.checks import Floats, Points, as_array, as_count, as_number
from uq.reliability import saddles
from uq.reliability.differences import Differences
from uq.reliability.limit_state import REACH, LimitState
from uq.reliability.paths import OUT_OF_CALLS, Calls, Path, bfgs_update, line_search
from uq.sampling import design

# These distances are in standard normal space.
_START_RADIUS = 3.0  # Further searches start this far from the origin.
_SAME_POINT = 0.1  # A search ends when it comes this near to a design point that is known.
_LONGEST_STALL = 0.5  # A search that stalls further than this from its goal has not arrived.
_MAX_RESTARTS = 3
_MAX_SADDLES = 8
_FOUND = "the design point was found"
_MET_ANOTHER = "it met another search"
_ON_A_SADDLE = "the search ended on a saddle, beside which g reaches 0 nearer to the origin"

#: A function from ``(n, d)`` points to the ``(n, d)`` or ``(n, d, k)`` derivatives of g.
Gradient: TypeAlias = Callable[[Floats], ArrayLike]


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
        The step of the forward differences that replace a gradient, in standard deviations. It is
        widened if g turns out to be rounded or noisy.
    tolerance
        A search ends when its step is shorter than this, or than the noise of g allows.
    leaves_saddles
        Whether a point is tested for being a saddle, from which two new searches then go on.
    is_rough
        Whether g is known to be rounded or noisy.
    """

    starts: int = 1
    start: Points | None = None
    gradient: Gradient | None = None
    step: float = 1e-3
    tolerance: float = 1e-4
    max_iterations: int = 100
    leaves_saddles: bool = True
    is_rough: bool = False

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
        searches: dict[Path, Calls[None]] = {}
        replies: dict[Path, Any] = {}
        while replies or len(searches) < len(paths):
            for path in paths[len(searches) :]:  # A search that ends on a saddle adds paths.
                searches[path], replies[path] = self._search(path, state, rng, paths), None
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

    def _search(
        self, path: Path, state: LimitState, rng: np.random.Generator, paths: list[Path]
    ) -> Calls[None]:
        """Run one search, check where it ends, and record the outcome in `path`."""
        start, start_value = path.z, path.value
        gradient = partial(self.slopes, state, output=path.output) if self.gradient else None
        differences = Differences(self.step, gradient)
        differences.is_rough = self.is_rough
        if not differences.is_rough:
            reason = yield from self._descend(path, differences, state, rng, paths)
            if reason != _MET_ANOTHER and not differences.is_rough:
                yield from differences.check_flat_inputs(path.has_arrived)
        if differences.is_rough:  # Any slopes so far were wrong, so the search starts again.
            path.z, path.value, path.slope = start, start_value, np.zeros(1)
            path.has_arrived = False
            reason = yield from self._descend(path, differences, state, rng, paths)
        if path.has_arrived and (problem := (yield from differences.noise_problem(path))):
            path.has_arrived, reason = False, problem
        if path.has_arrived and self.leaves_saddles:
            beside = yield from saddles.points_beside_saddle(path, differences)
            if beside is not None:
                path.has_arrived = False
                path.reason = reason = _ON_A_SADDLE
                if sum(each.reason == _ON_A_SADDLE for each in paths) <= _MAX_SADDLES:
                    new = [Path(z, path.output) for z in beside]
                    for each, value in zip(new, (yield beside), strict=True):
                        each.value = float(value)
                    paths += new
        path.converged, path.reason = path.has_arrived, reason

    def _descend(
        self,
        path: Path,
        differences: Differences,
        state: LimitState,
        rng: np.random.Generator,
        paths: list[Path],
    ) -> Calls[str]:
        """Step towards a design point, and return why that ended."""
        z, value = path.z, path.value
        hessian = np.eye(state.dim)
        restarts, has_stepped = 0, False
        for _ in range(self.max_iterations):
            slope = yield from differences.slope(z, value)
            if has_stepped and (yield from differences.finds_noise(path, z, value, slope)):
                return "g is noisy"
            has_stepped = False
            if slope.any():
                if path.slope.any() and not differences.is_rough:
                    hessian = bfgs_update(hessian, path, z, slope)
                path.z, path.value, path.slope = z, value, slope
                resolution = yield from differences.resolution(path)
                if path is paths[0]:
                    state.note(float(special.ndtr(-path.beta)))
                length, tolerance = math.hypot(*path.remaining), max(self.tolerance, resolution)
                if length > tolerance:
                    z, value, has_stepped = yield from line_search(path, hessian)
                    if has_stepped and path.is_reached_at(z, value, self.tolerance):
                        path.z, path.value, path.has_arrived = z, value, True
                        return _FOUND
                    if not has_stepped and (yield from differences.finds_noise(path, z, value)):
                        return "g is noisy"
                # Near the design point, the error of the differences stops the line search.
                stall = min(30 * self.step + 2 * resolution, _LONGEST_STALL)
                if not has_stepped and length <= max(tolerance, stall):
                    path.has_arrived = True
                    return _FOUND
                if not has_stepped:
                    z = path.z
            if not has_stepped:  # The search has stalled, so restart it at a random point nearby.
                restarts += 1
                if restarts > _MAX_RESTARTS:
                    return "the search stalled where g is not 0; it may never change sign"
                z = z + rng.standard_normal(state.dim) / state.dim**0.5
                hessian = np.eye(state.dim)
                values = yield z[None]
                value = float(values[0])
            if math.hypot(*z) > REACH:
                return f"g does not change sign within {REACH:g} standard deviations"
            others = [other for other in paths if other.has_arrived and other.output == path.output]
            if any(math.dist(other.z, z) < _SAME_POINT for other in others):
                return _MET_ANOTHER
        return "max_iterations was reached"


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


def _distinct(paths: list[Path]) -> list[Path]:
    """Return one path for each design point or, if there is none, the path nearest to g = 0."""
    converged = [path for path in paths if path.converged]
    if not converged:
        on_saddles = [path for path in paths if path.reason == _ON_A_SADDLE]
        with_slope = [path for path in paths if path.slope.any()]
        return [min(on_saddles or with_slope, key=_distance_to_limit_state, default=paths[0])]
    kept: list[Path] = []
    for path in sorted(converged, key=lambda each: abs(each.beta)):
        if all(math.dist(path.z, other.z) > 3 * _SAME_POINT for other in kept):
            kept.append(path)
    if ran_out_of_calls(paths):
        kept[0].reason = OUT_OF_CALLS
    return kept


def _distance_to_limit_state(path: Path) -> float:
    return abs(path.value) / math.hypot(*path.slope)


def ran_out_of_calls(paths: list[Path]) -> bool:
    """Return whether the budget ended a search, so that a design point may be missing."""
    return any(path.reason == OUT_OF_CALLS for path in paths)
