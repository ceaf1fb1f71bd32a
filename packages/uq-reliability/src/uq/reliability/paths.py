"""One search for a design point, and the rules for its steps."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from uq.core.checks import Floats
from uq.reliability.limit_state import REACH, LimitState
from uq.reliability.result import DesignPoint

OUT_OF_CALLS = "max_calls was reached"

_LONGEST_STEP = 6.0  # In standard deviations.
_TINY_STEP = 0.01
_MAX_HALVINGS = 10

_T = TypeVar("_T")

#: A part of a search. It yields the points that it needs, is sent g at them, and returns a result.
Calls: TypeAlias = Generator[Floats, Floats, _T]


class Trial(NamedTuple):
    """The last point of a line search, g there, and whether the step to it is good enough."""

    z: Floats
    value: float
    is_accepted: bool


@dataclass(eq=False)
class Path:
    """One search, for one output. `value` and `slope` are those of g at `z`.

    A search first `has_arrived` at a point, and has `converged` once that point has been checked.
    `noise` is the scatter of a rounded or noisy g over its slope, so in standard deviations.
    """

    z: Floats
    output: int
    value: float = math.nan
    slope: Floats = field(default_factory=lambda: np.zeros(1))
    has_arrived: bool = False
    converged: bool = False
    reason: str = OUT_OF_CALLS
    noise: float = 0.0

    @property
    def alpha(self) -> Floats:
        """The direction of steepest descent."""
        return -self.slope / math.hypot(*self.slope)

    @property
    def beta(self) -> float:
        """The signed distance from the origin to the plane where the linearised g is 0."""
        return float(self.alpha @ self.z + self.value / math.hypot(*self.slope))

    @property
    def remaining(self) -> Floats:
        """The step from `z` to the point of that plane which is nearest to the origin."""
        return self.beta * self.alpha - self.z

    def is_reached_at(self, z: Floats, value: float, tolerance: float) -> bool:
        """Return whether a tiny step straight down the slope has ended on g = 0.

        New differences would then only repeat the present ones, so their calls can be saved.
        """
        is_tiny = math.dist(z, self.z) < _TINY_STEP
        is_straight = math.dist(self.z, (self.alpha @ self.z) * self.alpha) < tolerance
        is_on_limit_state = abs(value) < _TINY_STEP * tolerance * math.hypot(*self.slope)
        return is_tiny and is_straight and is_on_limit_state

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


def bfgs_update(hessian: Floats, path: Path, z: Floats, slope: Floats) -> Floats:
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


def line_search(path: Path, hessian: Floats) -> Calls[Trial]:
    """Halve the step until it lowers the merit |z|^2 / 2 + penalty |g| enough, by Armijo's rule."""
    z, alpha = path.z, path.alpha
    violation, steepness = abs(path.value), math.hypot(*path.slope)
    inward, along = np.linalg.solve(hessian, np.column_stack([-z, alpha])).T
    multiplier = (path.value / steepness - alpha @ inward) / (alpha @ along)
    direction = inward + multiplier * along
    penalty = 2 * max(math.hypot(*z), min(abs(multiplier), REACH)) / steepness
    merit_slope = z @ direction - penalty * violation
    fraction = min(1, _LONGEST_STEP / math.hypot(*direction))
    merit_noise = 2 * penalty * path.noise * steepness
    for _ in range(_MAX_HALVINGS):
        tried = z + fraction * direction
        values = yield tried[None]
        value = float(values[0])
        merit_change = (tried @ tried - z @ z) / 2 + penalty * (abs(value) - violation)
        if merit_change <= 0.2 * fraction * merit_slope + merit_noise:
            return Trial(tried, value, is_accepted=True)
        fraction /= 2
    return Trial(tried, value, is_accepted=False)
