"""Groups of variables that are independent of each other."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uq.copulas.base import Copula, as_columns, connected
from uq.copulas.concordance import kendall_matrix
from uq.copulas.elliptical import GaussianCopula, StudentCopula
from uq.copulas.families.elliptical import Gaussian, Student
from uq.copulas.families.lookup import Family
from uq.copulas.observations import as_observations
from uq.copulas.pair import Pair
from uq.copulas.selection import Choice
from uq.copulas.vines.vine import Vine
from uq.core import InputError
from uq.core.checks import Floats, as_count, as_number

# A vine keeps each pair only if it fits well, and takes the best of about 12 families and rotations
# for it. That raises the log-likelihood by chance, and the logarithm of 12 is charged for it.
_COST_OF_CHOSEN_PAIR = 2.5


@dataclass(frozen=True, init=False, repr=False)
class Blocks(Copula):
    """A product of copulas: groups of variables that are independent of each other.

    Parameters
    ----------
    blocks
        A dict from tuples of column numbers to their copulas. Columns that no block names are
        independent.
    dim
        The number of all columns. By default it reaches the last column that is named.

    Examples
    --------
    >>> from uq.copulas import Blocks, GaussianCopula, Pair
    >>> Blocks({(0, 3): GaussianCopula(0.5), (1, 2): Pair("gumbel", 2)}, dim=5).groups()
    [(0, 3), (1, 2), (4,)]
    """

    blocks: tuple[tuple[tuple[int, ...], Copula], ...]
    dim: int

    def __init__(self, blocks: Mapping[Any, Copula], dim: int | None = None) -> None:
        if not isinstance(blocks, Mapping):
            raise InputError(f"blocks must be a dict from columns to copulas, not {blocks!r}.")
        size = None if dim is None else as_count(dim, "dim")
        listed = tuple(
            (as_columns(key, "a block's columns", size), copula) for key, copula in blocks.items()
        )
        taken: set[int] = set()
        for columns, copula in listed:
            if not isinstance(copula, Copula) or copula.dim != len(columns):
                raise InputError(
                    f"the block {columns} needs a copula of {len(columns)} variables, "
                    f"not {copula!r}."
                )
            if twice := taken.intersection(columns):
                raise InputError(f"column {min(twice)} is in two blocks. Join them in one copula.")
            taken.update(columns)
        if size is None:
            size = as_count(max(taken, default=-1) + 1, "dim")
        object.__setattr__(self, "blocks", listed)
        object.__setattr__(self, "dim", size)

    @classmethod
    def fit(
        cls,
        u: ArrayLike,
        families: Family | Iterable[Family] | None = None,
        criterion: str = "bic",
        *,
        level: float = 0.01,
    ) -> Self:
        """Find the independent groups of columns, and the best copula for each.

        Two columns are linked if Kendall's tau of their levels, or of those levels' distances from
        the middle, is significant. A group of two gets a `Pair`, and a larger one the best of a
        Gaussian, a Student and a vine copula.

        Parameters
        ----------
        u
            ``(n, d)`` levels, such as `pseudo_observations` returns.
        families, criterion
            As for `Pair.fit`.
        level
            The probability of any false link.

        Returns
        -------
        Blocks
            The fitted copula.

        Examples
        --------
        >>> from uq.copulas import Blocks, GaussianCopula
        >>> u = Blocks({(0, 2): GaussianCopula(0.8)}).sample(200, rng=0)
        >>> Blocks.fit(u, "gaussian").groups()
        [(0, 2), (1,)]
        """
        points = as_observations(u)
        n, d = points.shape
        choice = Choice.of(families, criterion, n)
        if not 0 < as_number(level, "level") < 1:
            raise InputError(f"level must lie strictly between 0 and 1, not at {level:g}.")
        # Under independence tau is nearly normal. The level is divided among all d (d - 1) tests.
        standard_error = math.sqrt(2 * (2 * n + 5) / (9 * n * (n - 1)))
        limit = -standard_error * special.ndtri(level / 2 / max(d * (d - 1), 1))
        taus = np.abs([kendall_matrix(points), kendall_matrix(np.abs(points - 0.5))]).max(axis=0)
        links = np.argwhere(np.triu(taus > limit, 1)).tolist()
        groups = connected(d, links)
        fits = {g: _best(points[:, g], choice, criterion) for g in groups if len(g) > 1}
        return cls({group: fit for group, fit in fits.items() if not fit.independent}, d)

    @property
    def independent(self) -> bool:
        """Whether every block is independent."""
        return all(copula.independent for _, copula in self.blocks)

    def groups(self) -> list[tuple[int, ...]]:
        """Return the blocks' own groups, and the single columns."""
        links = []
        for columns, copula in self.blocks:
            for group in copula.groups():
                links += [(columns[group[0]], columns[j]) for j in group]
        return connected(self.dim, links)

    def __repr__(self) -> str:
        return f"Blocks({dict(self.blocks)}, dim={self.dim})"

    def __str__(self) -> str:
        lines = (f"\n{columns}: {copula}".replace("\n", "\n  ") for columns, copula in self.blocks)
        return f"Blocks of {self.dim} variables" + "".join(lines)

    def _logpdf(self, u: Floats) -> Floats:
        return sum(self._each("_logpdf", u), np.zeros(len(u)))

    def _logpdf_normal(self, z: Floats) -> Floats:
        return sum(self._each("_logpdf_normal", z), np.zeros(len(z)))

    def _cdf(self, u: Floats) -> Floats:
        alone = np.delete(u, [j for columns, _ in self.blocks for j in columns], axis=1)
        return np.asarray(np.column_stack([alone, *self._each("_cdf", u)]).prod(axis=1))

    def _rosenblatt(self, u: Floats) -> Floats:
        return self._mapped("_rosenblatt", u)

    def _inverse_rosenblatt(self, w: Floats) -> Floats:
        return self._mapped("_inverse_rosenblatt", w)

    def _rosenblatt_normal(self, z: Floats) -> Floats:
        return self._mapped("_rosenblatt_normal", z)

    def _inverse_rosenblatt_normal(self, z: Floats) -> Floats:
        return self._mapped("_inverse_rosenblatt_normal", z)

    def _jacobian_normal(self, z: Floats) -> Floats:
        slopes = np.tile(np.eye(self.dim), (len(z), 1, 1))
        for (columns, _), part in zip(self.blocks, self._each("_jacobian_normal", z), strict=True):
            slopes[:, np.array(columns)[:, None], columns] = part
        return slopes

    def _each(self, method: str, points: Floats) -> list[Floats]:
        return [getattr(copula, method)(points[:, columns]) for columns, copula in self.blocks]

    def _mapped(self, method: str, points: Floats) -> Floats:
        result = points.copy()
        for (columns, _), part in zip(self.blocks, self._each(method, points), strict=True):
            result[:, columns] = part
        return result

    def _subset(self, columns: tuple[int, ...], leading: int) -> Copula:
        parts = {}
        for own, copula in self.blocks:
            if places := [k for k, j in enumerate(columns) if j in own]:
                first = sum(k < leading for k in places)
                parts[tuple(places)] = copula.subset([own.index(columns[k]) for k in places], first)
        all_columns = tuple(range(len(columns)))
        return parts[all_columns] if all_columns in parts else Blocks(parts, len(columns))

    def _to_state(self) -> dict[str, Any]:
        return {"blocks": dict(self.blocks), "dim": self.dim}


def _best(points: Floats, choice: Choice, criterion: str) -> Copula:
    """Return the copula of one group of columns that is expected to describe new rows best.

    Each parameter costs one unit of log-likelihood, as in Akaike's criterion. The Bayesian one
    would favour a vine, which drops weak pairs, although those pairs add up to a worse fit.
    """
    d = points.shape[1]
    if d == 2:
        return Pair.fit(points, choice.families, criterion)
    correlations = d * (d - 1) / 2
    fits: list[tuple[Copula, float]] = []
    if any(isinstance(each, Gaussian) for each in choice.families):
        fits.append((GaussianCopula.fit(points), correlations))
    if any(isinstance(each, Student) for each in choice.families):
        fits.append((StudentCopula.fit(points), correlations + choice.penalty))
    vine = Vine.fit(points, choice.families, criterion)
    pairs = [edge.pair for tree in vine.trees for edge in tree if edge.pair.params]
    of_pairs = sum(len(pair.params) + _COST_OF_CHOSEN_PAIR for pair in pairs)
    fits.append((vine, of_pairs + len(vine.trees)))  # Each tree's structure is chosen too.

    def penalised_loglik(fit: tuple[Copula, float]) -> float:
        copula, penalty = fit
        return float(copula.logpdf(points).sum()) - penalty

    return max(fits, key=penalised_loglik)[0]
