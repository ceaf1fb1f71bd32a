"""The effect of one input: the mean output at each of its values.

If the inputs are independent, the others keep their whole distribution at each value. If not, that
would average over points that never occur. The curve then adds up the steps from each value to the
next, at points that have about those values. These are the accumulated local effects of Apley and
Zhu (2020). For independent inputs, the two are the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats
from uq.study.analyses.columns import places_of
from uq.study.analyses.effects.grids import Grid
from uq.study.analyses.interface import Study
from uq.study.analyses.probing import predicted

_BATCHES = 8
_STUDENT_FOR_7 = 2.365  # The 97.5 % quantile of Student's t, for the mean of eight batches.


class Curve(NamedTuple):
    """The mean output at the values of a grid, with half of its 95 % interval if that is known."""

    grid: Grid
    means: Floats
    margins: Floats | None


def effect_curves(
    study: Study, grid: Grid, sample: Floats, means: dict[str, float], sizes: tuple[int, int]
) -> dict[str, Curve]:
    """Return an input's effect on each output of which the mean is given.

    `sizes` are the numbers of points at each value: for the curve, and for the band, or 0.
    """
    weights, (size, size_for_band) = grid.weights(sample).mean(axis=0), sizes
    y = predicted(study, _points(study, grid, sample, size), list(means))
    # The last axes are the batches and the outputs.
    batches = _shape(y.reshape(*y.shape[:2], _BATCHES, -1, len(means)).mean(axis=3), weights)
    shapes = batches.mean(axis=1)
    margins: Sequence[Floats | None] = [None for _ in means]
    if size_for_band:
        of_sampling = _STUDENT_FOR_7 * batches.std(axis=1, ddof=1) / _BATCHES**0.5
        points = _points(study, grid, sample, size_for_band)
        margins = list(np.hypot(_of_versions(study, points, weights, list(means)), of_sampling).T)
    return {
        name: Curve(grid, mean + shapes[:, k], margins[k])
        for k, (name, mean) in enumerate(means.items())
    }


def _points(study: Study, grid: Grid, sample: Floats, size: int) -> Floats:
    """Return ``(1, values, size, d)`` points, or ``(2, steps, size, d)`` at both ends of steps."""
    if study.inputs.independent or grid.name in study.inputs.labels or len(grid.values) == 1:
        return grid.set_in(sample[:size], grid.values)[None]
    lower, upper = grid.values[:-1, None], grid.values[1:, None]
    own = sample[:, grid.column]
    distances = np.maximum(np.maximum(lower - own, own - upper), 0)
    rows = np.argsort(distances, axis=1, kind="stable")[:, :size]
    # Where the sample is thin, few points are used again, as the next ones lie far from the step.
    inside = np.clip(np.sum(distances == 0, axis=1, keepdims=True), _BATCHES, size)
    nearest = sample[np.take_along_axis(rows, np.arange(size) % inside, axis=1)]
    return np.stack([grid.set_in(nearest, ends[:, 0]) for ends in (lower, upper)])


def _shape(averages: Floats, weights: Floats) -> Floats:
    """Turn the averages at `_points` into ``(values, ...)`` curves whose weighted mean is 0."""
    curves = averages[0]
    if len(averages) == 2:
        rises = np.cumsum(averages[1] - averages[0], axis=0)
        curves = np.concatenate([np.zeros_like(rises[:1]), rises])
    return np.asarray(curves - np.tensordot(weights, curves, 1))


def _of_versions(study: Study, points: Floats, weights: Floats, outputs: list[str]) -> Floats:
    """Return the ``(values, outputs)`` distances within which 95 % of the versions' curves lie."""
    step_weights = weights if len(points) == 1 else (weights[:-1] + weights[1:]) / 2

    def curves(values: Floats) -> Floats:
        averages = values.reshape(*points.shape[:3], -1).mean(axis=2)
        level = np.average(averages.mean(axis=0), axis=0, weights=step_weights)
        return np.asarray(_shape(averages, weights) + level)

    x = points.reshape(-1, points.shape[-1])
    return study.versions._margins.of_linear_answer(x, places_of(study, outputs), curves)
