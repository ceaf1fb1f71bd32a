"""What a study aims at when it adds runs, and the points that it has added."""

from typing import Any, NamedTuple

import numpy as np

from uq.core.checks import Floats
from uq.study.designs.history import History
from uq.study.file.sections import Section


class Target(NamedTuple):
    """The keys of ``[design]`` that add runs.

    Attributes
    ----------
    until
        The `error.cv` to reach, or None to spend all runs.
    max_runs
        The most runs of the model, those of the first design included.
    batch
        The number of points in each call of the model, or None for the default.
    method
        The surrogate whose own sequential design places the runs, or None for the general one.
    """

    until: float | None
    max_runs: int
    batch: int | None
    method: Any
    section: Section


class AddedPoints:
    """The points that a study has added, in their order, as a note in its store.

    A study that goes on takes these first. So nothing is paid for twice, even if it would now
    choose others, as with another batch or surrogate, or on a machine that rounds differently.
    """

    def __init__(self, history: History, seed: int) -> None:
        self._history, self._key = history, history.key("added points", seed)
        noted = np.frombuffer(history.note(self._key) or b"", "<f8")
        self.points: Floats = noted.reshape(-1, history.inputs.dim)

    def forget(self) -> None:
        """Start anew, as for an edited model."""
        self.points = self.points[:0]

    def add(self, x: Floats) -> None:
        """Note points, which must happen before they are run."""
        self.points = np.vstack([self.points, x])
        self._history.set_note(self._key, self.points.astype("<f8").tobytes())
        self._history.save()
