"""A Gaussian process of one output, conditioned on runs."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from uq.core import InputError, over_rows
from uq.core.checks import Floats, Ints
from uq.core.label_order import Ranks
from uq.core.surrogates import near_groups
from uq.kriging.induced import InducedSystem
from uq.kriging.kernels import Kernel
from uq.kriging.likelihood import NO_NOISE, Likelihood, blas_threads
from uq.kriging.system import System
from uq.kriging.trends import Trend, columns, independent
from uq.kriging.warps import Warp

# The sizes of the blocks of correlations that are built at a time, for means and for variances.
_MEAN_CELLS = 2**17
_VARIANCE_CELLS = 2**20
_HUGE_WEIGHT = 1e6  # In units of the output's standard deviation.
#: With more runs, the process is approximated through inducing runs.
MOST_EXACT_RUNS = 8192


@dataclass(frozen=True, eq=False)
class Process:
    """The prior and the runs. The equations are solved when they are first needed.

    Attributes
    ----------
    kept
        The columns of the trend that are in use.
    noise
        Each run's known standard deviation, or None.
    lengths
        In the inputs' units; infinite for an input that the runs do not vary.
    log_nugget
        The log of the mean variance of the noise over that of the process.
    warp
        Of the inputs, or None. The lengths then hold for the warped inputs, which keep their range.
    ranks
        The order of the labels of the categorical inputs. Any two labels are the distance 1 apart.
    """

    kernel: Kernel
    trend: Trend
    kept: Ints
    x: Floats
    y: Floats
    noise: Floats | None
    lengths: Floats
    log_nugget: float
    warp: Warp | None = None
    ranks: Ranks = field(default_factory=dict)

    def at(self, point: Floats) -> Self:
        """Return the process at a point of a search over its `likelihood`."""
        lengths = self.lengths.copy()
        lengths[self._varying] *= np.exp(point[:-1])
        return replace(self, lengths=lengths, log_nugget=float(point[-1]))

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, with lengths in units of the present ones."""
        offset, unit = self._output_scale
        noise = None if self.noise is None else (self.noise / unit) ** 2
        z, trend = self._scaled(self.x), self._columns(self.x)
        return Likelihood(self.kernel, z, trend, (self.y - offset) / unit, noise, self._owners)

    @functools.cached_property
    def system(self) -> System | InducedSystem:
        """The solved equations."""
        if len(self.y) > MOST_EXACT_RUNS:
            return self.likelihood.induced_system(self._point)
        with blas_threads(len(self.y)):
            system = self.likelihood.system(self._point)[0]
        if system is None:
            raise InputError(
                f"the kernel {type(self.kernel).__name__} is not positive definite on these runs. "
                "Take another one, or shorter lengths."
            )
        return system

    @functools.cached_property
    def variance(self) -> float:
        """The variance of the process."""
        return self.likelihood.variance(self._point, self.system) * self._output_scale[1] ** 2

    @property
    def noise_variance(self) -> float:
        """The mean variance of the noise."""
        if self.log_nugget <= NO_NOISE:
            return 0.0
        return self.variance * math.exp(self.log_nugget)

    @property
    def log_likelihood(self) -> float:
        """The log density of the outputs, in their own units."""
        unit = self._output_scale[1]
        return self.system.log_likelihood(self.variance / unit**2) - len(self.y) * math.log(unit)

    def predict(self, x: Floats) -> Floats:
        """Return the ``(n,)`` conditional means."""
        out, system = np.empty(len(x)), self.system
        offset, unit = self._output_scale
        alpha = system.alpha
        # Under long lengths, huge weights cancel on correlations near 1. Summing the correlations'
        # distances from 1 instead keeps the rounding of that sum out of the predictions.
        weights_cancel = np.abs(alpha).max() > _HUGE_WEIGHT

        def work(rows: slice) -> None:
            correlations = self._correlations(x[rows])
            if weights_cancel:
                correlations -= 1
            out[rows] = np.einsum("mn,n->m", correlations, alpha)
            out[rows] += np.einsum("mp,p->m", self._columns(x[rows]), system.beta)

        over_rows(work, len(x), max(_MEAN_CELLS // len(self._support), 16))
        if weights_cancel:
            out += math.fsum(alpha)
        return offset + unit * out

    def gradient(self, x: Floats) -> Floats:
        """Return the ``(n, d)`` derivatives of the means; the trend's by central differences."""
        out, system = np.zeros(x.shape), self.system
        steps = np.diag(1e-6 * np.ptp(self.x, axis=0))

        def work(rows: slice) -> None:
            weighted, z = self._correlations(x[rows]) * system.alpha, self._scaled(x[rows])
            slopes = self.kernel._slopes(z, self._support, weighted, lengths=False)
            if self._owners is not None:
                slopes = slopes[:, np.searchsorted(self._owners, np.arange(len(self._varying)))]
            if self.warp is not None:
                slopes *= self.warp.slopes(x[rows]).T * self.warp.width
            out[rows, self._varying] = slopes / self.lengths[self._varying]
            if len(self.kept) == 1:  # The trend is only a constant.
                return
            for j in np.setdiff1d(self._varying, list(self.ranks)):
                above, below = x[rows] + steps[j], x[rows] - steps[j]
                rise = (self._columns(above) - self._columns(below)) @ system.beta
                out[rows, j] += rise / (above[:, j] - below[:, j])

        over_rows(work, len(x), max(_MEAN_CELLS // len(self._support), 16))
        out[:, list(self.ranks)] = 0
        return self._output_scale[1] * out

    def variances(self, x: Floats) -> Floats:
        """Return the ``(n,)`` conditional variances, without the noise."""
        out, size = np.empty(len(x)), max(_VARIANCE_CELLS // len(self._support), 256)
        for start in range(0, len(x), size):  # BLAS has threads of its own.
            part = x[start : start + size]
            v, u = self.system.reductions(self._correlations(part), self._columns(part))
            out[start : start + size] = 1 - np.einsum("nm,nm->m", v, v) + np.sum(u**2, axis=0)
        return self.variance * np.maximum(out, 0)

    def covariance(self, x: Floats) -> Floats:
        """Return the ``(n, n)`` conditional covariance, without the noise."""
        z = self._scaled(x)
        v, u = self.system.reductions(self._correlations(x), self._columns(x))
        return self.variance * (self.kernel._matrix(z, z) - v.T @ v + u.T @ u)

    @functools.cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """Each run's prediction from the others, and its standard deviation with the noise.

        Runs at nearly equal points are left out together.
        """
        with blas_threads(len(self.y)):
            residuals, variances = self.system.leave_out(near_groups(self.x))
        return self.y - self._output_scale[1] * residuals, np.sqrt(self.variance * variances)

    def with_runs(self, x: Floats, y: Floats, noise: Floats | None) -> Self:
        """Condition the same prior on other runs."""
        log_nugget = self.log_nugget
        if noise is not None and noise.any():
            log_nugget = float(np.log(np.mean(noise**2) / self.variance))
        else:
            noise = None
        kept = self.kept[independent(columns(self.trend, x)[:, self.kept])]
        return replace(self, kept=kept, x=x, y=y, noise=noise, log_nugget=log_nugget)

    @property
    def _point(self) -> Floats:
        return np.append(np.zeros(len(self._varying)), self.log_nugget)

    @functools.cached_property
    def _varying(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.lengths))

    @functools.cached_property
    def _output_scale(self) -> tuple[float, float]:
        """The offset and the unit that standardise the outputs, even if these are all equal."""
        offset = float(np.median(self.y))
        spread = np.std(self.y - offset)
        if spread == 0 and self.noise is not None:
            spread = self.noise.max()
        if spread == 0:
            return offset, abs(offset) or 1.0
        return offset, float(spread)

    @functools.cached_property
    def _trend_scale(self) -> tuple[Floats, Floats]:
        matrix = columns(self.trend, self.x)[:, self.kept]
        centre, spread = np.append(0, np.median(matrix[:, 1:], axis=0)), np.ptp(matrix, axis=0)
        return centre, np.where(spread > 0, spread, 1)

    @functools.cached_property
    def _support(self) -> Floats:
        return self.likelihood.z[self.system.support]

    @functools.cached_property
    def _owners(self) -> Ints | None:
        """Which of the varying inputs each scaled coordinate belongs to; None without labels."""
        if not self.ranks:
            return None
        sizes = [len(self.ranks[j]) if j in self.ranks else 1 for j in self._varying.tolist()]
        return np.repeat(np.arange(len(sizes)), sizes)

    def _scaled(self, x: Floats) -> Floats:
        """Return the coordinates over their lengths; a category has one for each label."""
        z = self._scaled_numbers(x)
        if self._owners is None:
            return z
        z = z[:, self._owners]
        for j, of_label in self.ranks.items():
            corners = np.eye(len(of_label))[of_label] / (math.sqrt(2) * self.lengths[j])
            z[:, self._varying[self._owners] == j] = corners[x[:, j].astype(np.intp)]
        return np.ascontiguousarray(z)

    def _scaled_numbers(self, x: Floats) -> Floats:
        if self.warp is not None:
            warped = self.warp(x).T * self.warp.width
            return np.ascontiguousarray(warped / self.lengths[self._varying])
        return np.ascontiguousarray(((x - self.x[0]) / self.lengths)[:, self._varying])

    def _columns(self, x: Floats) -> Floats:
        centre, spread = self._trend_scale
        return (columns(self.trend, x)[:, self.kept] - centre) / spread

    def _correlations(self, x: Floats) -> Floats:
        return self.kernel._matrix(self._scaled(x), self._support)
