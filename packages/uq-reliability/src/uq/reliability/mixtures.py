"""Mixtures of round normal laws, as proposals in standard normal space."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from uq.core.checks import Floats
from uq.sampling import subsample

_ROUNDS, _SIZES = 15, (1, 2, 4, 8)
_DEFENCE = 0.1


class Mixture(NamedTuple):
    """Parts with ``(m,)`` probabilities, ``(m, d)`` centres and ``(m,)`` standard deviations."""

    shares: Floats
    centres: Floats
    scales: Floats

    @classmethod
    def fit(cls, z: Floats, count: float, rng: np.random.Generator) -> Self:
        """Return the best mixture by BIC, for points that are worth `count` independent ones.

        No part is narrower than the standard normal law, so the weights have a finite variance.
        """

        def criterion(mixture: Self) -> float:
            size = len(mixture.shares) * (z.shape[1] + 2) * math.log(max(count, 2))
            return float(size - 2 * count * special.logsumexp(mixture._logs(z), axis=1).mean())

        return min((cls._by_em(z, m, rng) for m in _SIZES if m <= len(z)), key=criterion)

    def defended(self) -> "Mixture":
        """Add a wide part at the origin, which bounds the weights and meets overlooked failures."""
        dim, reach = self.centres.shape[1], np.linalg.norm(self.centres, axis=1) @ self.shares
        shares = np.append(self.shares * (1 - _DEFENCE), _DEFENCE)
        scale = math.sqrt(1 + reach**2 / dim)
        return Mixture(
            shares, np.vstack([self.centres, np.zeros(dim)]), np.append(self.scales, scale)
        )

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return points, and the logs of the standard normal density over this one."""
        parts = rng.choice(len(self.shares), n, p=self.shares)
        z = self.centres[parts] + self.scales[parts, None] * rng.standard_normal(
            (n, self.centres.shape[1])
        )
        return z, -np.sum(z**2, axis=1) / 2 - special.logsumexp(self._logs(z), axis=1)

    def _logs(self, z: Floats) -> Floats:
        own = np.log(self.shares) - z.shape[1] * np.log(self.scales)
        return np.asarray(own - cdist(z, self.centres, "sqeuclidean") / (2 * self.scales**2))

    @classmethod
    def _by_em(cls, z: Floats, parts: int, rng: np.random.Generator) -> Self:
        mixture = cls(np.full(parts, 1 / parts), subsample(z, parts, "kmeans", rng), np.ones(parts))
        for _ in range(_ROUNDS):
            belonging = special.softmax(mixture._logs(z), axis=1) + 1e-12
            sizes = belonging.sum(axis=0)
            centres = belonging.T @ z / sizes[:, None]
            variances = (
                np.sum(belonging * cdist(z, centres, "sqeuclidean"), axis=0) / sizes / z.shape[1]
            )
            mixture = cls(sizes / sizes.sum(), centres, np.sqrt(np.maximum(variances, 1)))
        return mixture
