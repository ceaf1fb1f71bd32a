"""The detail that inducing runs cannot hold, from each point's nearest runs.

Inducing runs give the smooth part of the output. Their residual at a point is kriged from their
residuals at its nearest runs, as in Vecchia's (1988) approximation. Together they are a full-scale
approximation (Sang and Huang, 2012), whose cost stays about linear in the runs.
"""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from uq.core import over_rows
from uq.core.checks import Floats, Ints
from uq.kriging.warps import Warp

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_NEIGHBOURS = 20
_TRIAL_RUNS = 600
# The lengths to try, in units of the distance to the farthest neighbour.
_LENGTHS = (0.3, 1.0, 3.0)
# The nuggets to try, in units of the residuals' variance.
_NUGGETS = (1e-7, 1e-3, 0.1, 1.0)
# The search for neighbours slows each prediction, so it must cut the error to this share.
_MARGIN = 0.8
_CHUNK_ROWS = 1024


@dataclass(frozen=True, eq=False)
class LocalCorrection:
    """Simple Kriging of residuals, with a Matern 5/2 kernel, from each point's nearest runs.

    Attributes
    ----------
    warp, scales
        Distances are those of the warped inputs times `scales`.
    x, residuals
        The runs' points, and their outputs minus the prediction that is to be corrected.
    """

    warp: Warp
    scales: Floats
    x: Floats
    residuals: Floats
    length: float = 1.0
    nugget: float = 1.0

    def tuned(self, groups: Ints, held_out_errors: Floats) -> Self | None:
        """Return the correction that best predicts `held_out_errors`, or None if none helps."""
        rows = np.random.default_rng(0).permutation(len(held_out_errors))[:_TRIAL_RUNS]
        neighbours = self._others_near(rows, groups)
        trials = [
            replace(self, length=length, nugget=nugget)
            for length, nugget in itertools.product(_LENGTHS, _NUGGETS)
        ]
        geometry = self._geometry(self._runs[rows], neighbours)
        errors = [
            np.mean((held_out_errors[rows] - each._kriged(*geometry)) ** 2) for each in trials
        ]
        if min(errors) > _MARGIN * np.mean(held_out_errors[rows] ** 2):
            return None
        return trials[int(np.argmin(errors))]

    def predict(self, x: Floats) -> Floats:
        """Return the ``(n,)`` corrections."""
        out = np.empty(len(x))

        def work(rows: slice) -> None:
            points = self._scaled(x[rows])
            neighbours = np.asarray(self._tree.query(points, _NEIGHBOURS)[1])
            out[rows] = self._kriged(*self._geometry(points, neighbours))

        over_rows(work, len(x), _CHUNK_ROWS)
        return out

    def gradient(self, x: Floats) -> Floats:
        """Return the ``(n, d)`` derivatives, by central differences on fixed neighbours."""
        out, columns = np.zeros(x.shape), self.warp.columns

        def work(rows: slice) -> None:
            neighbours = np.asarray(self._tree.query(self._scaled(x[rows]), _NEIGHBOURS)[1])
            for column, width in zip(columns, self.warp.width, strict=True):
                step = np.where(np.arange(x.shape[1]) == column, 1e-6 * width, 0)
                above, below = (
                    self._kriged(*self._geometry(self._scaled(points), neighbours))
                    for points in (x[rows] + step, x[rows] - step)
                )
                out[rows, column] = (above - below) / (2 * step[column])

        over_rows(work, len(x), _CHUNK_ROWS)
        return out

    def held_out(self, groups: Ints) -> Floats:
        """Return each run's correction from the runs outside its group."""
        out, all_rows = np.empty(len(self.x)), np.arange(len(self.x))

        def work(rows: slice) -> None:
            neighbours = self._others_near(all_rows[rows], groups)
            out[rows] = self._kriged(*self._geometry(self._runs[rows], neighbours))

        over_rows(work, len(out), _CHUNK_ROWS)
        return out

    def _others_near(self, rows: Ints, groups: Ints) -> Ints:
        """Return the nearest runs of some runs, preferring those outside each one's own group."""
        count = min(_NEIGHBOURS + int(np.bincount(groups).max()), 4 * _NEIGHBOURS)
        nearest = np.asarray(self._tree.query(self._runs[rows], count)[1])
        is_own_group = groups[nearest] == groups[rows, None]
        others_first = np.argsort(is_own_group, axis=1, kind="stable")[:, :_NEIGHBOURS]
        return np.take_along_axis(nearest, others_first, axis=1)

    def _geometry(self, points: Floats, neighbours: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the distances among the neighbours and from the point, and their residuals."""
        offsets = self._runs[neighbours] - points[:, None]
        products = offsets @ offsets.transpose(0, 2, 1)
        squares = np.einsum("nkk->nk", products)
        among = np.maximum(squares[:, :, None] + squares[:, None] - 2 * products, 0)
        farthest = squares.max(axis=1, keepdims=True) + 1e-300
        return (
            np.sqrt(among / farthest[..., None]),
            np.sqrt(squares / farthest),
            self.residuals[neighbours],
        )

    def _kriged(self, among: Floats, from_point: Floats, residuals: Floats) -> Floats:
        matrices = _matern(among / self.length) + self.nugget * np.eye(_NEIGHBOURS)
        weights = np.linalg.solve(matrices, residuals[..., None])[..., 0]
        return np.asarray(np.einsum("nk,nk->n", _matern(from_point / self.length), weights))

    def _scaled(self, x: Floats) -> Floats:
        return np.asarray(self.warp(x).T * self.scales)

    @functools.cached_property
    def _runs(self) -> Floats:
        return self._scaled(self.x)

    @functools.cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self._runs)


def _matern(h: Floats) -> Floats:
    s = 5**0.5 * h
    return np.asarray((1 + s * (1 + s / 3)) * np.exp(-s))
