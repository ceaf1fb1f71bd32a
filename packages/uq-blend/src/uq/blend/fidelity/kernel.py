"""The covariance of what the costly output has beyond a multiple of the cheap one.

With coordinates u and the cheap output g, it is a weighted sum of these terms:

=========  ==========================  ===========================================================
linear     u . u'                      a linear difference
smooth     S(u, u')                    a smooth difference (Kennedy and O'Hagan, 2000)
ratio      g g' S(u, u')               a ratio that varies (Le Gratiet and Garnier, 2014)
curve      G(g, g')                    a nonlinear function of the cheap output
surface    G(g, g') S(u, u')           one that varies with the inputs (Perdikaris et al., 2017)
shift      grad g . grad g'            a small shift of the inputs
=========  ==========================  ===========================================================

S is a Gaussian or a Matern 5/2 correlation, and G a Gaussian one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from uq.blend.fidelity.features import Sites
from uq.core.checks import Floats

_NEED_CHEAP = frozenset({"ratio", "curve", "surface", "shift"})
_NEED_SMOOTH = frozenset({"smooth", "ratio", "surface"})
_NEED_CURVE = frozenset({"curve", "surface"})
# The diagonal grows by this share, so that every matrix has a Cholesky factor.
_JITTER = 1e-11


@dataclass(frozen=True)
class Kernel:
    """A sum of terms, and noise.

    Attributes
    ----------
    amplitudes
        Each term's factor, by its name.
    rates, cheap_rate
        The inverse squared lengths of the coordinates, and of the cheap output.
    is_rough
        Whether S is the Matern correlation.
    """

    amplitudes: dict[str, float]
    noise: float
    rates: Floats
    cheap_rate: float
    is_rough: bool

    @property
    def uses_cheap(self) -> bool:
        """Whether any term depends on the cheap model."""
        return not _NEED_CHEAP.isdisjoint(self.amplitudes)

    def between(self, one: Sites, other: Sites) -> Floats:
        """Return the ``(m, n)`` covariances of two sets of points, without the noise."""
        total = np.zeros((len(one.cheap), len(other.cheap)))
        for name, term in self._terms(one, other).items():
            total += self.amplitudes[name] * term
        return total

    def matrix(self, sites: Sites) -> Floats:
        """Return the covariance matrix of runs, with the noise."""
        total = self.between(sites, sites)
        np.fill_diagonal(total, total.diagonal() * (1 + _JITTER) + self.noise)
        return total

    def variances(self, sites: Sites) -> Floats:
        """Return the variance at each point, with the noise."""
        diagonals = {
            "linear": sites.coordinates**2 @ self.rates,
            "ratio": sites.cheap**2,
            "shift": np.sum(sites.slopes**2, axis=1),
        }
        total = np.full(len(sites.cheap), self.noise)
        for name, amplitude in self.amplitudes.items():
            total += amplitude * diagonals.get(name, 1.0)
        return total

    def with_shares(self, sites: Sites) -> Self:
        """Read the amplitudes as the variances that the terms are to have among these points."""
        amplitudes = {}
        for name, term in self._terms(sites, sites).items():
            variance = float(term.diagonal().mean() - term.mean())
            amplitudes[name] = self.amplitudes[name] / max(variance, 1e-6)
        return replace(self, amplitudes=amplitudes)

    def logarithms(self) -> Floats:
        """Return the logarithms of the rates, the cheap rate, the noise and the amplitudes."""
        return np.log([*self.rates, self.cheap_rate, self.noise, *self.amplitudes.values()])

    def with_logarithms(self, logarithms: Floats) -> Self:
        """Return the kernel of the same terms that has these `logarithms`."""
        rates, others = np.split(np.exp(logarithms), [len(self.rates)])
        cheap_rate, noise, *factors = others.tolist()
        amplitudes = dict(zip(self.amplitudes, factors, strict=True))
        return replace(self, amplitudes=amplitudes, noise=noise, rates=rates, cheap_rate=cheap_rate)

    def gradient(self, sites: Sites, by_matrix: Floats) -> Floats:
        """Turn the derivatives of a cost by `matrix` into those by `logarithms`."""
        by_noise = self.noise * np.trace(by_matrix)
        by_matrix = by_matrix * (1 + _JITTER * np.eye(len(by_matrix)))
        parts = {
            name: self.amplitudes[name] * term * by_matrix
            for name, term in self._terms(sites, sites).items()
        }
        u, nothing = sites.coordinates, np.zeros_like(by_matrix)
        by_distance = sum((parts[name] for name in parts if name in _NEED_SMOOTH), nothing)
        if self.is_rough:
            distance = np.sqrt(5 * self._squared_distances(sites, sites))
            by_distance = by_distance * 5 / 3 * (1 + distance) / (1 + distance + distance**2 / 3)
        by_rates = np.sum(u * (by_distance @ u), axis=0) - by_distance.sum(axis=1) @ u**2
        by_rates += self.amplitudes.get("linear", 0) * np.sum(u * (by_matrix @ u), axis=0)
        by_curve = sum((parts[name] for name in parts if name in _NEED_CURVE), nothing)
        by_cheap_rate = -np.sum(by_curve * np.subtract.outer(sites.cheap, sites.cheap) ** 2) / 2
        by_amplitudes = [part.sum() for part in parts.values()]
        return np.array(
            [*by_rates * self.rates, by_cheap_rate * self.cheap_rate, by_noise, *by_amplitudes]
        )

    def _terms(self, one: Sites, other: Sites) -> dict[str, Floats]:
        smooth = curve = np.ones(1)
        if not _NEED_SMOOTH.isdisjoint(self.amplitudes):
            smooth = self._correlations(self._squared_distances(one, other))
        if not _NEED_CURVE.isdisjoint(self.amplitudes):
            curve = np.exp(-self.cheap_rate / 2 * np.subtract.outer(one.cheap, other.cheap) ** 2)
        formulas: dict[str, Callable[[], Floats]] = {
            "linear": lambda: one.coordinates * self.rates @ other.coordinates.T,
            "smooth": lambda: smooth,
            "ratio": lambda: np.outer(one.cheap, other.cheap) * smooth,
            "curve": lambda: curve,
            "surface": lambda: curve * smooth,
            "shift": lambda: one.slopes @ other.slopes.T,
        }
        return {name: formulas[name]() for name in self.amplitudes}

    def _squared_distances(self, one: Sites, other: Sites) -> Floats:
        from scipy.spatial.distance import cdist

        root = np.sqrt(self.rates)
        return np.asarray(cdist(one.coordinates * root, other.coordinates * root, "sqeuclidean"))

    def _correlations(self, squared_distances: Floats) -> Floats:
        if not self.is_rough:
            return np.exp(-squared_distances / 2)
        distance = np.sqrt(5 * squared_distances)
        return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))
