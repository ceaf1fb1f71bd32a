"""A test for a jump or a kink that other structure in the output would hide.

Both sides of a cut share the polynomial that the tree has so far, and one side adds a linear
function. The error of that fit has a sharp dip where the output breaks, and none if it is smooth.
"""

import math
from typing import NamedTuple

import numpy as np

from uq.core import jit
from uq.core.checks import Floats, Ints

_RIDGE = 1e-9
_COARSE_CUTS = 64
# A cut is far from the best one if this share of the runs lies between them.
_FAR_SHARE = 0.08


class Break(NamedTuple):
    """The best cut along one input: after the run `place`, in that input's order.

    `error` is the sum of squared residuals there, and `far_error` the least one of the far cuts.
    """

    place: int
    error: float
    far_error: float


class BreakSearch:
    """The search in one domain, for ``(n, P)`` shared columns, ``(n, p)`` added ones, and y."""

    def __init__(self, shared: Floats, added: Floats, y: Floats) -> None:
        self._shared = np.ascontiguousarray(np.linalg.qr(shared)[0])
        self._added = np.ascontiguousarray(added)
        self._residuals = y - self._shared @ (self._shared.T @ y)
        self._total = float(self._residuals @ self._residuals)

    def best(self, order: Ints, allowed: Ints) -> Break:
        """Return the best of the `allowed` places, which are in rising order."""
        places = allowed[:: 1 + len(allowed) // _COARSE_CUTS]
        coarse, errors = places, self._errors(order, places)
        coarse_errors = errors
        while len(places) < len(allowed):  # Look closer between the best place's neighbours.
            best = int(errors.argmin())
            lower = places[best - 1] if best else -1
            upper = places[best + 1] if best + 1 < len(places) else len(order)
            between = allowed[(allowed > lower) & (allowed < upper)]
            allowed = between if len(between) < len(allowed) else places
            places = allowed[:: 1 + len(allowed) // _COARSE_CUTS]
            errors = self._errors(order, places)
        place = int(places[errors.argmin()])
        far = coarse_errors[np.abs(coarse - place) > max(_FAR_SHARE * len(order), 3)]
        return Break(place, float(errors.min()), float(far.min(initial=self._total)))

    def _errors(self, order: Ints, places: Ints) -> Floats:
        gains = np.empty(len(places))
        _gains(self._shared, self._added, self._residuals, order, places.copy(), gains)
        return np.asarray(np.maximum(self._total - gains, 1e-14 * self._total))


@jit
def _gains(
    shared: Floats, added: Floats, residuals: Floats, order: Ints, places: Ints, out: Floats
) -> None:
    """Write for each place the sum of squares that the added columns explain, if 0 after it."""
    size, width = added.shape[1], shared.shape[1]
    gram, cross, moments = np.zeros((size, size)), np.zeros((size, width)), np.zeros(size)
    lower, solved, done = np.zeros((size, size)), np.zeros(size), 0
    for k in range(len(places)):
        while done <= places[k]:
            row = order[done]
            for i in range(size):
                value = added[row, i]
                moments[i] += value * residuals[row]
                for j in range(i + 1):
                    gram[i, j] += value * added[row, j]
                for j in range(width):
                    cross[i, j] += value * shared[row, j]
            done += 1
        # Cholesky's factor of the added columns' products, without their part in the shared ones.
        out[k] = 0.0
        for i in range(size):
            solved[i] = moments[i]
            for j in range(i + 1):
                entry = gram[i, j]
                for m in range(width):
                    entry -= cross[i, m] * cross[j, m]
                for m in range(j):
                    entry -= lower[i, m] * lower[j, m]
                if j < i:
                    lower[i, j] = entry / lower[j, j]
                    solved[i] -= lower[i, j] * solved[j]
                else:
                    lower[i, i] = math.sqrt(max(entry, 0.0) + _RIDGE * len(order))
            solved[i] /= lower[i, i]
            out[k] += solved[i] ** 2
