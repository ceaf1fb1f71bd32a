"""L-BFGS-B on batched differences, in coordinates that are scaled anew until nothing is gained."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from uq.core.checks import Floats

_ROUNDS, _PROBES = 12, 25
# In units of the distance along which the cost rises by a half.
_SLOPE_STEP, _BEND_STEP = 1e-3, 0.05


class Descent:
    """One search: `x` is its best point, and `value` the cost there."""

    def __init__(self, cost: Any, x: Floats, limits: Floats) -> None:
        self._cost, self.x, self._limits, self._settled = cost, x, limits, False
        self._free = np.flatnonzero(limits[0] < limits[1])
        self.value, self._scales = (
            float(cost(x[None])[0]),
            np.where(x, np.abs(x), 1)[self._free] / 100,
        )

    def run(self) -> "Descent":
        """Descend as far as possible."""
        for _ in range(_ROUNDS if len(self._free) else 0):
            self._rescale()
            box, origin = (
                (self._limits - self.x)[:, self._free] / self._scales,
                np.zeros(len(self._free)),
            )
            options: Any = {"ftol": 1e-12, "gtol": 1e-6, "maxiter": 200}
            found = optimize.minimize(
                self._sloped, origin, jac=True, method="L-BFGS-B", bounds=box.T, options=options
            )  # type: ignore[call-overload]
            if (
                found.fun > -1e-3
                and np.abs(np.clip(found.x - found.jac, *box) - found.x).max() > 0.01
            ):
                # A kink, or an edge of the support, stops a search that needs slopes.
                simplex = np.vstack([found.x, np.clip(found.x + np.eye(len(origin)), *box)])
                options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-7}
                found = optimize.minimize(
                    lambda t: self._at(t[None])[0],
                    found.x,
                    method="Nelder-Mead",
                    bounds=box.T,
                    options=options,
                )  # type: ignore[call-overload]
            if found.fun < 0:
                self.x, self.value = self._point(found.x[None])[0], self.value + found.fun
            if found.fun > -1e-6:
                self._settled = True
                break
        return self

    def verdict(self, names: tuple[str, ...]) -> tuple[Floats, bool, str]:
        """Return the covariance, whether this is a proper maximum, and what to say of it."""
        covariance = np.zeros((len(self.x),) * 2)
        room = np.abs(self._limits - self.x).min(axis=0)[self._free] / self._scales
        inner = np.flatnonzero(room > 2 * _SLOPE_STEP)
        bound = [names[j] for j in np.delete(self._free, inner)]
        sizes = np.minimum(_BEND_STEP, room[inner] / 2)
        axes, (i, j) = np.eye(len(room))[inner] * sizes[:, None], np.triu_indices(len(inner))
        along = np.zeros((len(inner),) * 2)
        if len(inner):
            along[i, j] = along[j, i] = (
                self._at(np.vstack([axes[i] + axes[j], -axes[i] - axes[j]]))
                .reshape(2, -1)
                .sum(axis=0)
            )
        reason = "the maximum was found" + f", on the bound of {', '.join(bound)}" * bool(bound)
        rows = np.ix_(self._free[inner], self._free[inner])
        if not np.isfinite(along).all():
            covariance[rows] = np.diag(np.full(len(inner), np.inf))
            return covariance, self._settled, f"{reason}, at an edge where it has no curvature"
        hessian = (
            (along - (along.diagonal() + along.diagonal()[:, None]) / 4)
            / 2
            / np.outer(sizes, sizes)
        )
        values, vectors = np.linalg.eigh(hessian)
        firm = values > 1e-9
        covariance[rows] = (
            (vectors[:, firm] / values[firm])
            @ vectors[:, firm].T
            * np.outer(*[self._scales[inner]] * 2)
        )
        if (loose := self._free[inner][(np.abs(vectors[:, ~firm]) > 0.01).any(axis=1)]).size:
            covariance[loose, loose] = np.inf
            return (
                covariance,
                False,
                f"the data do not determine {', '.join(names[j] for j in loose)}",
            )
        settled = self._settled or not len(self._free)
        return covariance, settled, reason if settled else "the likelihood was still rising"

    def _point(self, steps: Floats) -> Floats:
        points = np.tile(self.x, (len(steps), 1))
        points[:, self._free] += steps * self._scales
        return np.clip(points, *self._limits)

    def _at(self, steps: Floats) -> Floats:
        return np.asarray(self._cost(self._point(steps)) - self.value)

    def _sloped(self, t: Floats) -> tuple[float, Floats]:
        steps = np.vstack([t, t + _SLOPE_STEP * np.eye(len(t)), t - _SLOPE_STEP * np.eye(len(t))])
        values, places = self._at(steps), self._point(steps)[:, self._free] / self._scales
        if values[0] == np.inf:
            return 10.0 + float(t @ t), 2 * t  # This leads the line search back.
        places[values == np.inf], values[values == np.inf] = places[0], values[0]
        above, below = np.split(values[1:], 2)
        spans = places[1 : len(t) + 1].diagonal() - places[len(t) + 1 :].diagonal()
        return float(values[0]), (above - below) / np.where(spans > 0, spans, math.inf)

    def _rescale(self) -> None:
        """Find, along each axis, the distance over which the cost changes by about a half."""
        axes, most = np.eye(len(self._free)), np.ptp(self._limits, axis=0)[self._free]
        for _ in range(_PROBES):
            sides = np.abs(self._at(np.vstack([axes, -axes])).reshape(2, -1))
            change = np.where(np.isinf(sides).any(axis=0), sides.min(axis=0), sides.max(axis=0))
            scales = np.minimum(
                self._scales * np.clip(np.sqrt(0.5 / (change + 1e-300)), 0.01, 100), most
            )
            ratios, self._scales = scales / self._scales, scales
            if np.abs(np.log(ratios)).max() < 0.5:
                return
