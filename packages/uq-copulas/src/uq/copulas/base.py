"""The base class of copulas."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from uq.copulas import levels
from uq.copulas.levels import INSIDE
from uq.core import InputError, axes, by_chunks, random_points
from uq.core.checks import (
    Floats,
    RandomSource,
    as_count,
    as_points,
    as_rng,
    check_size,
    check_unit,
)

_STEP = 2.0**-13
_EDGE_SCORE = 37.0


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

    def groups(self) -> list[tuple[int, ...]]:
        """Return the columns in groups that are known to be independent of each other."""
        columns = tuple(range(self.dim))
        return [(j,) for j in columns] if self.independent else [columns]

    def subset(self, columns: Iterable[int], leading: int = 0) -> "Copula":
        """Return the copula of some columns, in the order given.

        Its `rosenblatt` starts with the first `leading` of them. Where the result has no closed
        form, an `InputError` says what can be had.
        """
        from uq.copulas.independent import Independent

        kept = as_columns(columns, "columns", self.dim)
        if len(kept) == 1 or self.independent:
            return Independent(len(kept))
        if kept == tuple(range(self.dim)) and leading in (0, self.dim):
            return self
        return self._subset(kept, as_count(leading, "leading", minimum=0))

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

    def jacobian_normal(self, z: object) -> Floats:
        """Return the ``(n, dim, dim)`` derivatives of `rosenblatt_normal`, a row an output."""
        scores = self._scores(z)
        check_size(scores.size * self.dim, "the Jacobians", "Ask for them in batches.")
        return self._by_chunks(self._jacobian_normal, scores)

    def plot(self, ax: Any = None, columns: tuple[int, int] = (0, 1), n: int = 1000) -> Any:
        """Draw n points of two columns on Matplotlib axes, and return those."""
        first, second = as_columns(columns, "columns", self.dim)
        ax, u = axes(ax, "uq-copulas"), self.sample(n, rng=0)
        ax.scatter(u[:, first], u[:, second], s=6, alpha=0.6, linewidths=0)
        ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=f"u{first}", ylabel=f"u{second}", aspect="equal")
        return ax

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

    def _jacobian_normal(self, z: Floats) -> Floats:
        """Take differences of fourth order."""
        slopes, forward = [], self._rosenblatt_normal
        for step in _STEP * np.eye(self.dim):
            near, far = (forward(z + k * step) - forward(z - k * step) for k in (1, 2))
            slopes.append((8 * near - far) / (12 * _STEP))
        return np.stack(slopes, axis=-1)

    def _subset(self, columns: tuple[int, ...], leading: int) -> "Copula":
        raise InputError(f"a {type(self).__name__} has no closed form for some of its columns.")

    def _levels(self, u: object, name: str) -> Floats:
        points = as_points(u, self.dim, name)
        check_unit(points, name)
        return points

    def _scores(self, z: object) -> Floats:
        scores = as_points(z, self.dim, "z", finite=False)
        # Only independent variables can be infinite without taking the others along.
        if scores.size and not self.independent and np.isinf([scores.min(), scores.max()]).any():
            return np.nan_to_num(scores, posinf=_EDGE_SCORE, neginf=-_EDGE_SCORE)
        return scores

    def _by_chunks(self, formula: Callable[[Floats], Floats], points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return by_chunks(formula, points)


class TailCopula(Copula):
    """A copula that is written on signed levels, and so is exact in both tails."""

    @abstractmethod
    def _log_density(self, s: Floats) -> Floats: ...

    @abstractmethod
    def _forward(self, s: Floats) -> Floats: ...

    @abstractmethod
    def _backward(self, s: Floats) -> Floats: ...

    def _logpdf(self, u: Floats) -> Floats:
        return self._log_density(levels.from_levels(u))

    def _rosenblatt(self, u: Floats) -> Floats:
        return keep_edges(u, levels.to_levels(self._forward(levels.from_levels(u))))

    def _inverse_rosenblatt(self, w: Floats) -> Floats:
        return keep_edges(w, levels.to_levels(self._backward(levels.from_levels(w))))

    def _logpdf_normal(self, z: Floats) -> Floats:
        return self._log_density(levels.from_scores(z))

    def _rosenblatt_normal(self, z: Floats) -> Floats:
        return levels.to_scores(self._forward(levels.from_scores(z)))

    def _inverse_rosenblatt_normal(self, z: Floats) -> Floats:
        return levels.to_scores(self._backward(levels.from_scores(z)))


def keep_edges(given: Floats, mapped: Floats) -> Floats:
    """Let a conditional distribution map 0 to 0 and 1 to 1, and nothing else to either."""
    return np.where((given == 0) | (given == 1), given, np.clip(mapped, *INSIDE))


def as_columns(columns: object, name: str, dim: int | None = None) -> tuple[int, ...]:
    """Return one or more distinct column numbers."""
    listed = columns if isinstance(columns, Iterable) else [columns]
    kept = tuple(as_count(j, f"each of {name}", minimum=0) for j in listed)
    if not kept or len(set(kept)) < len(kept) or (dim is not None and max(kept) >= dim):
        limit = "" if dim is None else f" to {dim - 1}"
        raise InputError(f"{name} must be distinct numbers from 0{limit}, not {list(kept)}.")
    return kept


def connected(dim: int, links: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """Return the groups of columns that links join, directly or not."""
    labels = np.arange(dim)
    for i, j in links:
        labels[labels == labels[j]] = labels[i]
    return sorted(tuple(np.flatnonzero(labels == each).tolist()) for each in np.unique(labels))


def _to_levels(z: Floats) -> Floats:
    return np.clip(special.ndtr(z), *INSIDE)
