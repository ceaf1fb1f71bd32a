"""What a study's run store already holds, whichever version of the model has run."""

import hashlib
import json
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints, as_rng
from uq.models import RunStore
from uq.transforms import Joint

_ROUNDING = 1e-12  # Of an input's spread.
_PROBES = 64


class PointSet:
    """Points among which others can be looked up.

    A copula's matrix products round differently for batches of different sizes, so the same point
    of a sequence may differ in its last digit from one n to the next. It is still found.
    """

    def __init__(self, points: Floats, inputs: Joint) -> None:
        from scipy.spatial import KDTree

        self.points = points
        self._centre, self._spread = centre_and_spread(inputs)
        self._tree = KDTree(self._scaled(points), balanced_tree=False)

    def rows(self, x: Floats) -> Ints:
        """Return the row of each of the ``(n, d)`` points, or -1 if it is absent."""
        if not len(self.points):
            return np.full(len(x), -1)
        gaps, rows = self._tree.query(self._scaled(x), p=np.inf, distance_upper_bound=_ROUNDING)
        rows = np.where(np.isfinite(gaps), rows, 0)
        # A skewed input has distinct values that are all tiny beside its spread.
        has_same_digits = np.isclose(self.points[rows], x, rtol=1e-9, atol=0).all(axis=1)
        return np.where(np.isfinite(gaps) & has_same_digits, rows, -1)

    def holds(self, x: Floats) -> NDArray[np.bool_]:
        """Tell which of the points are among these."""
        return self.rows(x) >= 0

    def aligned(self, x: Floats) -> Floats:
        """Return the points, with the very digits that they have here if they are present."""
        if not len(self.points):
            return x
        rows = self.rows(x)
        return np.where(rows[:, None] >= 0, self.points[rows], x)

    def _scaled(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled = np.nan_to_num((x - self._centre) / self._spread, nan=np.inf)
        return np.asarray(np.clip(scaled, -1e150, 1e150))


class History:
    """The points in a run store, and the notes that tell which design they belong to.

    Making one creates no store, and notes reach the file only with `save`.

    Attributes
    ----------
    tried
        The points that have been run, with or without success, in the order of their first runs.
    """

    def __init__(self, store: Path | None, inputs: Joint) -> None:
        self.inputs, self._store = inputs, store
        self._exists = store is not None and store.is_file()
        self._unsaved: dict[str, bytes] = {}
        points: list[Floats] = []
        if store and self._exists:
            with _opened(store) as opened:
                points = opened._points()
        self.tried = self._point_set(points)
        key = f"study: points of {inputs.dim} inputs before the first note"
        self._unnoted_count = int(self.note(key) or len(self.tried.points))
        self.set_note(key, str(self._unnoted_count).encode())

    @cached_property
    def unnoted(self) -> PointSet:
        """The points from before a study kept notes in this store, as release 0.1 did not."""
        return PointSet(self.tried.points[: self._unnoted_count], self.inputs)

    @cached_property
    def latest(self) -> PointSet:
        """The points that the version of the model with the latest run has tried."""
        if not self._store or not self._exists:
            return self.tried
        with _opened(self._store) as opened:
            if len(opened.models()) < 2:
                return self.tried
            return self._point_set([run.point for run in opened.runs()])

    def key(self, *facts: object) -> str:
        """Return a note's key, which differs with the facts and with the inputs' distribution."""
        z = 2 * as_rng(0).standard_normal((_PROBES, self.inputs.dim))
        spread = centre_and_spread(self.inputs)[1]
        # Rounding keeps the key the same on a machine whose last digits differ.
        probes = np.round(self.inputs.from_normal(z) / spread, 6) + 0.0
        described = [facts, probes.tolist(), [f"{each:.8g}" for each in spread]]
        text = json.dumps(described, sort_keys=True, default=str)
        return f"study: {hashlib.sha256(text.encode()).hexdigest()}"

    def note(self, key: str) -> bytes | None:
        """Return a note, or None if there is none."""
        if key in self._unsaved:
            return self._unsaved[key]
        if not self._store or not self._exists:
            return None
        with _opened(self._store) as opened:
            return opened._note(key)

    def set_note(self, key: str, value: bytes) -> None:
        """Keep a note for `save`."""
        if value != self.note(key):
            self._unsaved[key] = value

    def save(self) -> None:
        """Write the notes. That must happen before the runs that they describe."""
        if not self._store or not self._unsaved:
            return
        with _opened(self._store) as opened:
            if not opened._is_read_only:
                for key, value in self._unsaved.items():
                    opened._set_note(key, value)
        self._exists, self._unsaved = True, {}

    def _point_set(self, points: list[Floats]) -> PointSet:
        dim = self.inputs.dim
        fitting = np.reshape([each for each in points if len(each) == dim], (-1, dim))
        return PointSet(fitting, self.inputs)


def _opened(store: Path) -> RunStore:
    """Open a store as a model does, which brings one of an earlier format up to date."""
    return RunStore(store, create=True)


def centre_and_spread(inputs: Joint) -> tuple[Floats, Floats]:
    """Return each input's median, and a positive size in its units."""
    low, median, high = np.transpose([each.ppf([0.1, 0.5, 0.9]) for each in inputs.marginals])
    size = np.where(median != 0, np.abs(median), 1.0)
    return median, np.where(high > low, high - low, size)
