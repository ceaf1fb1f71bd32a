"""The linear algebra of Kriging, for one output at fixed lengths."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from uq.core.checks import Floats

_EPSILON = float(np.finfo(float).eps)
_MOST_JITTER = 1e-5


class System(NamedTuple):
    """Generalised least squares with the matrix C = R + diag(nuggets + jitter).

    Attributes
    ----------
    lower
        The Cholesky factor L of C.
    q, r
        The QR factors of L^-1 F, where F holds the trend's columns.
    beta
        The trend's coefficients.
    alpha
        C^-1 (y - F beta).
    misfit
        (y - F beta)' alpha.
    """

    lower: Floats
    jitter: float
    q: Floats
    r: Floats
    beta: Floats
    alpha: Floats
    misfit: float

    @classmethod
    def solve(
        cls, correlations: Floats, nuggets: Floats, trend: Floats, y: Floats, jitter: float = 0.0
    ) -> Self | None:
        """Return the solution with the least jitter that works, or None if R is indefinite."""
        n = len(y)
        jitter = jitter or max(n, 10) * _EPSILON
        while jitter < _MOST_JITTER:
            matrix = correlations.copy()
            matrix.flat[:: n + 1] += nuggets + jitter
            lower, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            if not failed:
                white = whitened(lower, np.column_stack([trend, y]))
                q, r = linalg.qr(white[:, :-1], mode="economic", check_finite=False)
                along = np.einsum("np,n->p", q, white[:, -1])
                rest = white[:, -1] - np.einsum("np,p->n", q, along)
                alpha, beta = whitened(lower, rest, "T"), linalg.solve_triangular(r, along)
                return cls(
                    lower, jitter, np.asarray(q), np.asarray(r), beta, alpha, float(np.sum(rest**2))
                )
            jitter *= 30
        return None

    def log_likelihood(self, variance: float) -> float:
        """Return the log density of y, for this variance of the process."""
        spread = len(self.alpha) * math.log(2 * math.pi * variance) + self.misfit / variance
        return float(-spread / 2 - np.log(self.lower.diagonal()).sum())

    def inverse(self) -> Floats:
        """Return the upper triangle of C^-1, with zeros below it."""
        return np.asarray(lapack.dpotri(self.lower, lower=True)[0].T)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return each run's miss, and its variance over the process' (Dubrule, 1983)."""
        whole = self.inverse().diagonal()
        precisions = whole - np.sum(whitened(self.lower, self.q, "T") ** 2, axis=1)
        precisions = np.maximum(precisions, 1e-12 * whole)
        return self.alpha / precisions, 1 / precisions

    def reductions(self, correlations: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """Return v and u, such that the covariance of m new points is R - v'v + u'u."""
        v = whitened(self.lower, correlations.T)
        through = linalg.blas.dgemm(1.0, self.q, v, trans_a=True)
        return v, linalg.solve_triangular(self.r, trend.T, "T", check_finite=False) - through


def whitened(lower: Floats, values: Floats, trans: str = "N") -> Floats:
    """Return L^-1 times the values, or with "T" its transpose times them."""
    return np.asarray(linalg.solve_triangular(lower, values, trans, True, check_finite=False))  # type: ignore[call-overload]
