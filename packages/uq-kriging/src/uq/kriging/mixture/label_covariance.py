"""The covariance of a mixture's component, if some inputs are categorical.

In the radial part, the labels of a category are the corners of a regular simplex, whose size is one
learnt length (compound symmetry). A form with `latent` coordinates also learns a position for each
label, so that similar labels lie close together (Zhang, Tao, Chen and Apley, 2020).

Along a single input's axis, different labels are so far apart that the profile is 0. That gives
each label its own offset in a sum. In a product with latent coordinates, the axis is the first one.
"""

import math
from collections.abc import Mapping

import numpy as np

from uq.core.checks import Floats, Ints
from uq.kriging.mixture.compiled import Points
from uq.kriging.mixture.covariance import Covariance, Form, Parameters

# The distance between labels on an axis, and the most from the first label to the last.
_LABEL_GAP = 60.0
_LONGEST_AXIS = 680.0


def covariance_of(form: Form, parameters: Parameters, counts: Mapping[int, int]) -> Covariance:
    """Return a form's covariance. `counts` has the number of labels in each categorical row."""
    return LabelCovariance(form, parameters, counts) if counts else Covariance(form, parameters)


class LabelCovariance(Covariance):
    """A covariance of warped inputs w, whose categorical rows hold (rank + 1/2) / count."""

    def __init__(self, form: Form, parameters: Parameters, counts: Mapping[int, int]) -> None:
        super().__init__(form, parameters)
        self._counts, self._rows = counts, list(counts)
        ends = form.latent * np.cumsum(list(counts.values()))
        parts = np.split(self._scale * parameters.positions, ends[:-1])
        self._positions = {
            row: part.reshape(form.latent, counts[row])
            for row, part in zip(counts, parts, strict=True)
        }
        self._has_latent_axes = form.structure == "product" and form.latent > 0
        self._numeric_rows = len(self._radial_scales) + form.directions

    def points(self, w: Floats) -> Points:
        """Return the scaled coordinates. Those of the labels follow the other radial ones."""
        radial, axes, rising, falling = super().points(self._without_labels(w))
        ranks = {row: self._ranks(w, row) for row in self._rows}
        if len(radial):
            of_labels = [self._radial_table(row)[:, ranks[row]] for row in self._rows]
            radial = np.ascontiguousarray(np.concatenate([radial, *of_labels]))
        if len(axes):
            for row in self._rows:
                axes[row] = self._axis_table(row)[ranks[row]]
        if len(rising):
            rising[self._rows] = np.exp(axes[self._rows])
            falling[self._rows] = 1 / rising[self._rows]
        return Points(radial, axes, rising, falling)

    def _by_shape(self, w: Floats, a: Points, by_radial: Floats, by_axes: Floats) -> list[Floats]:
        lengths, directions, axis_lengths, _ = super()._by_shape(
            self._without_labels(w), a, by_radial[: self._numeric_rows], by_axes
        )
        positions, start = [], self._numeric_rows
        for row, count in self._counts.items():
            by_latent = by_axes[row : row + self._form.latent]
            if len(by_radial):
                corners = slice(start, start + count)
                start = corners.stop + self._form.latent
                lengths[row] = -np.sum(by_radial[corners] * a.radial[corners])
                by_latent = by_radial[corners.stop : start]
            positions += [np.bincount(self._ranks(w, row), each, count) for each in by_latent]
        if len(axis_lengths):
            axis_lengths[self._rows] = 0
        return [lengths, directions, axis_lengths, self._scale * np.concatenate([[], *positions])]

    def _by_warped(self, by_radial: Floats, by_axes: Floats) -> Floats:
        return self._without_labels(super()._by_warped(by_radial[: self._numeric_rows], by_axes))

    def _radial_table(self, row: int) -> Floats:
        """Return the radial coordinates of a category's labels, as columns."""
        corners = np.eye(self._counts[row]) * self._radial_scales[row] / math.sqrt(2)
        return np.concatenate([corners, self._positions[row]])

    def _axis_table(self, row: int) -> Floats:
        """Return the coordinate of each label on its category's axis."""
        if self._has_latent_axes:
            return np.asarray(self._positions[row][0])
        count = self._counts[row]
        return (np.arange(count) - (count - 1) / 2) * min(_LABEL_GAP, _LONGEST_AXIS / count)

    def _ranks(self, w: Floats, row: int) -> Ints:
        return np.asarray(w[row] * self._counts[row], np.int64)

    def _without_labels(self, values: Floats) -> Floats:
        result = values.copy()
        result[self._rows] = 0
        return result
