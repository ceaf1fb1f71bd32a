"""The search for design points: HL-RF with the line search of Zhang and Der Kiureghian (1997).

Plain HL-RF crawls or zigzags on a curved limit state, so its metric learns the curvature by BFGS.
"""

import contextlib
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_count, as_number
from uq.reliability.limit_state import REACH, LimitState
from uq.reliability.result import DesignPoint
from uq.sampling import design

_LONGEST_STEP, _RADIUS, _SAME = 6.0, 3.0, 0.1
_HALVINGS, _KICKS = 10, 3
_OUT_OF_CALLS = "max_calls was reached"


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
        """The signed distance of the tangent plane's root from the origin."""
        return float(self.alpha @ self.z + self.value / math.hypot(*self.slope))

    def design_point(self, state: LimitState, curvatures: Floats | None = None) -> DesignPoint:
        """Return the point, with what a user reads off it."""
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
        That of the forward differences which serve otherwise, in standard deviations.
    tolerance
        A search ends when its step is shorter than this.
    """

    starts: int = 1
    start: object = None
    gradient: Callable[[Floats], Any] | None = None
    step: float = 1e-3
    tolerance: float = 1e-4
    max_iterations: int = 100

    def __post_init__(self) -> None:
        vars(self).update({n: as_count(getattr(self, n), n) for n in ("starts", "max_iterations")})
        for name in ("step", "tolerance"):
            as_number(getattr(self, name), name, positive=True)
        if self.gradient is not None and not callable(self.gradient):
            raise InputError(
                f"gradient must be a function of (n, d) points, not {self.gradient!r}."
            )

    def run(self, state: LimitState, rng: np.random.Generator, share: float = 1.0) -> list[Path]:
        """Return the distinct design points, or else the best failed path of an output.

        The searches advance together, each round in one call of g, within a share of the budget.
        """
        if atoms := discrete_inputs(state):
            raise InputError(
                f"input {atoms[0]!r} is discrete, so g has no slope along it. Use the method "
                "'subset'."
            )
        starts = self._starts(state, rng)
        reserve = state.left * (1 - share) if state.left < math.inf else 0
        if len(starts := starts[: int(min(state.left - reserve, len(starts)))]) == 0:
            return [Path(np.zeros(state.dim), 0)]
        values = state.components(starts)
        outputs = sorted({j for each in state.cut_sets(values.shape[1]) for j in each})
        paths = [Path(z, j, row[j]) for j in outputs for z, row in zip(starts, values, strict=True)]
        walks = {path: self._walk(path, state, rng, paths) for path in paths}
        answers: dict[Path, Any] = dict.fromkeys(paths)
        while True:
            asked = {}
            for path, answer in answers.items():
                with contextlib.suppress(StopIteration):
                    asked[path] = walks[path].send(answer)
            fits = np.cumsum([len(each) for each in asked.values()]) <= state.left - reserve
            if not (asked := {p: z for (p, z), ok in zip(asked.items(), fits, strict=True) if ok}):
                return [
                    kept for j in outputs for kept in _distinct([p for p in paths if p.output == j])
                ]
            batch, which = np.unique(np.vstack(list(asked.values())), axis=0, return_inverse=True)
            parts = np.split(
                state.components(batch)[which.ravel()], np.cumsum([len(z) for z in asked.values()])
            )
            answers = {path: part[:, path.output] for path, part in zip(asked, parts, strict=False)}

    def slopes(self, state: LimitState, z: Floats, output: int) -> Floats:
        """Return the user's gradient of one output, by the normal variables."""
        assert self.gradient is not None  # noqa: S101
        x = state.to_physical(z)
        given = as_array(self.gradient(x), "the gradient")
        if not given.size or given.size % x.size or not np.isfinite(given).all():
            raise InputError(
                f"the gradient at {x[0].tolist()} must be {x.shape} finite numbers, not {given}."
            )
        by_output = given.reshape(*x.shape, -1)
        if output >= by_output.shape[2]:
            raise InputError(
                f"the gradient has shape {given.shape}, but g has more outputs than that."
            )
        jacobians = state.inputs.inverse_jacobian(state.padded(z))
        return np.asarray(
            np.einsum("ni,nij->nj", by_output[..., output], jacobians)[:, state.columns]
        )

    def _starts(self, state: LimitState, rng: np.random.Generator) -> Floats:
        first = np.zeros((1, state.dim)) if self.start is None else state.to_normal(self.start)
        if (more := self.starts - len(first)) <= 0:
            return first
        around = special.ndtri(design((more + 1) // 2, state.dim, "sobol", rng))
        around *= _RADIUS / np.linalg.norm(around, axis=1, keepdims=True)
        return np.vstack([first, np.stack([around, -around], axis=1).reshape(-1, state.dim)[:more]])

    def _walk(
        self, path: Path, state: LimitState, rng: np.random.Generator, others: list[Path]
    ) -> Generator[Floats, Floats, None]:
        """Yield the points that are needed, and be sent the values there."""
        z, value, kicks, metric = path.z, path.value, 0, np.eye(state.dim)
        for _ in range(self.max_iterations):
            if self.gradient is None:
                slope = ((yield z + self.step * np.eye(state.dim)) - value) / self.step
            else:
                slope = self.slopes(state, z[None], path.output)[0]
            moved = None
            if slope.any():
                if path.slope.any():
                    metric = _updated(metric, path, z, slope)
                path.z, path.value, path.slope = z, value, slope
                if path is others[0]:
                    state.note(float(special.ndtr(-path.beta)))
                length = math.hypot(*(path.beta * path.alpha - z))
                if length > self.tolerance:
                    moved = yield from _line_search(path, metric)
                # Near the design point, the differences' own error stops the line search.
                if moved is None and length < max(self.tolerance, 30 * self.step):
                    path.converged, path.reason = True, "the design point was found"
                    return
            if moved is None:
                if (kicks := kicks + 1) > _KICKS:
                    path.reason = "the search stalled where g is not 0; it may never change sign"
                    return
                z, metric = z + rng.standard_normal(state.dim) / state.dim**0.5, np.eye(state.dim)
                moved = z, float((yield z[None])[0])
            z, value = moved
            if math.hypot(*z) > REACH:
                path.reason = f"g does not change sign within {REACH:g} standard deviations"
                return
            if any(
                p.converged and p.output == path.output and math.dist(p.z, z) < _SAME
                for p in others
            ):
                path.reason = "it met another search"
                return
        path.reason = "max_iterations was reached"


def discrete_inputs(state: LimitState) -> list[str]:
    """Return the names of the inputs that vary in steps."""
    pairs = zip(state.inputs.names, state.inputs.marginals, strict=True)
    return [name for name, dist in pairs if dist.discrete and len(set(dist.support())) > 1]


def _updated(metric: Floats, path: Path, z: Floats, slope: Floats) -> Floats:
    """Return the Hessian of the Lagrangian after a step to z, by Powell's damped BFGS."""
    step, size = z - path.z, math.hypot(*slope)
    change = step - (z @ slope / size) * (slope - path.slope) / size
    pushed = metric @ step
    expected, found = step @ pushed, step @ change
    # A kink, a long step or a saddle teaches nothing.
    if path.alpha @ slope > -0.7 * size or expected < 1e-20 or found < 1e-3 * (step @ step):
        return np.eye(len(z))
    if found < 0.2 * expected:
        change = pushed + 0.8 * expected / (expected - found) * (change - pushed)
    metric = (
        metric + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / expected
    )
    return metric if np.linalg.cond(metric) < 1e6 else np.eye(len(z))


def _line_search(
    path: Path, metric: Floats
) -> Generator[Floats, Floats, tuple[Floats, float] | None]:
    """Halve the step until it lowers |z|^2 / 2 + c |g| enough, by Armijo's rule."""
    z, alpha, size, steepness = path.z, path.alpha, abs(path.value), math.hypot(*path.slope)
    inward, along = np.linalg.solve(metric, np.column_stack([-z, alpha])).T
    multiplier = (path.value / steepness - alpha @ inward) / (alpha @ along)
    direction = inward + multiplier * along
    price = 2 * max(math.hypot(*z), min(abs(multiplier), REACH)) / steepness
    descent, share = z @ direction - price * size, min(1, _LONGEST_STEP / math.hypot(*direction))
    for _ in range(_HALVINGS):
        tried = z + share * direction
        value = float((yield tried[None])[0])
        if (tried @ tried - z @ z) / 2 + price * (abs(value) - size) <= 0.2 * share * descent:
            return tried, value
        share /= 2
    return None


def _distinct(paths: list[Path]) -> list[Path]:
    kept: list[Path] = []
    for path in sorted((each for each in paths if each.converged), key=lambda each: abs(each.beta)):
        if all(math.dist(path.z, other.z) > 3 * _SAME for other in kept):
            kept.append(path)
    if not kept:
        sloped = [path for path in paths if path.slope.any()]
        return [min(sloped, key=lambda p: abs(p.value) / math.hypot(*p.slope), default=paths[0])]
    if any(path.reason == _OUT_OF_CALLS for path in paths):
        kept[0].reason = _OUT_OF_CALLS
    return kept


def cut_short(paths: list[Path]) -> bool:
    """Tell whether the budget ended a search, so that a design point may be missing."""
    return any(path.reason == _OUT_OF_CALLS for path in paths)
