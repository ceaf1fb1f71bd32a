"""How the predictions change when the versions of inferred inputs move the points."""

import numpy as np

from uq.core.checks import Floats
from uq.core.surrogates.versions.inferred import InputChanges
from uq.core.surrogates.versions.source import Source

# From this cost of a prediction, in nanoseconds, one gradient may serve all versions.
_COSTLY = 2000
# It does if it misses the changes in a trial by less than this share.
_MOST_MISS = 0.2
_TRIAL_POINTS, _TRIAL_VERSIONS = 256, 4


class MovedOutputs:
    """Predicts at the moved points, or extrapolates from the gradient if that is as good.

    Parameters
    ----------
    source
        All outputs of the surrogate.
    changes
        The versions of its inputs.
    sample
        Points that follow the inputs, for the trial.
    """

    def __init__(self, source: Source, changes: InputChanges, sample: Floats) -> None:
        self._source, self._changes = source, changes
        is_costly = source.surrogate._prediction_cost() > _COSTLY
        self._is_linear = is_costly and self._passes_trial(sample[:_TRIAL_POINTS])

    def shifts(self, x: Floats, predicted: Floats, count: int) -> Floats:
        """Return the ``(count, n, k)`` changes of the ``(n, k)`` predictions at the points x."""
        moved = self._changes.moved_points(self._source.surrogate.inputs, x, count)
        if self._is_linear:
            shifts = self._linear(x, moved)
            if np.isfinite(shifts).all():  # A slope may be infinite at the end of an input.
                return shifts
        return self._exact(predicted, moved)

    def _passes_trial(self, x: Floats) -> bool:
        moved = self._changes.moved_points(self._source.surrogate.inputs, x, _TRIAL_VERSIONS)
        exact = self._exact(self._source.predict(x), moved)
        misses = np.linalg.norm(self._linear(x, moved) - exact, axis=(0, 1))
        return bool((misses <= _MOST_MISS * np.linalg.norm(exact, axis=(0, 1))).all())

    def _exact(self, predicted: Floats, moved: Floats) -> Floats:
        there = self._source.predict(moved.reshape(-1, moved.shape[-1]))
        return np.asarray(there.reshape(len(moved), *predicted.shape) - predicted)

    def _linear(self, x: Floats, moved: Floats) -> Floats:
        gradient = self._source.surrogate._output_gradient(x)
        return np.asarray(np.einsum("bnd,ndk->bnk", moved - x, gradient))
