"""Moments, indices and gradients of any predictor, for methods that have no formulas for them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from uq.core.checks import Floats


class Inputs(Protocol):
    """What a surrogate needs of a `uq.transforms.Joint`."""

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names, in column order."""

    @property
    def marginals(self) -> Sequence[Any]:
        """The inputs' distributions."""

    @property
    def independent(self) -> bool:
        """Whether the inputs are independent."""

    def check_support(self, x: object) -> Floats:
        """Return the points as an array, or raise an error for one outside the support."""

    def from_uniform(self, u: object) -> Floats:
        """Map independent uniform variables to points."""


class Sampled:
    """Quasi-Monte Carlo on a predictor of ``(n, k)`` outputs, with the same points every time."""

    def __init__(self, inputs: Inputs, predict: Callable[[Floats], Floats], outputs: int) -> None:
        self._inputs, self._predict, self._dim = inputs, predict, len(inputs.names)
        self._n = 2 ** min(17, max(12, 23 - max(self._dim, outputs).bit_length()))

    @functools.cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The means and the variances."""
        y = self._predict(self._points(self._n, 1)[0])
        return y[0] + (y - y[0]).mean(axis=0), (y - y[0]).var(axis=0)

    def closed_and_total(self, group: np.ndarray) -> tuple[Floats, Floats]:
        """Return the variances due to some inputs alone and in all, by picking and freezing."""
        a, b, at_a, at_b = self._pair
        mixed = self._predict(np.where(group, b, a))
        closed = np.mean((at_b - self.moments[0]) * (mixed - at_a), axis=0)
        total = np.minimum(np.mean((mixed - at_a) ** 2, axis=0) / 2, self.moments[1])
        return np.clip(closed, 0, total), total

    def conditional_mean(self, given: np.ndarray, x: Floats) -> Floats:
        """Return the mean over the other inputs at each point."""
        others, means = self._pair[0][:2048], []
        for rows in np.array_split(x, 1 + len(x) // 32):
            y = self._predict(np.where(given, rows[:, None], others).reshape(-1, self._dim))
            means.append(y.reshape(len(rows), len(others), y.shape[1]).mean(axis=1))
        return np.concatenate(means)

    @functools.cached_property
    def _pair(self) -> tuple[Floats, Floats, Floats, Floats]:
        a, b = self._points(max(self._n // 2, 2**12), 2)
        return a, b, self._predict(a), self._predict(b)

    def _points(self, n: int, sets: int) -> list[Floats]:
        from scipy.stats import qmc

        u = qmc.Sobol(sets * self._dim, rng=0).random(n) + 2.0**-31
        return [self._inputs.from_uniform(part) for part in np.split(u, sets, axis=1)]


def differences(inputs: Inputs, predict: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Return ``(n, d, k)`` central differences, with steps that suit each input's spread."""
    quartiles = np.array([dist.ppf([0.25, 0.75]) for dist in inputs.marginals])
    steps = 1e-5 * np.diff(quartiles)[:, 0]
    slopes = [(predict(x + s) - predict(x - s)) / (2 * s.sum() or 1) for s in np.diag(steps)]
    return np.stack(slopes, axis=1)
