"""The base class of copulas."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from uq.core import random_points
from uq.core.checks import (
    Floats,
    RandomSource,
    as_count,
    as_points,
    as_rng,
    check_size,
    check_unit,
)

_CHUNK_CELLS = 2**18
#: The doubles next to 0 and 1, to which the edges of the cube are moved.
INSIDE = (1e-300, 1 - 2.0**-53)


class Copula(ABC):
    """The dependence between `dim` inputs: a distribution on the unit cube with uniform margins.

    Points are the rows of ``(n, dim)`` arrays, with columns in the variables' own order. A subclass
    writes the abstract methods, which receive checked points.

    A double cannot tell 1 - 1e-17 from 1, so the methods that end in ``_normal`` take and give
    standard normal scores instead of levels. A subclass that writes them in closed form keeps
    both tails exact; their fallbacks go through the levels and hold to z = 8 above.
    """

    dim: int

    @property
    def independent(self) -> bool:
        """Whether this is known to be the independence copula."""
        return False

    def pdf(self, u: object) -> Floats:
        """Return the density, of shape ``(n,)``."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(u))

    def logpdf(self, u: object) -> Floats:
        """Return the logarithm of the density."""
        return self._by_chunks(self._logpdf, self._levels(u, "u"))

    def cdf(self, u: object) -> Floats:
        """Return the probability that every variable is at most its level in u."""
        return self._by_chunks(self._cdf, self._levels(u, "u"))

    def rosenblatt(self, u: object) -> Floats:
        """Map dependent levels to independent ones."""
        return self._by_chunks(self._rosenblatt, self._levels(u, "u"))

    def inverse_rosenblatt(self, w: object) -> Floats:
        """Map independent levels to dependent ones."""
        return self._by_chunks(self._inverse_rosenblatt, self._levels(w, "w"))

    def logpdf_normal(self, z: object) -> Floats:
        """Return `logpdf` at the levels that have the normal scores z."""
        return self._by_chunks(self._logpdf_normal, self._scores(z))

    def rosenblatt_normal(self, z: object) -> Floats:
        """Map dependent normal scores to independent ones."""
        return self._by_chunks(self._rosenblatt_normal, self._scores(z))

    def inverse_rosenblatt_normal(self, z: object) -> Floats:
        """Map independent normal scores to dependent ones."""
        return self._by_chunks(self._inverse_rosenblatt_normal, self._scores(z))

    def sample(self, n: int, rng: RandomSource = None) -> Floats:
        """Return n random points, strictly inside the cube."""
        n = as_count(n, "n", minimum=0)
        check_size(n * self.dim, "the sample", "Draw it in batches.")
        u = self.inverse_rosenblatt(random_points(n, self.dim, as_rng(rng)))
        return np.clip(u, *INSIDE, out=u)

    @abstractmethod
    def _logpdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _cdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _rosenblatt(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _inverse_rosenblatt(self, w: Floats) -> Floats: ...

    def _logpdf_normal(self, z: Floats) -> Floats:
        return self._logpdf(_to_levels(z))

    def _rosenblatt_normal(self, z: Floats) -> Floats:
        return special.ndtri(np.clip(self._rosenblatt(_to_levels(z)), *INSIDE))

    def _inverse_rosenblatt_normal(self, z: Floats) -> Floats:
        return special.ndtri(np.clip(self._inverse_rosenblatt(_to_levels(z)), *INSIDE))

    def _levels(self, u: object, name: str) -> Floats:
        points = as_points(u, self.dim, name)
        check_unit(points, name)
        return points

    def _scores(self, z: object) -> Floats:
        return as_points(z, self.dim, "z", finite=False)

    def _by_chunks(self, formula: Callable[[Floats], Floats], points: Floats) -> Floats:
        """Apply a formula to a few rows at a time, so that its working memory stays small."""
        rows = 1 + _CHUNK_CELLS // self.dim
        with np.errstate(all="ignore"):
            first = formula(points[:rows])
            result = np.empty((len(points), *first.shape[1:]))
            result[:rows] = first
            for start in range(rows, len(points), rows):
                result[start : start + rows] = formula(points[start : start + rows])
        return result


def _to_levels(z: Floats) -> Floats:
    return np.clip(special.ndtr(z), *INSIDE)
