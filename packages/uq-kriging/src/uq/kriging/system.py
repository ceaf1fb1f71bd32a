"""The linear algebra of Kriging, for one output at fixed lengths."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from uq.core.checks import Floats, Ints

_EPSILON = float(np.finfo(float).eps)
_MOST_JITTER = 1e-5
# The least relative precision of a run. It would be 0 for a run that alone fixes a trend's term.
_LEAST_PRECISION = 1e-12
_GROUP_CELLS = 2048
_STRIP_COLUMNS = 128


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
            matrix = _copy_by_rows(correlations)
            matrix.flat[:: n + 1] += nuggets + jitter
            lower, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            if not failed:
                white = whitened(lower, np.column_stack([trend, y]))
                q, r = linalg.qr(white[:, :-1], mode="economic", check_finite=False)
                along = np.einsum("np,n->p", q, white[:, -1])
                rest = white[:, -1] - np.einsum("np,p->n", q, along)
                alpha, beta = whitened(lower, rest, "T"), linalg.solve_triangular(r, along)
                misfit = float(np.sum(rest**2))
                return cls(lower, jitter, np.asarray(q), np.asarray(r), beta, alpha, misfit)
            jitter *= 30
        return None

    @property
    def support(self) -> slice:
        """The runs that `alpha` belongs to, which are all."""
        return slice(None)

    def log_likelihood(self, variance: float) -> float:
        """Return the log density of y, for this variance of the process."""
        spread = len(self.alpha) * math.log(2 * math.pi * variance) + self.misfit / variance
        return float(-spread / 2 - np.log(self.lower.diagonal()).sum())

    def inverse(self) -> Floats:
        """Return the upper triangle of C^-1, with zeros below it."""
        return np.asarray(lapack.dpotri(self.lower, lower=True)[0].T)

    def leave_out(self, groups: Ints, columns: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the residuals and variances of the runs, when each group is left out in turn.

        The variances are in units of that of the process. This is the closed form of Dubrule
        (1983). `columns` are further ones for the trend, as `penalised_directions` returns them.
        """
        factor = lapack.dtrtri(self.lower, lower=True)[0]
        whole = np.einsum("ij,ij->j", factor, factor)
        explained = self.q.T @ factor
        if columns is not None:
            explained = np.vstack([explained, columns.T @ factor])

        def precisions(rows: Ints) -> Floats:
            are_single = rows.shape[1] == 1
            own = whole[rows][..., None] if are_single else _inner_products(factor, rows)
            return np.asarray(own * (1 + _LEAST_PRECISION) - _inner_products(explained, rows))

        return solve_groups(self.alpha, groups, precisions)

    def penalised_directions(self, columns: Floats, penalties: Floats) -> Floats:
        """Return the whitened directions that a ridge regression on columns adds to the trend."""
        white = whitened(self.lower, columns)
        white -= self.q @ (self.q.T @ white)
        return np.linalg.qr(np.vstack([white, np.diag(penalties)]))[0][: len(white)]

    def reductions(self, correlations: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """Return v and u, such that the covariance of m new points is R - v'v + u'u."""
        v = whitened(self.lower, correlations.T)
        through = linalg.blas.dgemm(1.0, self.q, v, trans_a=True)
        return v, linalg.solve_triangular(self.r, trend.T, "T", check_finite=False) - through


def solve_groups(
    alpha: Floats, groups: Ints, precisions: Callable[[Ints], Floats]
) -> tuple[Floats, Floats]:
    """Return the residuals and variances of runs that are left out a group at a time.

    `precisions` takes ``(g, size)`` rows, and returns those blocks of the precision matrix.
    """
    residuals, variances = np.empty((2, len(alpha)))
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)[groups]
    for size in np.unique(sizes).tolist():
        rows_of_size = order[sizes[order] == size].reshape(-1, size)
        for rows in np.array_split(rows_of_size, 1 + rows_of_size.size // max(_GROUP_CELLS, size)):
            inverse = np.linalg.inv(precisions(rows))
            residuals[rows] = np.einsum("gij,gj->gi", inverse, alpha[rows])
            variances[rows] = np.abs(np.einsum("gii->gi", inverse))
    return residuals, variances


def _copy_by_rows(matrix: Floats) -> Floats:
    """Return a copy in C order. For a large transposed matrix, strips are ten times as quick."""
    if matrix.flags.c_contiguous:
        return matrix.copy()
    strips = np.array_split(matrix, 1 + len(matrix) // _STRIP_COLUMNS, axis=1)
    return np.concatenate(strips, axis=1, out=np.empty(matrix.shape))


def _inner_products(matrix: Floats, rows: Ints) -> Floats:
    """Return the ``(g, size, size)`` inner products of the matrix' columns within each group."""
    chosen = matrix.T[rows]
    return np.asarray(chosen @ chosen.transpose(0, 2, 1))


def whitened(lower: Floats, values: Floats, trans: str = "N") -> Floats:
    """Return L^-1 times the values, or with "T" its transpose times them."""
    return np.asarray(linalg.solve_triangular(lower, values, trans, True, check_finite=False))  # type: ignore[call-overload]
