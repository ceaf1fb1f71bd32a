"""How well two separate least-squares fits do on the two sides of every possible cut."""

import math

import numpy as np

from uq.core import jit
from uq.core.checks import Floats, Ints

_RIDGE = 1e-3


def split_errors(table: Floats, order: Ints) -> Floats:
    """Return the sum of squared residuals for a cut after each of the first n - 1 ordered rows.

    `table` holds the features, and the output as its last column.
    """
    sums, size = np.empty((2, len(order))), table.shape[1]
    for side, rows in enumerate((order, order[::-1].copy())):
        _running_errors(table, rows, _RIDGE * np.eye(size), np.empty(size), sums[side])
    return np.asarray(sums[0, :-1] + sums[1, -2::-1])


@jit
def _running_errors(table: Floats, order: Ints, r: Floats, row: Floats, out: Floats) -> None:
    """Write the residual sum of squares after each row, updating R by Givens rotations."""
    size, total = len(row), 0.0
    for i in range(len(order)):
        for j in range(size):
            row[j] = table[order[i], j]
        for j in range(size - 1):
            scale = 1 / math.sqrt(r[j, j] ** 2 + row[j] ** 2)
            cosine, sine = r[j, j] * scale, row[j] * scale
            for k in range(j, size):
                r[j, k], row[k] = cosine * r[j, k] + sine * row[k], cosine * row[k] - sine * r[j, k]
        total += row[size - 1] ** 2
        out[i] = total
