"""The stochastic spectral embedding surrogate."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.core import InputError, Surrogate, warn
from uq.core.checks import Floats, RandomSource, as_outputs, as_points, as_rng, known_options
from uq.pce import Basis
from uq.sse.flat.pieces import Pieces
from uq.sse.flat.prediction import Predictor
from uq.sse.flat.variances import partial_variances
from uq.sse.growth import AT_LIMIT, grow
from uq.sse.saving import tree_from_state, tree_to_state
from uq.sse.settings import MAX_REFINEMENTS, AfterExpansion, Partition, Score, Settings, Stop
from uq.sse.tree import Tree
from uq.transforms import Joint


@dataclass(frozen=True, eq=False, repr=False)
class SSE(Surrogate[Joint]):
    """Polynomial expansions of the residual, on ever smaller boxes; `SSE.fit` makes one.

    Attributes
    ----------
    trees
        One `Tree` for each output. Prediction works on a flattened copy, made during the fit.
    """

    trees: tuple[Tree, ...]
    _fitter: Callable[[Floats, Floats], tuple[Tree, ...]] | None = None

    def __post_init__(self) -> None:
        pieces = [Pieces.of(tree) for tree in self.trees]
        vars(self).update(_pieces=pieces, _predictors=[Predictor(each) for each in pieces])

    @classmethod
    @known_options
    def fit(
        cls,
        inputs: Joint,
        x: object,
        y: object,
        *,
        preset: str | None = None,
        degree: int | Iterable[int] | None = None,
        min_points: int = 10,
        max_refinements: int = MAX_REFINEMENTS,
        threshold: float | None = None,
        score: str | Score = "loo",
        partition: str | Partition | None = None,
        after_expansion: str | AfterExpansion | None = None,
        stop: str | Stop | None = None,
        q_norm: float = 1.0,
        max_interaction: int | None = None,
        solver: str | Callable[..., Any] = "lars",
        variable: str | Mapping[str, str] | None = None,
        rng: RandomSource = None,
        progress: bool | None = None,
    ) -> Self:
        """Fit runs x, ``(n, d)``, with outputs y, ``(n,)`` or ``(n, k)``.

        Parameters
        ----------
        preset
            ``"published"`` is the algorithm as published, with its defaults. Without it, the
            root's degree adapts, and an expansion is kept only if it predicts better than none.
        degree
            The degree of every expansion, or a range to choose from; by default 0 to 4.
        min_points
            The fewest runs in a domain that gets an expansion.
        max_refinements
            The most domains to partition.
        threshold
            Only a domain with this share of the sum of all scores is refined.
        score, partition, after_expansion, stop
            The strategies, by registered name or as functions.
        q_norm, max_interaction, solver, variable
            As for `uq.pce.PCE.fit`.
        rng
            For strategies that draw random numbers.
        """
        settings = Settings.of(
            preset=preset,
            degree=degree,
            min_points=min_points,
            max_refinements=max_refinements,
            threshold=threshold,
            score=score,
            partition=partition,
            after_expansion=after_expansion,
            stop=stop,
            q_norm=q_norm,
            max_interaction=max_interaction,
            solver=solver,
            variable=variable,
        )
        points, outputs = cls._checked_runs(inputs, x, y)
        if not inputs.independent:
            raise InputError("SSE takes independent inputs only. Use PCE.")
        bases = (settings.smooth or settings.local).bases(inputs)
        fitter = functools.partial(_grow_all, bases, settings, int(as_rng(rng).integers(2**63)))
        fitted = cls(inputs, points, outputs, fitter(points, outputs, progress), fitter)
        if not fitted.converged and max_refinements == MAX_REFINEMENTS:
            warn(
                f"SSE stopped after {MAX_REFINEMENTS} refinements. Raise max_refinements to go on."
            )
        return fitted

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse options that `fit` would refuse."""
        super().check_options(**options)
        as_rng(options.pop("rng", None))
        options.pop("progress", None)
        Settings.of(**options)

    @property
    def tree(self) -> Tree:
        """The tree of a surrogate of one output."""
        if len(self.trees) > 1:
            raise InputError(f"there are {len(self.trees)} outputs. Pick a tree from trees.")
        return self.trees[0]

    @property
    def converged(self) -> bool:
        """Whether the refinement ended before `max_refinements`."""
        return all(tree.reason != AT_LIMIT for tree in self.trees)

    @property
    def reason(self) -> str:
        """Why the refinement ended."""
        return "; ".join(dict.fromkeys(tree.reason for tree in self.trees))

    def _predict(self, x: Floats) -> Floats:
        return _stack([predict(x) for predict in vars(self)["_predictors"]])

    def _mean(self) -> Floats:
        return np.array([pieces.mean() for pieces in vars(self)["_pieces"]])

    def _var(self) -> Floats:
        return np.array([pieces.var() for pieces in vars(self)["_pieces"]])

    def _partial_variances(self) -> tuple[Floats, Floats]:
        first, total = np.stack([partial_variances(p) for p in vars(self)["_pieces"]], axis=-1)
        return first, total

    def _refit(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        assert self._fitter is not None  # noqa: S101  A loaded surrogate knows its held-out runs.
        return type(self)(self.inputs, x, y, self._fitter(x, y))._predict

    def _own_errors(self) -> dict[str, Floats]:
        return {"wre": np.array([tree.wre for tree in self.trees])}

    def _facts(self) -> dict[str, str]:
        domains = [domain for tree in self.trees for domain in tree.domains]
        expansions = sum(domain.expansion is not None for domain in domains)
        return {
            "expansions": f"{expansions}, on {1 + max(d.level for d in domains)} levels",
            "refinements": f"{sum(tree.steps for tree in self.trees)} ({self.reason})",
        }

    def _to_state(self) -> dict[str, Any]:
        return self._runs_state() | {"trees": [tree_to_state(tree) for tree in self.trees]}

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        inputs = state["inputs"]
        x = as_points(state["x"], inputs.names)
        columns = as_outputs(state["y"], len(x)).reshape(len(x), -1).T
        pairs = zip(state["trees"], columns, strict=True)
        return cls._restored(state, tuple(tree_from_state(each, inputs, x, y) for each, y in pairs))


def _grow_all(
    bases: list[Basis],
    settings: Settings,
    seed: int,
    x: Floats,
    y: Floats,
    progress: bool | None = False,
) -> tuple[Tree, ...]:
    columns = y.reshape(len(x), -1).T
    return tuple(grow(bases, x, column, settings, as_rng(seed), progress) for column in columns)


def _stack(columns: list[Floats]) -> Floats:
    return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)
