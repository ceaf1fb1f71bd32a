"""The joint distribution of a model's inputs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.copulas import Copula, Independent
from uq.core import InputError, draw_points, random_points
from uq.core.checks import (
    Floats,
    RandomSource,
    as_points,
    check_unit,
    choose,
    fold,
)
from uq.marginals import Marginal

# A value that a file has rounded may overshoot a bound by this share of the input's spread.
_ROUNDING = 1e-5


@dataclass(frozen=True, init=False, repr=False)
class Joint:
    """Named marginals and the copula that ties them together.

    Parameters
    ----------
    marginals
        A dict from names to marginals, or a list, whose entries are named ``x0``, ``x1``, ...
    copula
        The dependence, with variables in the same order. None means independence.

    Points are the rows of ``(n, dim)`` arrays; a DataFrame's columns are matched by name.
    """

    names: tuple[str, ...]
    marginals: tuple[Marginal, ...]
    copula: Copula

    def __init__(
        self, marginals: Mapping[str, Marginal] | Iterable[Marginal], copula: Copula | None = None
    ) -> None:
        named = _named(marginals)
        copula = Independent(len(named)) if copula is None else copula
        if not isinstance(copula, Copula):
            raise InputError(f"copula must be a Copula of uq.copulas or None, not {copula!r}.")
        if copula.dim != len(named):
            raise InputError(
                f"the copula joins {copula.dim} variables, but there are {len(named)} marginals. "
                "Give it one variable for each input."
            )
        vars(self).update(names=tuple(named), marginals=tuple(named.values()), copula=copula)

    @property
    def dim(self) -> int:
        """The number of inputs, constants included."""
        return len(self.names)

    @property
    def independent(self) -> bool:
        """Whether the inputs are independent."""
        return self.copula.independent

    def __getitem__(self, name: str) -> Marginal:
        return self.marginals[self.names.index(choose(name, self.names, "input"))]

    def pdf(self, x: object) -> Floats:
        """Return the joint density, of shape ``(n,)``."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    def logpdf(self, x: object) -> Floats:
        """Return the logarithm of the joint density."""
        points = self._points(x)
        logs = self._each(Marginal.logpdf, points)
        possible = (logs > -np.inf).all(axis=1)
        total = np.full(len(points), -np.inf)
        total[possible] = logs[possible].sum(axis=1)
        if not self.independent:
            scores = self._each(Marginal.to_normal, points[possible])
            total[possible] += self.copula.logpdf_normal(scores)
        return total

    def cdf(self, x: object) -> Floats:
        """Return the probability that every input is at most its value in x."""
        return self.copula.cdf(self._each(Marginal.cdf, self._points(x)))

    def to_uniform(self, x: object) -> Floats:
        """Map points to independent uniform variables; an atom goes to the middle of its step."""
        return self.copula.rosenblatt(self._each(_level, self._points(x)))

    def from_uniform(self, u: object) -> Floats:
        """Map independent uniform variables to points."""
        levels = self._points(u, "u")
        check_unit(levels, "u")
        return self._each(Marginal.ppf, self.copula.inverse_rosenblatt(levels))

    def to_normal(self, x: object) -> Floats:
        """Map points to independent standard normal variables."""
        return self.copula.rosenblatt_normal(self._each(Marginal.to_normal, self._points(x)))

    def from_normal(self, z: object) -> Floats:
        """Map independent standard normal variables to points."""
        scores = self.copula.inverse_rosenblatt_normal(self._points(z, "z"))
        return self._each(Marginal.from_normal, scores)

    def sample(
        self,
        n: int,
        method: str | Callable[..., Any] = "mc",
        rng: RandomSource = None,
        **options: Any,
    ) -> Floats:
        """Return n points. Methods other than ``"mc"`` come from uq-sampling or a plugin."""
        sampler = random_points if isinstance(method, str) and fold(method) == "mc" else method
        x = self.from_uniform(draw_points(n, self.dim, sampler, rng, **options))
        if np.isinf(x).any():
            row, column = np.argwhere(np.isinf(x))[0]
            raise InputError(
                f"point {row} of the design maps to infinity for input {self.names[column]!r}. "
                "Keep the design off the cube's faces with scramble=True or skip=1, or truncate "
                "the input."
            )
        return x

    def check_support(self, x: object, *, where: Callable[[int], str] | None = None) -> Floats:
        """Return finite points as an array, after checking that the inputs can take them.

        `where` words the place of a row for the error; the default is ``row 3 of x``.
        """
        points = as_points(x, self.names)
        for name, dist, values in zip(self.names, self.marginals, points.T, strict=True):
            if (rows := _outside(dist, values)).size:
                place = where(int(rows[0])) if where else f"row {rows[0]} of x"
                lower, upper = dist.support()
                more = f" ({len(rows)} such rows in all)" if len(rows) > 1 else ""
                raise InputError(
                    f"{place}: input {name!r} is {values[rows[0]]:.12g}, outside the support "
                    f"{lower:.12g} to {upper:.12g} of {dist}{more}. Correct or drop the row, or "
                    "widen the input's distribution."
                )
        return points

    def __repr__(self) -> str:
        return f"Joint({dict(zip(self.names, self.marginals, strict=True))}, {self.copula!r})"

    def __str__(self) -> str:
        width = max(map(len, self.names))
        pairs = zip(self.names, self.marginals, strict=True)
        lines = [f"{name:<{width}}  {dist}" for name, dist in pairs]
        return "\n".join([*lines, f"copula: {self.copula}"])

    def _points(self, x: object, name: str = "x") -> Floats:
        return as_points(x, self.names, name, finite=False)

    def _each(self, function: Callable[[Marginal, Floats], Floats], points: Floats) -> Floats:
        """Apply each marginal's function to its own column."""
        result = np.empty_like(points)
        for j, dist in enumerate(self.marginals):
            result[:, j] = function(dist, points[:, j])
        return result

    def _to_state(self) -> dict[str, Any]:
        return {"names": self.names, "marginals": self.marginals, "copula": self.copula}

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        return cls(dict(zip(state["names"], state["marginals"], strict=True)), state["copula"])


def _named(marginals: Mapping[str, Marginal] | Iterable[Marginal]) -> dict[str, Marginal]:
    if isinstance(marginals, Mapping):
        named = dict(marginals)
    elif isinstance(marginals, Iterable):
        named = {f"x{j}": dist for j, dist in enumerate(marginals)}
    else:
        raise InputError(f"marginals must be a dict or a list, not {marginals!r}. Put it in one.")
    if not named:
        raise InputError("marginals is empty. Give at least one input.")
    for name, dist in named.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"an input's name must be text that is not empty, not {name!r}.")
        if not isinstance(dist, Marginal):
            raise InputError(
                f"input {name!r} must be a marginal, such as Normal(0, 1) or Constant(2.5), "
                f"not {dist!r}."
            )
    return named


def _level(dist: Marginal, x: Floats) -> Floats:
    return dist.cdf(x) - dist.pdf(x) / 2 if dist.discrete else dist.cdf(x)


def _outside(dist: Marginal, values: Floats) -> np.ndarray:
    """Return the rows that lie beyond the support by more than rounding."""
    lower, upper = dist.support()
    rows = np.flatnonzero((values < lower) | (values > upper))
    if not rows.size:
        return rows
    bound = np.clip(values[rows], lower, upper)
    spread = float(dist.ppf(0.75) - dist.ppf(0.25)) or np.inf
    return rows[np.abs(values[rows] - bound) > _ROUNDING * np.minimum(spread, np.abs(bound))]
