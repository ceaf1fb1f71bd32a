"""A continuous distribution beside which single values have a probability of their own."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError
from uq.core.checks import Floats, as_number, as_weights, frozen
from uq.marginals.base import Marginal
from uq.marginals.families.constant import Constant
from uq.marginals.families.discrete import Discrete
from uq.marginals.fitting.sample import as_values
from uq.marginals.kinds import ArrayValued
from uq.marginals.numerics.logs import score_of_tails

__all__ = ["Inflated"]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Inflated(ArrayValued):
    """The atoms `values` with their `probabilities`, and otherwise the continuous `base`.

    It counts as `discrete`, because its cdf has steps: a value does not always fix a level.
    `pdf` is the probability at an atom, and the density elsewhere.
    """

    base: Marginal
    values: Floats
    probabilities: Floats

    discrete = True
    _irregular = True
    _has_continuous_part = True

    def __init__(self, base: Marginal, values: ArrayLike, probabilities: ArrayLike) -> None:
        atoms = as_values(values, "values")
        masses = as_weights(probabilities, len(atoms), "probabilities")
        are_distinct = len(np.unique(atoms)) == len(atoms)
        if base.discrete or not are_distinct or not masses.sum() < 1:
            raise InputError(
                "Inflated needs a continuous base, distinct values, and probabilities with a sum "
                "below 1."
            )
        order = [i for i in np.argsort(atoms) if masses[i] > 0]
        object.__setattr__(self, "base", base)
        object.__setattr__(self, "values", frozen(atoms[order]))
        object.__setattr__(self, "probabilities", frozen(masses[order]))

    def support(self) -> tuple[float, float]:
        """Return the outermost of the atoms and of the base's ends."""
        lower, upper = self.base.support()
        return min(lower, float(self.values[0])), max(upper, float(self.values[-1]))

    def truncate(self, lower: float | None = None, upper: float | None = None) -> Marginal:
        """Return the distribution given that lower <= X <= upper."""
        start = -math.inf if lower is None else as_number(lower, "lower", finite=False)
        end = math.inf if upper is None else as_number(upper, "upper", finite=False)
        is_kept = (start <= self.values) & (self.values <= end)
        values, masses = self.values[is_kept], self.probabilities[is_kept]
        rest = self._rest * float(self.base.cdf(end) - self.base.cdf(start))
        if not len(values):
            return self.base.truncate(lower, upper)
        masses = masses / (masses.sum() + max(rest, 0))
        if masses.sum() < 1 and rest > 0:
            return Inflated(self.base.truncate(lower, upper), values, masses)
        return Discrete(values, masses) if len(values) > 1 else Constant(values[0])

    def affine(self, shift: float = 0.0, scale: float = 1.0) -> Marginal:
        """Return the distribution of shift + scale X; a negative scale mirrors it."""
        moved = self.base.affine(shift, scale)
        if moved.discrete:  # The scale is 0.
            return moved
        return Inflated(moved, shift + scale * self.values, self.probabilities)

    def __repr__(self) -> str:
        atoms = f"values={self.values.tolist()}, probabilities={self.probabilities.tolist()}"
        return f"Inflated({self.base!r}, {atoms})"

    def _mean(self) -> float:
        # Offsets from one atom keep the digits of a distribution that is far from 0.
        origin = float(self.values[0])
        of_atoms = float(self.probabilities @ (self.values - origin))
        return origin + of_atoms + self._rest * (self.base._mean() - origin)

    def _var(self) -> float:
        mean = self._mean()
        if not math.isfinite(mean):
            return math.inf
        of_base = self.base._var() + (self.base._mean() - mean) ** 2
        return float(self.probabilities @ (self.values - mean) ** 2) + self._rest * of_base

    def _steps(self, x: Floats) -> Floats:
        place = np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)
        return np.where(self.values[place] == x, self.probabilities[place], 0.0)

    def _logpdf(self, x: Floats) -> Floats:
        steps = self._steps(x)
        return np.where(steps > 0, np.log(steps), math.log(self._rest) + self.base.logpdf(x))

    def _cdf(self, x: Floats) -> Floats:
        of_atoms: Floats = self._atoms_below[self._count(x)]
        return np.minimum(self._rest * self.base.cdf(x) + of_atoms, 1)

    def _sf(self, x: Floats) -> Floats:
        of_atoms: Floats = self._atoms_above[self._count(x)]
        return np.minimum(self._rest * self.base.sf(x) + of_atoms, 1)

    def _log_tail(self, x: Floats, upper: bool) -> Floats:
        atoms = self._atoms_above if upper else self._atoms_below
        return self._log_sum(x, upper, atoms[self._count(x)])

    def _to_normal(self, x: Floats) -> Floats:
        # Half of the probability of x itself is counted to each tail.
        count, half = self._count(x), self._steps(x) / 2
        below = self._log_sum(x, False, self._atoms_below[count] - half)
        above = self._log_sum(x, True, self._atoms_above[count] + half)
        return score_of_tails(below, above)

    def _ppf(self, p: Floats) -> Floats:
        tops = self._bottoms + self.probabilities
        passed = np.searchsorted(tops, p)  # The number of atoms whose whole step is below p.
        levels = np.clip((p - self._atoms_below[passed]) / self._rest, 0, 1)
        is_on_step = p > np.append(self._bottoms, 2)[passed]
        x = np.clip(self.base.ppf(levels), self._edges[passed], self._edges[passed + 1])
        return np.where(is_on_step, self._edges[passed + 1], x)

    def _isf(self, q: Floats) -> Floats:
        beyond = self._rest * self.base.sf(self.values) + self._atoms_above[1:]
        passed = np.searchsorted(-beyond, -q)  # The number of atoms with a sf above q.
        levels = np.clip((q - self._atoms_above[passed]) / self._rest, 0, 1)
        is_on_step = q < np.append(beyond + self.probabilities, -1)[passed]
        x = np.clip(self.base.isf(levels), self._edges[passed], self._edges[passed + 1])
        return np.where(is_on_step, self._edges[passed + 1], x)

    def _far_quantiles(self, z: Floats) -> Floats:
        # So far out, the base's share no longer shifts the score noticeably.
        x = self.base.from_normal(z)
        first, last = float(self.values[0]), float(self.values[-1])
        return np.where(z < 0, np.minimum(x, first), np.maximum(x, last))

    def _kinks(self) -> Floats:
        return np.concatenate([self._bottoms, self._bottoms + self.probabilities])

    def _quadrature(self, degree: int, lower: float, upper: float) -> tuple[Floats, Floats]:
        """Join the atoms and the base's own rule."""
        ends = np.array([lower, upper])
        # For each end, how much of each atom's step lies below it.
        parts = np.clip(ends[:, None] - self._bottoms, 0, self.probabilities)
        levels = np.clip((ends - parts.sum(axis=1)) / self._rest, 0, 1)
        start, end = np.where(np.isin(ends, (0, 1)), ends, levels)
        x, masses = self.values, parts[1] - parts[0]
        if end - start > 1e-14:
            nodes, weights = self.base._quadrature(degree, start, end)
            x, masses = np.append(x, nodes), np.append(masses, weights * self._rest * (end - start))
        order = np.argsort(x, kind="stable")
        order = order[masses[order] > 0]
        return x[order], masses[order] / masses.sum()

    def _count(self, x: Floats) -> np.ndarray:
        """Return the number of atoms that are at most x."""
        return np.searchsorted(self.values, x, side="right")

    def _log_sum(self, x: Floats, upper: bool, of_atoms: Floats) -> Floats:
        """Return the log of a tail's probability, given that of the atoms in it."""
        of_base = self.base.logsf(x) if upper else self.base.logcdf(x)
        return np.asarray(np.logaddexp(math.log(self._rest) + of_base, np.log(of_atoms)))

    @functools.cached_property
    def _atoms(self) -> Floats | None:
        """None, as the values cannot all be listed."""
        return None

    @functools.cached_property
    def _rest(self) -> float:
        """The probability of the continuous part."""
        return 1 - math.fsum(self.probabilities)

    @functools.cached_property
    def _atoms_below(self) -> Floats:
        """The probability of the first k atoms, for k from 0."""
        return np.append(0.0, np.cumsum(self.probabilities))

    @functools.cached_property
    def _atoms_above(self) -> Floats:
        """The probability of all but the first k atoms, for k from 0."""
        return np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0)

    @functools.cached_property
    def _bottoms(self) -> Floats:
        """The level at which each atom's step starts."""
        return self._rest * self.base.cdf(self.values) + self._atoms_below[:-1]

    @functools.cached_property
    def _edges(self) -> Floats:
        return np.concatenate([[-np.inf], self.values, [np.inf]])
