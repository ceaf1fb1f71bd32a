"""A plain Gaussian process, which tells how much a run at one point teaches about the others."""

import numpy as np

from uq.core.checks import Floats

# The correlation lengths to try, as multiples of the typical distance between two points.
_LENGTHS = (0.06, 0.12, 0.25, 0.5, 1.0, 2.0, 4.0)
_JITTER = 1e-9
# The variance of the unknown mean, beside a process of the variance 1.
_MEAN_VARIANCE = 1.0


class Process:
    """A Matern 5/2 process through ``(n, k)`` values, with the likeliest of a few lengths.

    `noise` is the share of the values' variance that it need not follow. `size` is the typical
    distance between two points.
    """

    def __init__(self, runs: Floats, values: Floats, noise: float, size: float) -> None:
        from scipy import linalg

        self._runs, self.nugget = runs, _JITTER + noise
        least_cost = np.inf
        for length in size * np.array(_LENGTHS):
            matrix = _covariance(runs, runs, length) + self.nugget * np.eye(len(runs))
            factor = linalg.cholesky(matrix, lower=True, check_finite=False)
            whitened = linalg.solve_triangular(factor, values, lower=True, check_finite=False)
            misfit = len(runs) * np.log(np.sum(whitened**2) + 1e-300)
            cost = misfit + 2 * np.log(np.diag(factor)).sum()
            if cost < least_cost:
                least_cost, self._length = cost, length
                self._factor, self._whitened = factor, whitened

    def left_out_variances(self) -> Floats:
        """Return the variance at each run, given the other runs."""
        return np.asarray(1 / np.sum(self._whiten(np.eye(len(self._runs))) ** 2, axis=0))

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the ``(m, k)`` means and the ``(m,)`` variances."""
        cross = self._whiten(_covariance(self._runs, points, self._length))
        variances = 1 + _MEAN_VARIANCE - np.sum(cross**2, axis=0)
        return cross.T @ self._whitened, np.maximum(variances, _JITTER)

    def covariance(self, points: Floats, known: Floats) -> Floats:
        """Return the covariance of the points, once the process is also known at other points."""
        from scipy import linalg

        given = np.vstack([self._runs, known])
        matrix = _covariance(given, given, self._length) + self.nugget * np.eye(len(given))
        factor = linalg.cholesky(matrix, lower=True, check_finite=False)
        cross = _covariance(given, points, self._length)
        cross = linalg.solve_triangular(factor, cross, lower=True, check_finite=False)
        return np.asarray(_covariance(points, points, self._length) - cross.T @ cross)

    def _whiten(self, columns: Floats) -> Floats:
        from scipy import linalg

        solved = linalg.solve_triangular(self._factor, columns, lower=True, check_finite=False)
        return np.asarray(solved)


class Conditioning:
    """The covariance of some candidates, while runs are planned at one after another.

    Attributes
    ----------
    variances
        Each candidate's variance, given the planned runs.
    """

    def __init__(self, covariance: Floats, weights: Floats, nugget: float) -> None:
        self._covariance, self._weights, self._nugget = covariance, weights, nugget
        self._updates = np.empty((0, len(covariance)))
        self._weighted_squares = weights @ covariance**2
        self.variances = np.diag(covariance).copy()

    def gains(self) -> Floats:
        """Return how much a run at each candidate lowers the weighted sum of all variances."""
        divisors = np.maximum(self.variances, 0) + self._nugget
        return np.asarray(np.maximum(self._weighted_squares, 0) / divisors)

    def plan(self, row: int) -> None:
        """Condition on a run at one candidate."""
        column = self._covariance[row] - self._updates[:, row] @ self._updates
        update = column / np.sqrt(max(self.variances[row], 0) + self._nugget)
        weighted = self._weights * update
        product = self._covariance @ weighted - (self._updates @ weighted) @ self._updates
        self._weighted_squares += update**2 * (update @ weighted) - 2 * update * product
        self.variances -= update**2
        self._updates = np.vstack([self._updates, update])


def _covariance(a: Floats, b: Floats, length: float) -> Floats:
    from scipy.spatial.distance import cdist

    r = cdist(a, b) * (5**0.5 / length)
    return np.asarray(_MEAN_VARIANCE + (1 + r * (1 + r / 3)) * np.exp(-r))
