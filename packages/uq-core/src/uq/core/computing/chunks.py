"""Applying a formula to a few rows at a time, so that its temporary arrays stay small."""

from collections.abc import Callable

import numpy as np

from uq.core.checks import Floats

_CELLS = 2**19
_FEWEST_ROWS = 1024


def by_chunks(formula: Callable[[Floats], Floats], points: Floats) -> Floats:
    """Apply a formula to some rows of ``(n, d)`` points at a time, and return a new array."""
    rows = max(_CELLS // points.shape[1], _FEWEST_ROWS)
    first = formula(points[:rows])
    result = np.empty((len(points), *first.shape[1:]))
    result[:rows] = first
    for start in range(rows, len(points), rows):
        result[start : start + rows] = formula(points[start : start + rows])
    return result
