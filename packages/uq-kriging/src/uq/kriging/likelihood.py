"""The search for the lengths and the noise of greatest likelihood.

A point of the search holds the log lengths, in units of the runs' ranges, and last the log nugget:
the mean variance of the noise over the variance of the process.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize
from threadpoolctl import ThreadpoolController

from uq.core.checks import Floats, Ints
from uq.kriging.induced import InducedSystem
from uq.kriging.kernels import Kernel
from uq.kriging.system import System

#: The log nugget that stands for no noise.
NO_NOISE = -60.0
#: The variance of a process that has nothing left to explain, over the output's.
LEAST_VARIANCE = 1e-28

_FAILED = 1e10
# Starts compete on the first number of runs, and the best goes on with at most the second.
_RACE, _FINAL = 200, 2000
_DRAWS = 4
_THREADED = 4000
# The gain in log likelihood at which a model is taken to be noisy. Chance gives about 1.
_EVIDENCE = 8.0

_blas = functools.cache(ThreadpoolController)


def blas_threads(runs: int) -> Any:
    """Return a context that keeps BLAS to one thread, unless the matrices are large.

    On small ones its threads cost more than they save, and their number changes the rounding.
    """
    return _blas().limit(limits=1 if runs < _THREADED else None, user_api="blas")


@dataclass(frozen=True)
class Likelihood:
    """That of standardised runs. `noise` holds their known variances, or is None."""

    kernel: Kernel
    z: Floats
    trend: Floats
    y: Floats
    noise: Floats | None

    def system(self, point: Floats, jitter: float = 0.0) -> tuple[System | None, Floats, Floats]:
        """Return the solved system, the correlations and the nuggets."""
        scaled = self.z / np.exp(point[:-1])
        correlations = self.kernel._matrix(scaled, scaled)
        nuggets = self._nuggets(point)
        return (
            System.solve(correlations, nuggets, self.trend, self.y, jitter),
            correlations,
            nuggets,
        )

    def induced_system(self, point: Floats) -> InducedSystem:
        """Return the solved system of runs that are too many for `system`."""
        correlations = functools.partial(self._among, self.z / np.exp(point[:-1]))
        return InducedSystem.solve(correlations, 1.0, self._nuggets(point), self.trend, self.y)

    def _among(self, scaled: Floats, rows: Ints, others: Ints) -> Floats:
        return self.kernel._matrix(scaled[rows], scaled[others])

    def _nuggets(self, point: Floats) -> Floats:
        if point[-1] <= NO_NOISE:
            return np.zeros(len(self.y))
        shares = np.ones(len(self.y)) if self.noise is None else self.noise / self.noise.mean()
        return shares * math.exp(point[-1])

    def variance(self, point: Floats, system: System | InducedSystem) -> float:
        """Return the variance of the process: the likeliest, unless the nugget fixes it."""
        if self.noise is None:
            return max(system.misfit / len(self.y), LEAST_VARIANCE)
        return float(self.noise.mean() / math.exp(point[-1]))

    def cost(self, point: Floats) -> float:
        """Return minus the log likelihood."""
        system = self.system(point)[0]
        return _FAILED if system is None else -system.log_likelihood(self.variance(point, system))

    def cost_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Return that and its derivatives, each half the trace of (C^-1 - aa' / variance) dC."""
        system, correlations, nuggets = self.system(point)
        if system is None:
            return _FAILED, np.zeros_like(point)
        variance, scaled = self.variance(point, system), self.z / np.exp(point[:-1])
        weights = system.inverse()
        by_nugget = np.sum(nuggets * (weights.diagonal() - system.alpha**2 / variance)) / 2
        if self.noise is not None:
            by_nugget += (system.misfit / variance - len(self.y)) / 2
        # The derivatives of C are symmetric with no diagonal, so one triangle counts for both.
        weights -= np.outer(system.alpha, system.alpha / (2 * variance))
        weights *= correlations
        by_lengths = self.kernel._slopes(scaled, scaled, weights, lengths=True).sum(axis=0)
        return -system.log_likelihood(variance), np.append(by_lengths, by_nugget)

    def part(self, size: int, rng: np.random.Generator) -> "Likelihood":
        """Return the likelihood of at most so many of the runs, if those can carry the trend."""
        size = max(size, 4 * sum(self.trend.shape[1:] + self.z.shape[1:]))
        if len(self.y) <= size:
            return self
        rows = np.sort(rng.choice(len(self.y), size, replace=False))
        noise = None if self.noise is None else self.noise[rows]
        if np.linalg.matrix_rank(self.trend[rows]) < self.trend.shape[1] or not np.any(
            noise is None or noise
        ):
            return self
        return replace(self, z=self.z[rows], trend=self.trend[rows], y=self.y[rows], noise=noise)


@dataclass(frozen=True)
class Search:
    """Where to look: between ``(2, d + 1)`` bounds, and with one length for all if `isotropic`."""

    bounds: Floats
    isotropic: bool

    def best(
        self,
        likelihood: Likelihood,
        first: Floats | None,
        starts: int,
        doubt_noise: bool,
        rng: np.random.Generator,
    ) -> Floats:
        """Return the best point. With `doubt_noise`, noise must earn its place."""
        if (self.bounds[0] == self.bounds[1]).all():
            return np.array(self.bounds[0])
        with blas_threads(len(likelihood.y)):
            return self._best(likelihood, first, starts, doubt_noise, rng)

    def _best(
        self,
        likelihood: Likelihood,
        first: Floats | None,
        starts: int,
        doubt_noise: bool,
        rng: np.random.Generator,
    ) -> Floats:
        few, many = likelihood.part(_RACE, rng), likelihood.part(_FINAL, rng)
        points = [] if first is None else [first]
        if starts > len(points):
            points += sorted(self._draws(few, _DRAWS * starts, rng), key=few.cost)[
                : starts - len(points)
            ]
        if len(points) > 1 or (first is None and few is not many):
            points = [min((self._descend(few, each) for each in points), key=many.cost)]
        if few is not many or starts == 1:
            points = [self._descend(many, points[0])]
        if not doubt_noise:
            return points[0]
        exact, cost = np.append(points[0][:-1], NO_NOISE), many.cost(points[0])
        if many.cost(exact) > cost + 0.5:
            bounds = np.column_stack([self.bounds[:, :-1], [NO_NOISE] * 2])
            exact = replace(self, bounds=bounds)._descend(many, exact)
        return exact if many.cost(exact) < cost + _EVIDENCE else points[0]

    def _draws(self, likelihood: Likelihood, count: int, rng: np.random.Generator) -> Floats:
        """Return starts from short to long lengths, every second one with unequal lengths."""
        dim = likelihood.z.shape[1]
        lengths = np.linspace(math.log(0.04), math.log(3), count)[:, None] + math.log(dim or 1) / 2
        uneven = np.arange(count)[:, None] % 2 * (not self.isotropic)
        nuggets = np.resize(np.log([1e-8, 1e-8, 1e-2, 1e-4]), count)
        if likelihood.noise is not None:
            nuggets[:] = math.log(likelihood.noise.mean())
        draws = np.column_stack([lengths + uneven * rng.normal(0, 0.7, (count, dim)), nuggets])
        return np.asarray(np.clip(draws, *self.bounds))

    def _descend(self, likelihood: Likelihood, start: Floats) -> Floats:
        dim = len(start) - 1
        source = np.append(np.zeros(dim, int), 1) if self.isotropic else np.arange(dim + 1)
        own, n = np.unique(source, return_index=True)[1], len(likelihood.y)

        def objective(free: Floats) -> tuple[float, Floats]:
            cost, gradient = likelihood.cost_and_gradient(free[source])
            return cost / n, np.bincount(source, gradient) / n

        found = optimize.minimize(  # type: ignore[call-overload]
            objective,
            np.clip(start, *self.bounds)[own],
            jac=True,
            method="L-BFGS-B",
            bounds=self.bounds[:, own].T,
            options={"maxiter": 200, "maxls": 8, "maxcor": 20, "ftol": 1e-6, "gtol": 1e-5},
        )
        return np.asarray(found.x[source])
