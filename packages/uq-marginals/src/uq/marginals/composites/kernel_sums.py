"""Sums of many kernels, evaluated without a pass over all data for each point."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial, chebyshev, legendre

from uq.core.checks import Floats
from uq.marginals.base import Marginal
from uq.marginals.numerics.inversion import refine
from uq.marginals.numerics.logs import log_sum, normal_logpdf


class _Piece(NamedTuple):
    """A polynomial on an interval, with the constant coefficient first."""

    start: int
    end: int
    coefficients: list[float]


class _Kernel(NamedTuple):
    """A density on [-1, 1] that is a piecewise polynomial."""

    variance: float
    fourth_moment: float
    pieces: list[_Piece]


COMPACT = {
    "epanechnikov": _Kernel(1 / 5, 3 / 35, [_Piece(-1, 1, [0.75, 0, -0.75])]),
    "triangle": _Kernel(1 / 6, 1 / 15, [_Piece(-1, 0, [1, 1, 0]), _Piece(0, 1, [1, -1, 0])]),
    "box": _Kernel(1 / 3, 1 / 5, [_Piece(-1, 1, [0.5, 0, 0])]),
}

_CELLS = 2**16  # The number of kernel values that are computed in one batch.
# Centres further than this many bandwidths beyond the nearest one add less than 1e-26 of its share.
_WINDOW = np.array([-11, 11])
_NODES = 8


class _KernelSum(Marginal):
    _irregular = True
    _kernel_kurtosis = 0.0

    def __init__(self, centres: Floats, shares: Floats, bandwidth: float) -> None:
        self._centres, self._shares, self._bandwidth = centres, shares, bandwidth

    @abstractmethod
    def _panels(self) -> Floats:
        """Return the edges of intervals on which the density is close to a polynomial."""

    def _mean(self) -> float:
        return float(self._shares @ self._centres)

    def _var(self) -> float:
        return self._bandwidth**2 * (1 + self._central(2))

    def _skewness(self) -> float:
        return self._central(3) / math.pow(1 + self._central(2), 1.5)

    def _kurtosis(self) -> float:
        second = self._central(2)
        return (self._central(4) - 3 * second**2 + self._kernel_kurtosis) / (1 + second) ** 2

    def _central(self, order: int) -> float:
        """Return a central moment of the centres, in units of the bandwidth."""
        return float(self._shares @ ((self._centres - self._mean()) / self._bandwidth) ** order)

    def _kinks(self) -> Floats:
        return np.empty(0)

    def _quadrature(self, degree: int, lower: float, upper: float) -> tuple[Floats, Floats]:
        edges = np.unique(np.clip(self._panels(), *self.ppf([lower, upper])))
        nodes_per_panel = max(3, min(8 + degree // 2, 2**13 // len(edges)))
        nodes, weights = legendre.leggauss(nodes_per_panel)
        half = np.diff(edges)[:, None] / 2
        x = (edges[:-1, None] + half * (1 + nodes)).ravel()
        masses = (half * weights).ravel() * self.pdf(x)
        return x[masses > 0], masses[masses > 0] / masses.sum()


class GaussianSum(_KernelSum):
    """A sum of normal kernels."""

    def support(self) -> tuple[float, float]:
        """Return the whole line."""
        return -math.inf, math.inf

    def _pdf(self, x: Floats) -> Floats:
        return self._sum(lambda t, w: np.exp(normal_logpdf(t)) @ w, x) / self._bandwidth

    def _logpdf(self, x: Floats) -> Floats:
        logs = self._sum(lambda t, w: log_sum(normal_logpdf(t) + np.log(w)), x)
        return logs - math.log(self._bandwidth)

    def _cdf(self, x: Floats) -> Floats:
        return np.minimum(self._sum(lambda t, w: scipy.special.ndtr(t) @ w, x), 1)

    def _sf(self, x: Floats) -> Floats:
        return np.minimum(self._sum(lambda t, w: scipy.special.ndtr(-t) @ w, x), 1)

    def _log_tail(self, x: Floats, upper: bool) -> Floats:
        return self._sum(
            lambda t, w: log_sum(scipy.special.log_ndtr(-t if upper else t) + np.log(w)), x
        )

    def _panels(self) -> Floats:
        cells = np.unique(np.round((self._centres - self._centres[0]) / self._bandwidth / 2))
        nearby_cells = np.unique(cells[:, None] + np.arange(-12, 13))
        return np.asarray(self._centres[0] + 2 * self._bandwidth * nearby_cells)

    def _sum(self, formula: Callable[[Floats, Floats], Floats], x: Floats) -> Floats:
        """Apply ``formula(t, shares)``, where t holds the scaled distances from x to the centres.

        The centres that are far below or far above a batch of x are merged into two at infinity.
        """
        centres, shares = self._condensed
        order, result = np.argsort(x), np.empty(len(x))
        batch_size = max(16, _CELLS // len(centres))
        for rows in np.array_split(order, 1 + len(x) // batch_size):
            if not rows.size:
                continue
            first, last = np.searchsorted(centres, x[rows[[0, -1]]])
            nearest = centres.take([first - 1, last], mode="clip")
            a, b = np.searchsorted(centres, nearest + _WINDOW * self._bandwidth, side="right")
            t = (x[rows, None] - np.r_[-np.inf, centres[a:b], np.inf]) / self._bandwidth
            t[:, [0, -1]] = np.inf, -np.inf
            result[rows] = formula(t, np.r_[shares[:a].sum(), shares[a:b], shares[b:].sum()])
        return result

    @functools.cached_property
    def _condensed(self) -> tuple[Floats, Floats]:
        """The centres, with those of a cell that has many replaced by a Gauss rule for them.

        On half a bandwidth, eight nodes integrate a kernel to 1e-13 from eight bandwidths away.
        Further away, the outermost cells of a cluster dominate the sum, and those are not replaced.
        """
        width = self._bandwidth / 2
        cells, starts = np.unique((self._centres - self._centres[0]) // width, return_index=True)
        counts = np.diff(starts, append=len(self._centres))
        has_neighbours = np.isin(cells[:, None] + [-2, -1, 1, 2], cells).all(axis=1)
        inner = has_neighbours & (counts > _NODES)
        kept = ~np.repeat(inner, counts)
        centres, shares = [self._centres[kept]], [self._shares[kept]]
        for start, count in zip(starts[inner], counts[inner], strict=True):
            x, w = self._centres[start : start + count], self._shares[start : start + count]
            middle, half = (x[0] + x[-1]) / 2, (x[-1] - x[0]) / 2
            t = (x - middle) / half
            # The rule's nodes are the eigenvalues of the Jacobi matrix (Golub and Welsch, 1969).
            basis = np.linalg.qr(np.sqrt(w)[:, None] * chebyshev.chebvander(t, _NODES - 1)).Q
            nodes, vectors = np.linalg.eigh(basis.T @ (t[:, None] * basis))
            centres.append(middle + half * nodes)
            shares.append(w.sum() * vectors[0] ** 2)
        order = np.argsort(np.concatenate(centres))
        return np.concatenate(centres)[order], np.concatenate(shares)[order]


class CompactSum(_KernelSum):
    """A sum of kernels that are piecewise polynomials. The sum is a piecewise polynomial too."""

    def __init__(self, centres: Floats, shares: Floats, bandwidth: float, kernel: str) -> None:
        super().__init__(centres, shares, bandwidth)
        variance, fourth, self._pieces = COMPACT[kernel]
        self._reach = bandwidth / math.sqrt(variance)
        self._kernel_kurtosis = fourth / variance**2 - 3

    def support(self) -> tuple[float, float]:
        """Return the ends of the outermost kernels."""
        return float(self._centres[0] - self._reach), float(self._centres[-1] + self._reach)

    def _pdf(self, x: Floats) -> Floats:
        cdf, mirrored_cdf = self._curves
        density = np.where(x < self._mean(), cdf(x, nu=1), mirrored_cdf(-x, nu=1))
        return np.asarray(np.maximum(density, 0))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(np.clip(self._curves[0](x), 0, 1))

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(np.clip(self._curves[1](-x), 0, 1))

    def _from_normal(self, z: Floats) -> Floats:
        edges, scores = self._panels(), self._scores
        above = np.clip(np.searchsorted(scores, z), 1, len(edges) - 1)
        low, high = edges[above - 1], edges[above]
        guess = np.interp(z, np.clip(scores, -8, 8), edges)
        return refine(self.to_normal, self._logpdf, z, guess, low, high)

    def _panels(self) -> Floats:
        return np.asarray(self._curves[0].x)

    @functools.cached_property
    def _scores(self) -> Floats:
        return np.maximum.accumulate(self.to_normal(self._panels()))

    @functools.cached_property
    def _curves(self) -> tuple[Any, Any]:
        """The cdf, and that of the mirror image, which is accurate in the upper tail."""
        return (
            self._distribution(self._centres, self._shares),
            self._distribution(-self._centres[::-1], self._shares[::-1]),
        )

    def _distribution(self, centres: Floats, shares: Floats) -> Any:
        """Return the cdf as a piecewise polynomial, from cumulative sums of the centres' powers.

        The powers are taken about the first centre of a cell one kernel wide, so that they stay
        near 1. The centres that reach an interval lie in two cells at most.
        """
        from scipy.interpolate import PPoly

        reach = self._reach
        ends = {end for piece in self._pieces for end in (piece.start, piece.end)}
        edges = np.unique([centres + end * reach for end in ends])
        cells = (centres - centres[0]) // (2 * reach)
        first = np.searchsorted(cells, cells)
        offsets = (centres - centres[first]) / reach
        sums = np.cumsum([np.append(0, shares * (-offsets) ** k) for k in range(3)], axis=1)
        taylor = np.zeros((3, len(edges) - 1))
        for start, end, powers in self._pieces:
            low = np.searchsorted(centres + end * reach, edges[:-1], side="right")
            high = np.searchsorted(centres + start * reach, edges[:-1], side="right")
            middle = np.clip(first[high - 1], low, high)
            for a, b in ((low, middle), (middle, high)):
                t = (edges[:-1] - centres[first.take(a, mode="clip")]) / reach
                t = np.where(b > a, t, 0)
                # Each term has the power k of x - edge, and the power m of the centres' offsets.
                for k, m in ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)):
                    slope = Polynomial(powers).deriv(k + m)(t) / (2 if 2 in (k, m) else 1)
                    taylor[k] += slope * (sums[m, b] - sums[m, a])
        taylor[0, 0] = shares[0] * Polynomial(self._pieces[0].coefficients)(-1.0)
        return PPoly((taylor / reach ** np.arange(1, 4)[:, None])[::-1], edges).antiderivative()
