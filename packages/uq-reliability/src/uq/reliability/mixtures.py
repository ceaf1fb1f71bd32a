"""Mixtures of isotropic normal distributions, as proposals in standard normal space."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from uq.core.checks import Floats
from uq.sampling import subsample

_EM_ITERATIONS = 15
_COMPONENT_COUNTS = (1, 2, 4, 8)
_DEFENSIVE_SHARE = 0.1


class Mixture(NamedTuple):
    """Components with ``(m,)`` shares, ``(m, d)`` centres and ``(m,)`` standard deviations."""

    shares: Floats
    centres: Floats
    scales: Floats

    @classmethod
    def standard_normal(cls, dim: int) -> Self:
        """Return the standard normal distribution, as a mixture of one component."""
        return cls(np.ones(1), np.zeros((1, dim)), np.ones(1))

    @classmethod
    def fit(cls, z: Floats, ess: float, rng: np.random.Generator) -> Self:
        """Return the best mixture by BIC, for points with the effective sample size `ess`.

        No component is narrower than the standard normal distribution, so that the importance
        weights have a finite variance. scikit-learn's GaussianMixture has no such bound.
        """

        def bic(mixture: Self) -> float:
            parameters = len(mixture.shares) * (z.shape[1] + 2)
            mean_log_density = special.logsumexp(mixture._log_terms(z), axis=1).mean()
            return float(parameters * math.log(max(ess, 2)) - 2 * ess * mean_log_density)

        candidates = [cls._fit_by_em(z, m, rng) for m in _COMPONENT_COUNTS if m <= len(z)]
        return min(candidates, key=bic)

    def with_defensive_component(self) -> "Mixture":
        """Add a wide component at the origin. It bounds the weights and finds other failures."""
        dim = self.centres.shape[1]
        mean_distance = np.linalg.norm(self.centres, axis=1) @ self.shares
        return Mixture(
            shares=np.append(self.shares * (1 - _DEFENSIVE_SHARE), _DEFENSIVE_SHARE),
            centres=np.vstack([self.centres, np.zeros(dim)]),
            scales=np.append(self.scales, math.sqrt(1 + mean_distance**2 / dim)),
        )

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return points, and the logs of the standard normal density divided by this one."""
        components = rng.choice(len(self.shares), n, p=self.shares)
        noise = rng.standard_normal((n, self.centres.shape[1]))
        z = self.centres[components] + self.scales[components, None] * noise
        return z, -np.sum(z**2, axis=1) / 2 - special.logsumexp(self._log_terms(z), axis=1)

    def _log_terms(self, z: Floats) -> Floats:
        """Return the ``(n, m)`` logs of each component's share times density, up to a constant."""
        heights = np.log(self.shares) - z.shape[1] * np.log(self.scales)
        return np.asarray(heights - cdist(z, self.centres, "sqeuclidean") / (2 * self.scales**2))

    @classmethod
    def _fit_by_em(cls, z: Floats, m: int, rng: np.random.Generator) -> Self:
        """Fit m components by expectation-maximisation."""
        mixture = cls(np.full(m, 1 / m), subsample(z, m, "kmeans", rng), np.ones(m))
        for _ in range(_EM_ITERATIONS):
            responsibilities = special.softmax(mixture._log_terms(z), axis=1) + 1e-12
            sizes = responsibilities.sum(axis=0)
            centres = responsibilities.T @ z / sizes[:, None]
            squares = np.sum(responsibilities * cdist(z, centres, "sqeuclidean"), axis=0)
            variances = squares / sizes / z.shape[1]
            mixture = cls(sizes / sizes.sum(), centres, np.sqrt(np.maximum(variances, 1)))
        return mixture
