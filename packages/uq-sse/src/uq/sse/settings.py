"""The options of an embedding, checked and with their names resolved."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from uq.core import InputError, Registry
from uq.core.checks import Floats, Points, as_count, as_number, choose
from uq.pce import Regression
from uq.sse.box import Box
from uq.sse.tree import Domain, Tree
from uq.transforms import Joint

Score: TypeAlias = Callable[[Tree, Domain], float]
Partition: TypeAlias = Callable[[Tree, Domain, np.random.Generator], Sequence[Box]]
Enrichment: TypeAlias = Callable[[Tree, Domain, int, np.random.Generator], Floats]
AfterExpansion: TypeAlias = Callable[[Tree, list[Domain]], object]
Stop: TypeAlias = Callable[[Tree], bool]
Solver: TypeAlias = Callable[[Floats, Floats], tuple[Floats, float]]

ENRICHMENT_SCHEMES = Registry("uq_enrichment_schemes")
SCORES = Registry("uq_refinement_scores")
PARTITIONS = Registry("uq_partitions")
POST_EXPANSIONS = Registry("uq_post_expansions")
STOPPING_RULES = Registry("uq_stopping_rules")

MAX_REFINEMENTS = 1000
_PUBLISHED_DEGREES = range(5)
_LOCAL_DEGREES = range(13)
_LOCAL_TERMS_PER_RUN = 1
_QUICK_ROOT_TERMS_PER_RUN = 4
# In a blend of more runs than this, a tree stops growing once it has stalled.
_MANY_RUNS = 800
# Its root then has at most so many terms for each run.
_TERMS_PER_RUN_OF_MANY = 1.2
# Above the given degree, a basis then has at most so many terms. Larger ones take several times as
# long, and more boxes reach the same accuracy.
_DEGREE_OF_MANY, _TERMS_OF_MANY = 3, 500
# A tree has stalled if its last refinements, this many, have left this share of its error.
_STALL_STEPS = 30
_STALL_SHARE = 0.98


@dataclass(frozen=True)
class Settings:
    """What `SSE.fit` was asked for."""

    root: Regression
    local: Regression
    #: Whether every domain with enough runs expands its residual, even if that raises the error.
    published: bool
    min_points: int
    max_refinements: int
    threshold: float | None
    score: Score
    partition: Partition
    after_expansion: AfterExpansion | None
    stop: Stop | None
    #: How much each term must lower the error, in units of the log of the number of candidate
    #: terms. The leave-one-out error ignores that the terms were selected on the same runs.
    term_penalty: float = 1.5
    #: If set, a domain with this many runs is expanded, as long as a sibling has `min_points`.
    min_points_small_side: int | None = None

    def for_a_blend(self, runs: int, dim: int) -> Self:
        """Return settings for a quicker fit, as a member of a blend.

        A thorough search at the root helps only on smooth models, where other members are better
        anyway. With many runs, refining ends once the error stalls, or it would go on to fit noise.
        """
        if runs <= _MANY_RUNS:
            root = Regression(_LOCAL_DEGREES, terms_per_run=_QUICK_ROOT_TERMS_PER_RUN)
            return replace(self, root=root, stop=None)
        degrees = [
            degree
            for degree in _LOCAL_DEGREES
            if degree <= _DEGREE_OF_MANY or math.comb(dim + degree, dim) <= _TERMS_OF_MANY
        ]
        root = Regression(degrees, terms_per_run=_TERMS_PER_RUN_OF_MANY)
        local = Regression(degrees, prune=False, terms_per_run=_LOCAL_TERMS_PER_RUN)
        return replace(self, root=root, local=local, stop=_has_stalled)

    @classmethod
    def of(
        cls,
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
        q_norm: float | Iterable[float] = 1.0,
        max_interaction: int | None = None,
        solver: str | Solver = "lars",
        variable: str | Mapping[str, str] | None = None,
    ) -> Self:
        """Check the options and fill in the preset's defaults."""
        published = preset is not None
        if published:
            choose(preset, ["published"], "preset")
        regression: dict[str, Any] = {
            "q_norm": q_norm,
            "max_interaction": max_interaction,
            "solver": solver,
            "variable": variable or ("physical" if published else "auto"),
        }
        if threshold is not None and as_number(threshold, "threshold", finite=False) > 1:
            raise InputError(f"threshold is a share of all scores, so at most 1, not {threshold}.")
        if degree is None and not published:
            root = Regression(**regression)
            local = Regression(
                _LOCAL_DEGREES, prune=False, terms_per_run=_LOCAL_TERMS_PER_RUN, **regression
            )
        else:
            degrees = _PUBLISHED_DEGREES if degree is None else degree
            root = local = Regression(degrees, prune=False, **regression)
        default_partition = "sobol" if published else "jump"
        return cls(
            root=root,
            local=local,
            published=published,
            min_points=as_count(min_points, "min_points", minimum=2),
            max_refinements=as_count(max_refinements, "max_refinements", minimum=0),
            threshold=threshold,
            score=SCORES.resolve(score),
            partition=PARTITIONS.resolve(default_partition if partition is None else partition),
            after_expansion=_resolve_optional(POST_EXPANSIONS, after_expansion),
            stop=_resolve_optional(STOPPING_RULES, stop),
        )


def _resolve_optional(registry: Registry, strategy: object) -> Any:
    return None if strategy is None else registry.resolve(strategy)


def check_root(inputs: Joint, x: Points, options: dict[str, Any]) -> None:
    """Refuse points at which the first expansion must fail, under the options of a fit."""
    known = inspect.signature(Settings.of).parameters
    settings = Settings.of(**{key: value for key, value in options.items() if key in known})
    settings.root.check_design(inputs, inputs.check_support(x))


def _has_stalled(tree: Tree) -> bool:
    """Tell whether the error has stopped falling. To save time, this looks at every tenth step."""
    if tree.steps < _STALL_STEPS or tree.steps % 10 != 0:
        return False
    steps = tree.steps - _STALL_STEPS, tree.steps
    before, now = (sum(leaf.mass * leaf.loo for leaf in tree.leaves_at(step)) for step in steps)
    return now > _STALL_SHARE * before
