"""A study whose ``[data]`` is its own model-runs.csv, which each run of it makes longer.

Rows that the study has added since it took up that table are no data. Otherwise each run would
enrich the one before, and would fit the points that its analyses have chosen.
"""

import json
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from uq.core import Table
from uq.core.checks import Floats
from uq.study.designs.history import History
from uq.study.designs.recipe import Recipe
from uq.study.designs.recognition import last_enrichment


class OwnRows:
    """Tells which of a store's points were first run while the study read its own table.

    A note lists the numbers of stored points at which the study began and ceased to do so, in turn.
    """

    def __init__(self, history: History, reads_own_table: bool) -> None:
        self._history = history
        self._key = f"study: changes of table, with {history.inputs.dim} inputs"
        note = history.note(self._key)
        self._is_first_look = note is None
        self._changes: list[int] = json.loads(note or "[]")
        did_read_own_table = len(self._changes) % 2 == 1
        if reads_own_table != did_read_own_table:
            self._changes.append(len(history.tried.points))
        self._save()

    def recognise(self, table: Table, recipe: Recipe, n: int) -> None:
        """Count an enrichment as the study's own that was run before the store had notes."""
        if not self._is_first_look:
            return
        dim = recipe.inputs.dim
        places = self._history.unnoted.rows(table.values[:, :dim])
        if (places < 0).any():
            return
        is_good = np.asarray(np.isfinite(table.values[:, dim:]).all(axis=1))
        order = np.argsort(places)  # A run that was tried again has moved down in the table.
        x = table.values[order, :dim]
        row = last_enrichment(replace(recipe, base=None), n, x, is_good[order])
        if row is not None:
            self._changes = [int(places[order[row]])]
            self._save()

    def holds(self, x: Floats) -> NDArray[np.bool_]:
        """Tell which of the ``(n, d)`` points are such points."""
        places = self._history.tried.rows(x)
        return np.asarray(np.searchsorted(self._changes, places, "right") % 2 == 1)

    def _save(self) -> None:
        self._history.set_note(self._key, json.dumps(self._changes).encode())
