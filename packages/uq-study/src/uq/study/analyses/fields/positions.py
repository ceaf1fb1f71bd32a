"""Where a field's columns lie, as their names tell it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats

# A hyphen is a minus sign only after another separator, as in "x=-2" or "u_-0.5".
_NUMBER = re.compile(r"(?:(?<![^\W_])-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
# Columns make a map if they fill this share of the grid of their two numbers.
_LEAST_FILLING = 0.5


class Positions(NamedTuple):
    """The ``(k,)`` coordinates of the columns. A map has a `second` one."""

    first: Floats
    second: Floats | None
    label: str

    def grid(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return a map's two axes, and its values with NaN where it has no column."""
        first, rows = np.unique(self.first, return_inverse=True)
        second, columns = np.unique(np.asarray(self.second), return_inverse=True)
        table = np.full((len(second), len(first)), np.nan)
        table[columns, rows] = values
        return first, second, table


def positions_of(columns: Sequence[str]) -> Positions:
    """Read u_0, u_1, ... as a curve and T_0_0, T_0_1, ... as a map; else number the columns."""
    numbers = [[float(text) for text in _NUMBER.findall(name)] for name in columns]
    numbered = Positions(np.arange(1.0, len(columns) + 1), None, "place of the column")
    if len(set(map(len, numbers))) > 1:
        return numbered
    table = np.reshape(numbers, (len(columns), len(numbers[0])))
    if not np.isfinite(table).all():
        return numbered
    varying = table[:, np.ptp(table, axis=0) > 0]
    if varying.shape[1] == 1:
        steps = np.diff(varying[:, 0])
        is_ordered = (steps > 0).all() or (steps < 0).all()
        return Positions(varying[:, 0], None, "number in the name") if is_ordered else numbered
    if varying.shape[1] == 2:
        cells = len(np.unique(varying[:, 0])) * len(np.unique(varying[:, 1]))
        are_distinct = len(np.unique(varying, axis=0)) == len(columns)
        if are_distinct and len(columns) >= _LEAST_FILLING * cells:
            return Positions(varying[:, 0], varying[:, 1], "first number in the name")
    return numbered
