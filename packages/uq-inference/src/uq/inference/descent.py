"""Minimising a cost by L-BFGS-B, with batched differences and coordinates that are rescaled."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import optimize

from uq.core.checks import Floats

_MAX_ROUNDS = 12
_MAX_RESCALINGS = 25
# The steps of the differences, in units of the distance along which the cost rises by a half.
_GRADIENT_STEP = 1e-3
_HESSIAN_STEP = 0.05


class Descent:
    """One search: `x` is its best point, and `value` the cost there.

    `cost` maps ``(n, d)`` points to ``(n,)`` values, and `limits` holds the ``(2, d)`` bounds. The
    optimiser sees scaled steps from `x` in the free parameters, and the change of the cost.
    """

    def __init__(self, cost: Callable[[Floats], Floats], x: Floats, limits: Floats) -> None:
        self.x = x
        self.value = float(cost(x[None])[0])
        self._cost = cost
        self._limits = limits
        self._free = np.flatnonzero(limits[0] < limits[1])
        self._scales = np.where(x != 0, np.abs(x), 1)[self._free] / 100
        self._has_stopped_falling = False

    def run(self) -> Self:
        """Rescale and minimise in turn, until the cost stops falling."""
        if not len(self._free):
            self._has_stopped_falling = True
            return self
        for _ in range(_MAX_ROUNDS):
            self._rescale()
            step, change = self._minimise()
            if change < 0:
                self.x = self._points(step[None])[0]
                self.value += change
            if change > -1e-6:
                self._has_stopped_falling = True
                break
        return self

    def assess(self, names: tuple[str, ...]) -> tuple[Floats, bool, str]:
        """Return the covariance, whether the search has converged, and the reason."""
        to_bound = np.abs(self._limits - self.x).min(axis=0)[self._free] / self._scales
        inner = np.flatnonzero(to_bound > 2 * _GRADIENT_STEP)  # Positions among the free ones.
        reason = "the maximum was found"
        if on_bound := [names[j] for j in np.delete(self._free, inner)]:
            reason += f", on the bound of {', '.join(on_bound)}"

        covariance = np.zeros((len(self.x), len(self.x)))
        block = np.ix_(self._free[inner], self._free[inner])
        hessian = self._hessian(inner, steps=np.minimum(_HESSIAN_STEP, to_bound[inner] / 2))
        if hessian is None:
            covariance[block] = np.diag(np.full(len(inner), np.inf))
            reason += ", at an edge where it has no curvature"
            return covariance, self._has_stopped_falling, reason

        values, vectors = np.linalg.eigh(hessian)
        is_curved = values > 1e-9
        inverse = (vectors[:, is_curved] / values[is_curved]) @ vectors[:, is_curved].T
        covariance[block] = inverse * np.outer(self._scales[inner], self._scales[inner])
        is_in_flat_direction = (np.abs(vectors[:, ~is_curved]) > 0.01).any(axis=1)
        undetermined = self._free[inner][is_in_flat_direction]
        if undetermined.size:
            covariance[undetermined, undetermined] = np.inf
            listed = ", ".join(names[j] for j in undetermined)
            return covariance, False, f"the data do not determine {listed}"
        if not self._has_stopped_falling:
            return covariance, False, "the likelihood was still rising"
        return covariance, True, reason

    def _minimise(self) -> tuple[Floats, float]:
        """Return the best scaled step from x, and the change of the cost there."""
        box = (self._limits - self.x)[:, self._free] / self._scales
        origin = np.zeros(len(self._free))
        options: Any = {"ftol": 1e-12, "gtol": 1e-6, "maxiter": 200}
        found = optimize.minimize(
            self._change_and_gradient,
            origin,
            jac=True,
            method="L-BFGS-B",
            bounds=box.T,
            options=options,
        )  # type: ignore[call-overload]
        projected_gradient = np.clip(found.x - found.jac, *box) - found.x
        has_gained_little = found.fun > -1e-3
        if has_gained_little and np.abs(projected_gradient).max() > 0.01:
            # A kink, or an edge of the support, stops a search that needs gradients.
            simplex = np.vstack([found.x, np.clip(found.x + np.eye(len(origin)), *box)])
            options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-7}
            found = optimize.minimize(
                lambda step: self._changes(step[None])[0],
                found.x,
                method="Nelder-Mead",
                bounds=box.T,
                options=options,
            )  # type: ignore[call-overload]
        return found.x, found.fun

    def _hessian(self, inner: np.ndarray, steps: Floats) -> Floats | None:
        """Return the scaled Hessian of some free parameters, or None if the cost is not finite."""
        axes = np.eye(len(self._free))[inner] * steps[:, None]
        i, j = np.triu_indices(len(inner))
        # The second difference along the sum of axes i and j is H_ii + 2 H_ij + H_jj.
        along = np.zeros((len(inner), len(inner)))
        if len(inner):
            changes = self._changes(np.vstack([axes[i] + axes[j], -axes[i] - axes[j]]))
            along[i, j] = along[j, i] = changes.reshape(2, -1).sum(axis=0)
        if not np.isfinite(along).all():
            return None
        mixed = (along - (along.diagonal() + along.diagonal()[:, None]) / 4) / 2
        return np.asarray(mixed / np.outer(steps, steps))

    def _points(self, steps: Floats) -> Floats:
        """Return the points that scaled steps from x lead to, within the bounds."""
        points = np.tile(self.x, (len(steps), 1))
        points[:, self._free] += steps * self._scales
        return np.clip(points, *self._limits)

    def _changes(self, steps: Floats) -> Floats:
        """Return how much each scaled step from x changes the cost."""
        return np.asarray(self._cost(self._points(steps)) - self.value)

    def _change_and_gradient(self, step: Floats) -> tuple[float, Floats]:
        """Return the change of the cost and its central differences, from one call of it."""
        dim = len(step)
        offsets = _GRADIENT_STEP * np.eye(dim)
        steps = np.vstack([step, step + offsets, step - offsets])
        changes = self._changes(steps)
        if changes[0] == np.inf:
            # Outside the support, a paraboloid around x leads the line search back.
            return 10.0 + float(step @ step), 2 * step
        # A neighbour outside the support is replaced by the centre: the difference is one-sided.
        places = self._points(steps)[:, self._free] / self._scales
        is_outside = changes == np.inf
        places[is_outside], changes[is_outside] = places[0], changes[0]
        above, below = np.split(changes[1:], 2)
        spans = places[1 : dim + 1].diagonal() - places[dim + 1 :].diagonal()
        return float(changes[0]), (above - below) / np.where(spans > 0, spans, math.inf)

    def _rescale(self) -> None:
        """Find, along each axis, the distance over which the cost changes by about a half."""
        axes = np.eye(len(self._free))
        widths = np.ptp(self._limits, axis=0)[self._free]
        for _ in range(_MAX_RESCALINGS):
            sides = np.abs(self._changes(np.vstack([axes, -axes])).reshape(2, -1))
            change = np.where(np.isinf(sides).any(axis=0), sides.min(axis=0), sides.max(axis=0))
            factors = np.clip(np.sqrt(0.5 / (change + 1e-300)), 0.01, 100)
            previous = self._scales
            self._scales = np.minimum(previous * factors, widths)
            if np.abs(np.log(self._scales / previous)).max() < 0.5:
                return
