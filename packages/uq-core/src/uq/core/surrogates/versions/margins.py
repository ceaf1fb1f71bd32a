"""The margins of a surrogate's own answers: half the widths of their 95 % intervals."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats
from uq.core.surrogates.versions import deviations
from uq.core.surrogates.versions.errors import COUNT, Errors
from uq.core.surrogates.versions.inferred import InputChanges
from uq.core.surrogates.versions.measured import Measured
from uq.core.surrogates.versions.moved_outputs import MovedOutputs
from uq.core.surrogates.versions.source import Source, normal_points, points_at, ratio
from uq.core.surrogates.versions.tails import Tail, heavy_tails

_COVERAGE = 0.95
_BATCHES = 8
_STUDENT_FOR_4, _STUDENT_FOR_8 = 3.182, 2.365  # At 97.5 %, for the mean of so many batches.
_ROUNDING = 1e-12  # As a share of the standard deviation.
_NOISY_POINTS = 2**15
# What the surrogate misses may all belong to one input, even to one that it ignores. So the margin
# of a first-order and of a total index has at least these multiples of the error's share.
_LEAST_SHARES = np.array([0.35, 0.9])
_TAIL_IN_MOMENTS, _TAIL_IN_INDICES = 1.5, 0.5  # How much of a tail that a sample may miss counts.
# A field's quantiles come from about so many values in all, but from no fewer than so many points.
_QUANTILE_CELLS, _FEWEST_QUANTILE_POINTS = 2**26, 2**12


class Margins:
    """The distance from an estimate within which 95 % of the versions lie, and its sampling error.

    Every array has a last axis of all k outputs.
    """

    def __init__(self, surrogate: Any, inputs_inferred: bool, seed: int) -> None:
        self.source, self._surrogate = Source.of(surrogate), surrogate
        self._inputs_inferred, self._seed = inputs_inferred, seed

    def random(self, purpose: int) -> np.random.Generator:
        """Return random numbers that do not depend on which answers were asked for before."""
        return np.random.default_rng([self._seed, purpose])

    @functools.cached_property
    def errors(self) -> Errors:
        """The errors of all outputs."""
        return Errors(self.source, self.random(0))

    @functools.cached_property
    def changes(self) -> InputChanges | None:
        """The versions of the inputs, if those were inferred."""
        if not self._inputs_inferred:
            return None
        inputs, importance = self._surrogate.inputs, self._measured_errors.importance
        return InputChanges(inputs, self.source.sites.x, importance, COUNT, self.random(1))

    @functools.cached_property
    def moved_outputs(self) -> MovedOutputs | None:
        """What the `changes` do to the predictions."""
        if self.changes is None:
            return None
        return MovedOutputs(self.source, self.changes, self.errors.sample.x)

    @functools.cached_property
    def of_moments(self) -> tuple[Floats, Floats]:
        """The ``(k,)`` margins of the mean and of the standard deviation with any noise."""
        found = deviations.of_moments(self._measured_errors, self.changes)
        of_mean, of_std = (self._to_all(covering(each)) for each in found)
        in_mean, in_variance = _STUDENT_FOR_4 * self._surrogate._sampling_errors()
        if in_variance.any():
            unseen = _TAIL_IN_MOMENTS * self._unseen(self._surrogate._sampled.sizes[0])
            in_mean, in_variance = np.hypot([in_mean, in_variance], unseen)
        in_tails = self._of_all_tails(self._errors_in_tails)
        in_mean, in_variance = np.hypot([in_mean, in_variance], in_tails)
        std = np.ravel(self._surrogate.std(noise=True))
        # This is sqrt(std**2 + in_variance) - std, without the loss of digits.
        in_std = ratio(in_variance, np.sqrt(std**2 + in_variance) + std)
        return np.hypot(of_mean, in_mean) + self._rounding, np.hypot(
            of_std, in_std
        ) + self._rounding

    def of_quantiles(self, levels: Floats, sample: Floats | None = None) -> Floats:
        """Return the ``(levels, k)`` margins of the quantiles of an ``(n, k)`` Sobol' sample.

        By default the sample is that of a field's `quantiles`.
        """
        columns = self._measured.columns
        if sample is None:
            affordable = _QUANTILE_CELLS >> (len(self.source.columns) - 1).bit_length()
            measured = self.output_sample(self._measured_errors.source)
            measured = measured[: max(affordable, _FEWEST_QUANTILE_POINTS)]
        else:
            measured = sample[:, columns]
        batches = np.quantile(np.reshape(measured, (_BATCHES, -1, len(columns))), levels, axis=1)
        sampling = _STUDENT_FOR_8 * (batches - batches[:, :1]).std(axis=1, ddof=1) / _BATCHES**0.5
        found = deviations.of_quantiles(self._measured_errors, self.changes, levels)
        sampling = self._measured.to_all(sampling, self._spread)
        return np.asarray(np.hypot(self._to_all(covering(found)), sampling) + self._rounding)

    def of_indices(self, masks: NDArray[np.bool_]) -> Floats:
        """Return the ``(2, masks, k)`` margins of first and total indices, not of sampling."""
        found = deviations.of_indices(self._measured_errors, self.changes, masks, self.random(2))
        sample, source = self._measured_errors.sample, self._measured_errors.source
        error = np.mean(sample.sizes**2, axis=0) * source.own_share
        error += self._errors_in_tails[1] / 4  # That is for two standard deviations.
        share = np.maximum(ratio(error, error + sample.predicted.var(axis=0)), source.missed_share)
        margins = np.hypot(covering(found), _LEAST_SHARES[:, None, None] * share)
        return self._measured.to_all(margins, ratio(self._doubt, self._spread)) + _ROUNDING

    def index_intervals(self, masks: NDArray[np.bool_], indices: Floats) -> Floats:
        """Return the ``(2, masks, k, 2)`` intervals of the surrogate's own Sobol' indices."""
        variance = np.ravel(self._surrogate.var())
        in_parts = _STUDENT_FOR_8 * self._surrogate._sampling_errors_of_parts(masks)
        in_variance = _STUDENT_FOR_4 * self._surrogate._sampling_errors()[1]
        sampling = ratio(np.hypot(in_parts, indices * in_variance), variance)
        if in_parts.any():
            unseen = self._unseen(self._surrogate._sampled.sizes[1])[1]
            sampling = np.hypot(sampling, _TAIL_IN_INDICES * ratio(unseen, variance + unseen))
        margins = np.hypot(self.of_indices(masks), sampling)
        margins[..., variance == 0] = 1  # A constant says nothing about what may vary elsewhere.
        return np.clip(around(indices, margins), 0, np.maximum(indices, 1)[..., None])

    def of_linear_answer(
        self, x: Floats, outputs: Sequence[int], answer: Callable[[Floats], Floats]
    ) -> Floats:
        """Return the ``(m, outputs)`` margins of sums of predictions at ``(n, d)`` likely points.

        `answer` turns ``(n, versions)`` values into ``(m, versions)`` weighted sums.
        """
        errors = self.errors
        located = errors.at_likely(x)
        patterns = errors.patterns(located)
        found = (answer(errors.of_output(located, patterns, k).T) for k in outputs)
        return np.column_stack([covering(each.T) for each in found])

    def output_sample(self, source: Source) -> Floats:
        """Return the ``(n, k)`` outputs at Sobol' points, with any noise."""
        if not source.is_noisy:
            return np.asarray(source.surrogate._sampled.outputs[:, source.columns])
        inputs, random = self._surrogate.inputs, self.random(3)
        z = normal_points(_NOISY_POINTS, len(inputs.names), random)
        x = points_at(inputs, z)
        predicted = source.predict(x)
        variables = random.standard_normal((len(x), source.noise_variables))
        return predicted + source.noise(x, predicted, variables)

    def _unseen(self, points: int) -> Floats:
        """Return the ``(2, k)`` parts of the means and variances that so many points may miss."""
        return self._of_all_tails(np.transpose([tail.unseen(points) for tail in self._tails]))

    @property
    def _errors_in_tails(self) -> Floats:
        """The errors of the measured means and variances that the versions' sample may miss."""
        points = len(self._measured_errors.z)
        return np.transpose([tail.unseen_error(points) for tail in self._tails])

    def _of_all_tails(self, measured: Floats) -> Floats:
        in_mean, in_variance = measured
        to_all = self._measured.to_all
        return np.array([to_all(in_mean, self._spread), to_all(in_variance, self._spread**2)])

    @functools.cached_property
    def _tails(self) -> list[Tail]:
        return heavy_tails(self._measured_errors, self.random(5))

    @functools.cached_property
    def _measured(self) -> Measured:
        return Measured.among(self.source.sites)

    @functools.cached_property
    def _measured_errors(self) -> Errors:
        narrow = self.source.narrowed(self._measured.columns)
        return self.errors if narrow is self.source else Errors(narrow, self.random(0))

    @functools.cached_property
    def _spread(self) -> Floats:
        """The ``(k,)`` standard deviations of the runs."""
        y = self.source.sites.y
        return np.asarray((y - y[0]).std(axis=0))

    @functools.cached_property
    def _doubt(self) -> Floats:
        """The ``(k,)`` sizes to which the margins of similar outputs are in proportion."""
        error = np.sqrt(np.mean(self.source.sites.residuals**2, axis=0))
        return np.asarray(np.hypot(error, self._spread * self._inputs_inferred))

    @property
    def _rounding(self) -> Floats:
        last_digits = 4 * np.spacing(np.abs(self.source.sites.y).max(axis=0))
        return np.where(self._spread > 0, _ROUNDING * self._spread + last_digits, 0)

    def _to_all(self, margins: Floats) -> Floats:
        return self._measured.to_all(margins, self._doubt)


def covering(found: Floats) -> Floats:
    """Return the size that 95 % of the deviations along the first axis stay within.

    The margin is the same on both sides. Versions add error to the surrogate and so lean to one
    side, but the model may as well lack what the surrogate has added.
    """
    return np.asarray(np.quantile(np.abs(found), _COVERAGE, axis=0, method="weibull"))


def around(estimates: Floats, margins: Floats) -> Floats:
    """Return intervals, with a last axis of 2."""
    return np.stack([estimates - margins, estimates + margins], axis=-1)
