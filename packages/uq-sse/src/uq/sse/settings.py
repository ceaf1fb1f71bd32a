"""The options of an embedding, checked and with their names resolved."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from uq.core import InputError, Registry
from uq.core.checks import as_count, as_number, choose
from uq.pce import Regression
from uq.sse.box import Box
from uq.sse.tree import Domain, Tree

Score: TypeAlias = Callable[[Tree, Domain], float]
Partition: TypeAlias = Callable[[Tree, Domain, np.random.Generator], Sequence[Box]]
AfterExpansion: TypeAlias = Callable[[Tree, list[Domain]], object]
Stop: TypeAlias = Callable[[Tree], bool]

SCORES = Registry("uq_refinement_scores")
PARTITIONS = Registry("uq_partitions")
POST_EXPANSIONS = Registry("uq_post_expansions")
STOPPING_RULES = Registry("uq_stopping_rules")

MAX_REFINEMENTS = 1000
_LOCAL_DEGREES = range(5)


@dataclass(frozen=True)
class Settings:
    """What `SSE.fit` was asked for."""

    local: Regression
    #: The root's search for a high degree, which stands if the model proves smooth.
    smooth: Regression | None
    #: Whether an expansion is dropped unless it predicts better than none.
    selective: bool
    min_points: int
    max_refinements: int
    threshold: float | None
    score: Score
    partition: Partition
    after_expansion: AfterExpansion | None
    stop: Stop | None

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
        **regression: Any,
    ) -> Self:
        """Check the options and fill in the preset's defaults."""
        published = preset is not None and bool(choose(preset, ["published"], "preset"))
        if regression.get("variable") is None:
            regression["variable"] = "physical" if published else "auto"
        if threshold is not None and as_number(threshold, "threshold", finite=False) > 1:
            raise InputError(f"threshold is a share of all scores, so at most 1, not {threshold}.")
        return cls(
            local=Regression(
                _LOCAL_DEGREES if degree is None else degree, prune=False, **regression
            ),
            smooth=None if published or degree is not None else Regression(**regression),
            selective=not published,
            min_points=as_count(min_points, "min_points", minimum=2),
            max_refinements=as_count(max_refinements, "max_refinements", minimum=0),
            threshold=threshold,
            score=SCORES.resolve(score),
            partition=PARTITIONS.resolve("sobol" if partition is None else partition),
            after_expansion=None
            if after_expansion is None
            else POST_EXPANSIONS.resolve(after_expansion),
            stop=None if stop is None else STOPPING_RULES.resolve(stop),
        )
