"""The polynomial chaos surrogate."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.core import Surrogate
from uq.core.checks import Floats, known_options
from uq.pce.basis import Basis
from uq.pce.expansion import Expansion
from uq.pce.regression import Regression, Solver
from uq.pce.variables import VariableChoice
from uq.transforms import Joint


@dataclass(frozen=True, eq=False, repr=False)
class PCE(Surrogate[Joint]):
    """A sparse polynomial chaos expansion; `PCE.fit` makes one.

    Attributes
    ----------
    expansions
        One `Expansion` for each output, with its terms and coefficients.
    """

    expansions: tuple[Expansion, ...]
    _fitter: Callable[[Floats, Floats], list[Expansion]] | None = None

    @classmethod
    @known_options
    def fit(
        cls,
        inputs: Joint,
        x: object,
        y: object,
        *,
        degree: int | Iterable[int] | None = None,
        q_norm: float = 1.0,
        max_interaction: int | None = None,
        solver: str | Solver = "lars",
        variable: VariableChoice = "auto",
        prune: bool = True,
    ) -> Self:
        """Fit runs x, ``(n, d)``, with outputs y, ``(n,)`` or ``(n, k)``.

        `Regression` describes the options.
        """
        regression = Regression(degree, q_norm, max_interaction, solver, variable, prune)
        points, outputs = cls._checked_runs(inputs, x, y)
        fitter = functools.partial(regression.fit_best, regression.bases(inputs))
        expansions = fitter(points, outputs.reshape(len(points), -1))
        return cls(inputs, points, outputs, tuple(expansions), fitter)

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse options that `fit` would refuse."""
        super().check_options(**options)
        Regression(**options)

    def _predict(self, x: Floats) -> Floats:
        return _evaluate(self.expansions, x)

    def _mean(self) -> Floats:
        return np.array([expansion.mean() for expansion in self.expansions])

    def _var(self) -> Floats:
        return np.array([expansion.var() for expansion in self.expansions])

    def _partial_variances(self) -> tuple[Floats, Floats]:
        first, total = np.stack([each.partial_variances() for each in self.expansions], axis=-1)
        return first, total

    def _refit(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        assert self._fitter is not None  # noqa: S101  A loaded surrogate knows its held-out runs.
        return functools.partial(_evaluate, self._fitter(x, y.reshape(len(x), -1)))

    def _own_errors(self) -> dict[str, Floats]:
        return {"loo": np.array([expansion.loo for expansion in self.expansions])}

    def _facts(self) -> dict[str, str]:
        terms = max(len(expansion.terms) for expansion in self.expansions)
        degree = max(expansion.degree for expansion in self.expansions)
        return {"terms": f"{'at most ' * (len(self.expansions) > 1)}{terms}, up to degree {degree}"}

    def _to_state(self) -> dict[str, Any]:
        bases = list(dict.fromkeys(expansion.basis for expansion in self.expansions))
        return self._runs_state() | {
            "bases": [(basis.variables, basis.recurrence) for basis in bases],
            "expansions": [
                (bases.index(each.basis), each.terms, each.coefficients, each.loo)
                for each in self.expansions
            ],
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        bases = [Basis.checked(state["inputs"], *basis) for basis in state["bases"]]
        expansions = tuple(Expansion.checked(bases[i], *rest) for i, *rest in state["expansions"])
        return cls._restored(state, expansions)


def _evaluate(expansions: Iterable[Expansion], x: Floats) -> Floats:
    columns = []
    for expansion in expansions:
        expansion.basis.check_points(x)
        columns.append(expansion.evaluate(x))
    return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)
