"""Kriging of many runs, at a cost that is linear in their number.

The process is represented by its values at some inducing runs. Every run informs those values, and
what they cannot express at a run counts as further noise there. This is the FITC approximation of
Snelson and Ghahramani (2006). A pivoted Cholesky factorisation picks the inducing runs.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from uq.core.checks import Floats, Ints
from uq.kriging.system import solve_groups

#: Returns the covariances of some runs with some others.
Covariances = Callable[[Ints, Ints], Floats]

# The number m of inducing runs is chosen so that n m^2 is this many operations, within two limits.
_OPERATIONS = 4e10
_FEWEST_INDUCING_RUNS = 768
_MOST_INDUCING_RUNS = 2560
# No more are added once each candidate's unexplained variance is below this share of the noise's.
_UNEXPLAINED_SHARE = 3e-3
# Inducing runs count as few if there are this many runs for each of them.
_RUNS_PER_INDUCING_RUN = 6
_LEAST_NUGGET = 1e-12
_RIDGE = 1e-14
_CHUNK_ROWS = 2048


@dataclass(frozen=True, eq=False)
class InducedSystem:
    """The solved equations, with the members that `System` has for all runs.

    Attributes
    ----------
    support
        The inducing runs.
    lower
        The Cholesky factor L of their covariance matrix.
    posterior
        The Cholesky factor of the precision matrix of `coefficients`.
    nuggets
        Each run's variance that the inducing runs do not explain, noise included.
    coefficients
        The whitened inducing values, then the trend's coefficients.
    """

    covariances: Covariances
    trend: Floats
    y: Floats
    support: Ints
    lower: Floats
    posterior: Floats
    nuggets: Floats
    coefficients: Floats
    jitter: float

    @classmethod
    def solve(
        cls, covariances: Covariances, diagonal: float, nuggets: Floats, trend: Floats, y: Floats
    ) -> Self:
        """Return the solution, for a process whose variance is `diagonal`."""
        jitter = _LEAST_NUGGET * diagonal
        affordable = np.clip(
            math.sqrt(_OPERATIONS / len(y)), _FEWEST_INDUCING_RUNS, _MOST_INDUCING_RUNS
        )
        most = min(int(affordable), len(y) // 3)
        tolerance = _UNEXPLAINED_SHARE * nuggets.mean() + jitter
        support, lower = _inducing_runs(covariances, len(y), tolerance, most)
        size = len(support) + trend.shape[1]
        precision, right_side = np.zeros((size, size), order="F"), np.zeros(size)
        variances = nuggets + jitter
        for rows in _chunks(len(y)):
            features = _features(covariances(rows, support), lower, trend[rows])
            whitened = features[: len(support)]
            explained = np.einsum("mn,mn->n", whitened, whitened)
            variances[rows] += np.maximum(diagonal - explained, 0)
            right_side += features @ (y[rows] / variances[rows])
            features /= np.sqrt(variances[rows])
            precision = blas.dsyrk(1.0, features, 1.0, precision, lower=True, overwrite_c=True)
        # The whitened inducing values have the prior precision 1, and the trend has none.
        prior = np.where(np.arange(size) < len(support), 1.0, 0.0)
        ridge, failed = _RIDGE, True
        while failed:
            raised = precision + np.diag(prior + ridge * precision.diagonal())
            posterior, failed = lapack.dpotrf(raised, lower=True)
            ridge *= 100
        coefficients = lapack.dpotrs(posterior, right_side, lower=True)[0]
        return cls(
            covariances, trend, y, support, lower, posterior, variances, coefficients, jitter
        )

    @staticmethod
    def is_near_exact(covariances: Covariances, nuggets: Floats) -> bool:
        """Tell whether a few inducing runs explain all but a variance far below the noise's."""
        few = len(nuggets) // _RUNS_PER_INDUCING_RUN
        support, _ = _inducing_runs(
            covariances, len(nuggets), _UNEXPLAINED_SHARE * nuggets.mean(), few
        )
        return len(support) < few

    @functools.cached_property
    def alpha(self) -> Floats:
        """The weights of the covariances with the inducing runs, in the mean."""
        own = self.coefficients[: len(self.support)]
        return np.asarray(linalg.solve_triangular(self.lower, own, "T", lower=True))

    @property
    def beta(self) -> Floats:
        """The trend's coefficients."""
        return self.coefficients[len(self.support) :]

    @functools.cached_property
    def residuals(self) -> Floats:
        """Each run's output minus its prediction."""
        alpha = self.alpha
        fitted = [self.covariances(rows, self.support) @ alpha for rows in _chunks(len(self.y))]
        return np.asarray(self.y - np.concatenate(fitted) - self.trend @ self.beta)

    @property
    def misfit(self) -> float:
        """The quadratic form of the residuals about the trend."""
        own = self.coefficients[: len(self.support)]
        return float(np.sum(self.residuals**2 / self.nuggets) + own @ own)

    def log_likelihood(self, variance: float) -> float:
        """Return the log density of y, for this variance of the process."""
        spread = len(self.y) * math.log(2 * math.pi * variance) + self.misfit / variance
        own = self.posterior.diagonal()[: len(self.support)]
        return float(-(spread + np.log(self.nuggets).sum()) / 2 - np.log(own).sum())

    def leave_out(self, groups: Ints) -> tuple[Floats, Floats]:
        """Return the residuals and relative variances of runs that are left out by groups."""
        size = len(self.support)
        # One product with this matrix does the work of two triangular solves.
        whitening = linalg.block_diag(
            lapack.dtrtri(self.lower, lower=True)[0], np.eye(len(self.beta))
        )
        both = np.asfortranarray(linalg.solve_triangular(self.posterior, whitening, lower=True))

        def precisions(rows: Ints) -> Floats:
            flat = rows.ravel()
            columns = np.empty((len(both), len(flat)), order="F")
            columns[:size] = self.covariances(flat, self.support).T
            columns[size:] = self.trend[flat].T
            scaled = blas.dtrmm(1.0, both, columns, lower=True, overwrite_b=True).T
            scaled = scaled.reshape(*rows.shape, -1) / self.nuggets[rows][..., None]
            own = np.eye(rows.shape[1]) / self.nuggets[rows][..., None]
            return np.asarray(own * (1 + 1e-9) - scaled @ scaled.transpose(0, 2, 1))

        return solve_groups(self.residuals / self.nuggets, groups, precisions)

    def reductions(self, correlations: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """Return v and u, such that the covariance of m new points is R - v'v + u'u."""
        features = _features(correlations, self.lower, trend)
        u = linalg.solve_triangular(self.posterior, features, lower=True, check_finite=False)
        return features[: len(self.support)], np.asarray(u)


def _inducing_runs(
    covariances: Covariances, n: int, tolerance: float, most: int
) -> tuple[Ints, Floats]:
    """Pick, one after another, the candidate that those before it explain least."""
    candidates = np.sort(np.random.default_rng(0).permutation(n)[: 2 * most])
    matrix = covariances(candidates, candidates).T
    factor, pivots, rank, _ = lapack.dpstrf(matrix, tolerance, lower=True, overwrite_a=True)
    size = min(rank, most)
    if rank == 0:  # The noise is far larger than the variance of the process.
        return candidates[:1], np.sqrt(covariances(candidates[:1], candidates[:1]))
    return candidates[pivots[:size] - 1], np.asfortranarray(np.tril(factor[:size, :size]))


def _features(covariances: Floats, lower: Floats, trend: Floats) -> Floats:
    """Return L^-1 times the ``(n, m)`` covariances' transpose, with the trend's columns below."""
    features = np.empty((len(lower) + trend.shape[1], len(trend)), order="F")
    features[: len(lower)] = blas.dtrsm(1.0, lower, covariances.T, lower=True)
    features[len(lower) :] = trend.T
    return features


def _chunks(n: int) -> Iterator[Ints]:
    for start in range(0, n, _CHUNK_ROWS):
        yield np.arange(start, min(start + _CHUNK_ROWS, n))
