"""The slopes of g by differences, which notice when g is rounded or noisy.

A search starts with short forward differences. Two signs raise a doubt at no cost: a step after
which g is not where its slopes say, and a difference of exactly 0. Further calls then settle the
doubt. If g is rough, wide central differences take over. The noise is the scatter of g about a
polynomial along a line, after More and Wild (2011).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats
from uq.reliability.paths import Calls, Path

# All lengths are in standard deviations, and so is noise once it is divided by the slope.
_SLOPE_ERROR = 0.01  # A relative error of the slopes that is worth a test for noise.
_HARMLESS_ERROR = 0.003  # Noise that causes less of it never stops a search.
_SHORT_STEP = 0.1  # Along such a step, the slope of a smooth g changes evenly.
_LONGEST_TEST = 0.5
_MAX_TESTS = 3
_FAR = 1.5  # An input without a slope is moved about this far, to see if it matters at all.
_TINY = 1e-7
_WIDE_STEPS = 0.25, 1.0  # The least and the most for central differences.
_NOISE_SPAN = 1.5
_LEAST_NOISE = 1e-5
_BETA_ERROR = 0.02  # The error that noise may leave in beta, relative to at least _SMALL_BETA.
_SMALL_BETA = 2.5


class _Slope(NamedTuple):
    z: Floats
    value: float
    slope: Floats


class Differences:
    """The slopes along one search.

    Parameters
    ----------
    step
        The step of forward differences.
    gradient
        The user's derivatives at ``(n, d)`` normal points, which replace all differences.

    Attributes
    ----------
    is_rough
        Whether g has been found to be rounded or noisy.
    largest_miss, total_turn
        How far g has been from where its slopes said, and how much they have changed, relative to
        their size. Both are NaN before the first step.
    idle
        The inputs that did not change g at the end of the search, even when moved far.
    """

    def __init__(self, step: float, gradient: Callable[[Floats], Floats] | None) -> None:
        self.step, self.gradient = step, gradient
        self.is_rough = False
        self.largest_miss = self.total_turn = math.nan
        self.idle: list[int] = []
        self._wide_step = max(2 * _WIDE_STEPS[0], step)
        self._tests = 0
        self._last_with_zeros: _Slope | None = None
        self._ends_with_zeros = False
        # Directions come from a source of their own, so that a test changes no later sample.
        self._rng = np.random.default_rng(0)

    @property
    def is_plane(self) -> bool:
        """Whether g has been exactly linear along the whole search."""
        return self.largest_miss < _TINY and self.total_turn < _TINY

    def slope(self, z: Floats, value: float) -> Calls[Floats]:
        """Return the derivatives at z, where g has the given value."""
        if self.gradient is not None:
            return np.asarray(self.gradient(z[None])[0])
        if self.is_rough:
            return (yield from self._wide_slope(z))
        nearby_values = yield z + self.step * np.eye(len(z))
        slope = (nearby_values - value) / self.step
        self._ends_with_zeros = not slope.all()
        if self._ends_with_zeros:
            self._last_with_zeros = _Slope(z, value, slope)
        return slope

    def finds_noise(
        self, path: Path, z: Floats, value: float, slope: Floats | None = None
    ) -> Calls[bool]:
        """Compare g at z with the slopes there and at the path's point. If in doubt, test g."""
        if self.gradient is not None or self.is_rough:
            return False
        end_slope = path.slope if slope is None else slope
        length, steepness = math.dist(z, path.z), math.hypot(*path.slope)
        expected = (path.slope + end_slope) @ (z - path.z) / 2
        miss = abs(value - path.value - expected) / steepness
        turn = math.dist(end_slope, path.slope) / steepness
        self.largest_miss = float(np.fmax(self.largest_miss, miss))
        self.total_turn = float(np.nansum([self.total_turn, turn]))
        allowed = _SLOPE_ERROR + self.step
        if length > _SHORT_STEP:
            allowed += turn / 2  # A curve or a kink between the two points explains this much.
        has_stalled = slope is None
        has_tested_enough = self._tests >= _MAX_TESTS and not has_stalled
        if miss <= allowed * length or has_tested_enough:
            return False
        self._tests += 1
        # The line starts beside the point, as a search often stalls on a kink.
        span = min(max(length, _SHORT_STEP), _LONGEST_TEST)
        scatter = yield from self._scatter(path, 0.1 * span, 1.1 * span, count=8)
        harmful = _HARMLESS_ERROR * self.step / len(z) ** 0.5
        of_curvature = 2e-3 * (span / _LONGEST_TEST) ** 5  # What a smooth wavy g can leave.
        self.is_rough = bool(scatter > max(harmful, of_curvature) * steepness)
        return self.is_rough

    def check_flat_inputs(self, has_arrived: bool) -> Calls[None]:
        """Find out if differences were 0 because g is rounded, or because of idle inputs."""
        zeros_may_matter = self._ends_with_zeros or self._tests > 0 or not has_arrived
        if self._last_with_zeros is None or not zeros_may_matter:
            return
        z, value, slope = self._last_with_zeros
        is_flat = slope == 0
        # The effects of several inputs can cancel, so a second move turns some of them around.
        signs = np.ones(len(z))
        for _ in range(min(int(is_flat.sum()), 2)):
            move = is_flat * signs * _FAR * self._rng.uniform(0.6, 1, len(z))
            (far_value,) = yield (z + move)[None]
            if far_value != value:
                # Only a staircase is level again after it has changed.
                (next_value,) = yield (z + (1 + _TINY) * move)[None]
                is_arithmetic = abs(far_value - value) < _TINY * math.hypot(*slope)
                self.is_rough = bool(next_value == far_value and not is_arithmetic)
                return
            signs[np.flatnonzero(is_flat)[::2]] = -1
        if self._ends_with_zeros:
            self.idle = np.flatnonzero(is_flat).tolist()

    def resolution(self, path: Path) -> Calls[float]:
        """Measure a rough g's noise at the path's point. Return how near a search can come."""
        if not self.is_rough:
            return 0.0
        scatter = yield from self._scatter(path, -_NOISE_SPAN / 2, _NOISE_SPAN / 2, count=12)
        steepness = math.hypot(*path.slope)
        path.noise = float(np.clip(scatter / steepness, _LEAST_NOISE, 1))
        resolution = 2 * (path.noise + abs(path.beta) * self._direction_error(path))
        # The error of central differences is least for a step near the cube root of the noise.
        self._wide_step = max(float(np.clip(2.5 * path.noise ** (1 / 3), *_WIDE_STEPS)), self.step)
        return max(resolution, _SLOPE_ERROR)

    def noise_problem(self, path: Path) -> Calls[str]:
        """Return why the path's point is no design point of a rough g, or an empty text."""
        if not self.is_rough:
            return ""
        error = 2 * path.noise + abs(path.beta) * self._direction_error(path) ** 2
        if error > _BETA_ERROR * max(abs(path.beta), _SMALL_BETA):
            return (
                f"g is so coarsely rounded or so noisy that beta is uncertain by {error:.2g}; have "
                "the solver write more digits, or use the method 'subset'"
            )
        # Wide differences also lead to a place where g only comes near to 0.
        distance = _SHORT_STEP + 3 * error
        before, beyond = yield np.outer([path.beta - distance, path.beta + distance], path.alpha)
        return "" if before > 0 >= beyond else "g comes near to 0, but does not change sign there"

    def _direction_error(self, path: Path) -> float:
        """Return the angle by which noise turns the central differences."""
        return float(path.noise * (len(path.z) / 2) ** 0.5 / self._wide_step)

    def _wide_slope(self, z: Floats) -> Calls[Floats]:
        """Return central differences. Where one is 0, it is tried again with the widest step."""
        slope = np.zeros(len(z))
        for step in (self._wide_step, max(_FAR, self._wide_step)):
            is_flat = slope == 0
            if is_flat.any():
                moves = step * np.eye(len(z))[is_flat]
                above, below = np.split((yield np.vstack([z + moves, z - moves])), 2)
                slope[is_flat] = (above - below) / (2 * step)
        return slope

    def _scatter(self, path: Path, start: float, end: float, count: int) -> Calls[float]:
        """Return the scatter of g about a quartic, on a line along which all inputs lower it."""
        direction = np.where(path.slope > 0, -1, 1) * self._rng.uniform(0.5, 1, len(path.z))
        direction /= math.hypot(*direction)
        # Evenly spaced points could fall in step with the rounding.
        places = (np.arange(count) + self._rng.uniform(0.1, 0.9, count)) / count
        values = yield path.z + np.outer(start + (end - start) * places, direction)
        changes = values - values[0]
        if not changes.any() and not self.is_rough:
            return math.inf  # The whole line lies on one stair.
        powers = np.vander(2 * places - 1, 5)
        residuals = changes - powers @ np.linalg.lstsq(powers, changes)[0]
        return float(math.hypot(*residuals) / (count - 5) ** 0.5)
