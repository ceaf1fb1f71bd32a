"""A table of the quantile function, built once, for families that have no closed form."""

import numpy as np

from uq.core.checks import Floats
from uq.marginals.numerics.inversion import Centre, Curve
from uq.marginals.numerics.logs import EPS

#: The table holds scores up to here, past 1 - 2**-53; rarer ones are solved for one by one.
REACH = 8.5

_DEGREE = 8
_FIRST_WIDTH = 0.25
_MAX_DEPTH = 30
_MAX_FAILED = 256  # More failures in one round mean noise or many kinks, so halving stops.
_TOLERANCE = 4e-13
_ANGLES = np.pi * np.concatenate([np.arange(_DEGREE + 1), [0.5, 2.5, 4.5, 7.5]]) / _DEGREE
_PLACES = (1 - np.cos(_ANGLES)) / 2  # Chebyshev-Lobatto nodes, then the places of the check.
_POWERS = _PLACES[:, None] ** np.arange(1, _DEGREE + 1)
_KINK_WIDTH = _FIRST_WIDTH / 2**9
_MAX_KINKS = 16


class QuantileTable:
    """The quantile x(z) on panels, each x0 + gap * expm1(t * p(t)) with t = (z - z0) / width.

    `gap` is the distance from x0 to the nearest bound, or to a point behind the median, so that p
    follows a logarithm and power-law ends stay smooth. A panel is halved until it agrees with the
    inverter between its nodes. One that never does, at a kink, is left to the inverter.
    """

    def __init__(self, inverter: Curve, support: tuple[float, float], centre: Centre) -> None:
        self._inverter, self._support, self._centre = inverter, support, centre
        origin = np.arange(0, REACH, _FIRST_WIDTH)
        width = np.repeat([-_FIRST_WIDTH, _FIRST_WIDTH], len(origin))
        origin = np.concatenate([-origin, origin])
        panels = []
        for depth in range(_MAX_DEPTH + 1):
            rows, good = self._fit(origin, width)
            worth_halving = 0 < np.count_nonzero(~good) <= _MAX_FAILED
            last = depth == _MAX_DEPTH or not worth_halving
            rows[2, ~good] = np.nan  # A NaN for x0 sends a look-up to the inverter.
            panels.append(rows[:, good | last])
            if last:
                break
            origin, width = origin[~good], width[~good] / 2
            origin, width = np.concatenate([origin, origin + width]), np.tile(width, 2)
        table = np.concatenate(panels, axis=1)
        starts = table[0] + np.minimum(table[1], 0)
        self._rows = np.ascontiguousarray(table[:, np.argsort(starts)])
        self._edges = np.sort(starts)[1:]
        # An index gives the panel for each cell of z, or -1 if the cell needs a binary search.
        cells = np.arange(-REACH, REACH, 1 / 64)
        first = np.searchsorted(self._edges, cells, side="right")
        self._index = np.where(first == np.searchsorted(self._edges, cells + 1 / 64), first, -1)

    def __call__(self, z: Floats) -> Floats:
        """Return the quantiles at finite scores."""
        cell = np.floor(np.clip(z, -REACH, REACH) * 64).astype(np.intp) + int(REACH * 64)
        panel = self._index.take(cell, mode="clip")
        if (crowded := np.flatnonzero(panel < 0)).size:
            panel[crowded] = np.searchsorted(self._edges, z[crowded], side="right")
        origin, width, x0, gap, *coefficients = self._rows
        t = (z - origin.take(panel)) / width.take(panel)
        w = coefficients[-1].take(panel) * t
        for coefficient in coefficients[-2::-1]:
            w += coefficient.take(panel)
            w *= t
        x: Floats = x0.take(panel) + gap.take(panel) * np.expm1(w)
        if (missed := np.flatnonzero(np.isnan(x) | (np.abs(z) > REACH))).size:
            x[missed] = self._inverter(z[missed])
        return x

    def kinks(self) -> Floats:
        """Return the scores near which the panels had to shrink, as the density is not smooth."""
        origin, width = self._rows[0], np.abs(self._rows[1])
        narrow = np.flatnonzero((width < _KINK_WIDTH) & (np.abs(origin) < 6))
        runs = np.split(narrow, np.flatnonzero(np.diff(origin[narrow]) > 4 * _KINK_WIDTH) + 1)
        if not narrow.size or len(runs) > _MAX_KINKS:
            return np.empty(0)
        return np.array([origin[run[np.argmin(width[run])]] for run in runs])

    def _fit(self, origin: Floats, width: Floats) -> tuple[Floats, np.ndarray]:
        """Return one column of the table for each panel, and which of them pass the check."""
        (lower, upper), (median, spread) = self._support, self._centre
        z = origin + width * _PLACES[:, None]
        x = self._inverter(z.ravel()).reshape(z.shape)
        x[z == 0] = median
        anchor = np.where(x[0] - lower < upper - x[0], lower, upper)
        anchor = np.where(np.isfinite(anchor), anchor, median - np.sign(width) * spread)
        gap = x[0] - anchor
        w = np.log1p(np.maximum(np.where(x == x[0], 0, (x - x[0]) / gap), -0.99))
        nodes = slice(1, _DEGREE + 1)
        coefficients = np.linalg.solve(_POWERS[nodes], np.nan_to_num(w[nodes], posinf=0))
        error = np.abs(x[0] + gap * np.expm1(_POWERS @ coefficients) - x)
        scale = np.minimum(np.abs(x - anchor), np.abs(x - median) + spread)
        allowed = _TOLERANCE * np.minimum(scale, np.abs(x).max(axis=0))
        good = (error <= allowed + 4 * EPS * np.abs(x) + 1e-300).all(axis=0)
        return np.vstack([origin, width, x[0], gap, coefficients]), good
