"""The errors that a surrogate may have: one random function for each version.

Version b is ``f(x) + a_b s(x) (shift_b(f(x)) + pattern_b(x))``. The size s is the surrogate's error
bar, corrected by the held-out runs. The amplitude a says that few residuals leave that size unsure.
"""

import functools
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats
from uq.core.surrogates.versions.bands import Bands, interpolated
from uq.core.surrogates.versions.bar_curves import BarCurves
from uq.core.surrogates.versions.patterns import Patterns
from uq.core.surrogates.versions.source import (
    Source,
    even_normal_draws,
    normal_points,
    points_at,
    ratio,
)

COUNT = 200

_SAMPLE_CELLS, _MOST_POINTS, _FEWEST_POINTS = 2**15, 2**13, 2**11
_WIDE_CELLS, _FEWEST_WIDE_POINTS = 2**22, 2**8
_POINTS_FOR_IMPORTANCE = 128
# The errors of several outputs are made of at most so many independent functions.
_MOST_COMPONENTS = 8
# The standard deviation of the amplitude's logarithm, besides what the number of residuals gives.
_LEAST_DOUBT = 0.2
# If a single run has all of the output's variance, it is this much more, and again the second
# number if the surrogate explains nothing. With their sum, samples of 20 to 80 values from peaks
# and from lognormal distributions hold the true standard deviation in about 95 % of cases.
_DOUBT_OF_ONE_RUN, _DOUBT_OF_ONE_MISSED_RUN = 1.0, 0.5
_NORMAL_KURTOSIS = 3
# The tails of the noise are less sure than its variance.
_NOISE_DOUBT = 1.3


class Located(NamedTuple):
    """What all versions share at n points. All but the first two are ``(n, k)``."""

    x: Floats
    terms: Floats
    predicted: Floats
    sizes: Floats
    positions: Floats


class Errors:
    """The errors of `COUNT` versions of a surrogate.

    Attributes
    ----------
    z, sample
        Points in normal space, with further columns for any noise, and the surrogate there.
    importance
        The ``(d,)`` shares of the variance that each input may have a part in.
    noise_factors
        The ``(COUNT, k)`` factors on the noise of a random simulator.
    """

    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        self.source, inputs, sites = source, source.surrogate.inputs, source.sites
        outputs = len(source.columns)
        self.z = normal_points(_points(outputs), len(inputs.names) + source.noise_variables, rng)
        x = points_at(inputs, self.z)
        predicted, bars = source.predict_with_bars(x)

        # The mean of replicates has less noise than the single run that an error bar stands for.
        kept_noise = (1 - source.own_share) * len(sites.x) / source.distinct_runs
        self._bar_factors = np.sqrt(source.own_share + kept_noise) / source.excess_of_bars()
        own_share = ratio(source.own_share, source.own_share + kept_noise)
        fitted = source.predict(sites.x)
        self._bands = Bands(sites, fitted, predicted, bars * self._bar_factors, own_share)

        self.importance = _importance(source, x, predicted)
        categorical = [inputs.names.index(name) for name in getattr(inputs, "labels", {})]
        self._patterns = Patterns(
            x, self.z, categorical, self.importance, len(sites.x), own_share.mean(), COUNT, rng
        )
        draws = even_normal_draws(COUNT, 3 + len(self._bands.centres), rng)
        self._bias_draws, self._shift_draws = draws[:, 2], draws[:, 3:]
        unsure = _relative_error_of_size(sites.residuals)  # It is 1/2 if one run has all the error.
        of_one_run = _DOUBT_OF_ONE_RUN + _DOUBT_OF_ONE_MISSED_RUN * source.missed_share
        unsure += of_one_run * _concentration(sites.y)
        self._amplitudes = np.exp(np.outer(draws[:, 0], np.hypot(unsure, _LEAST_DOUBT * own_share)))
        noise_doubt = _NOISE_DOUBT * _relative_error_of_noise(source)
        self.noise_factors = np.exp(np.outer(draws[:, 1], noise_doubt))
        self.sample, self._sample_bars = self._located(x, predicted, bars), bars

    def at(self, x: Floats) -> Located:
        """Predict at points, and do the work that is the same for all versions."""
        return self._located(x, *self.source.predict_with_bars(x))

    def at_likely(self, x: Floats) -> Located:
        """Do as `at` for many points that the inputs are likely to take, and often more quickly."""
        if self._bar_curves is None:
            return self.at(x)
        return self._located(x, self.source.predict(x), self._bar_curves.at(x))

    def sizes(self, predicted: Floats, bars: Floats) -> Floats:
        """Return the ``(n, k)`` typical errors that go with predictions and their error bars."""
        positions = self._bands.positions(predicted)
        return self._bands.sizes(predicted, bars * self._bar_factors, positions)

    def sizes_beyond_runs(self, predicted: Floats, k: int) -> Floats:
        """Return the further errors of one output's ``(n,)`` predictions beyond all runs."""
        return self._bands.sizes_beyond_runs(predicted[:, None])[:, k]

    def patterns(self, located: Located) -> Floats:
        """Return the ``(COUNT, n)`` patterns, for `of_output`."""
        return self._patterns.coefficients @ located.terms

    def of_output(self, located: Located, patterns: Floats, k: int) -> Floats:
        """Return the ``(COUNT, n)`` errors of one output, for an answer about it alone."""
        bands = self._bands
        shifts = self._shift_draws * bands.shifts[:, k]
        shifts += np.outer(self._bias_draws, bands.biases[:, k])
        distances = np.abs(located.positions[:, k] - np.arange(len(bands.centres))[:, None])
        errors = shifts @ np.maximum(1 - distances, 0)
        errors += patterns
        errors *= located.sizes[:, k]
        errors *= self._amplitudes[:, k, None]
        return np.asarray(errors)

    def of_version(self, located: Located, version: int) -> Floats:
        """Return the ``(n, k)`` errors of one version, correlated as the outputs' residuals are."""
        loadings, bands = self._loadings, self._bands
        # Each component borrows the random numbers of another version.
        rows = (version + np.arange(len(loadings)) * (COUNT // _MOST_COMPONENTS + 1)) % COUNT
        patterns = (self._patterns.coefficients[rows] @ located.terms).T @ loadings
        draws = self._shift_draws[rows].T @ loadings
        # An output that falls as the others rise has its bands in the opposite order.
        draws = np.where(loadings[0] < 0, draws[::-1], draws)
        shifts = draws * bands.shifts + self._bias_draws[version] * bands.biases
        shapes = patterns + interpolated(shifts, located.positions)
        return np.asarray(self._amplitudes[version] * located.sizes * shapes)

    def _located(self, x: Floats, predicted: Floats, bars: Floats) -> Located:
        positions = self._bands.positions(predicted)
        sizes = self._bands.sizes(predicted, bars * self._bar_factors, positions)
        return Located(x, self._patterns.terms(x), predicted, sizes, positions)

    @functools.cached_property
    def _bar_curves(self) -> BarCurves | None:
        source = self.source
        has_labels = bool(getattr(source.surrogate.inputs, "labels", None))
        if has_labels or not source.has_slow_bars:
            return None
        return BarCurves.fit(source.sites.x, self.sample.x, self._sample_bars)

    @functools.cached_property
    def _loadings(self) -> Floats:
        """An ``(r, k)`` matrix whose columns' products are the correlations of the residuals."""
        residuals = self.source.sites.residuals
        standardised = ratio(residuals, np.linalg.norm(residuals, axis=0))
        _, sizes, directions = np.linalg.svd(standardised, full_matrices=False)
        loadings = (sizes[:, None] * directions)[:_MOST_COMPONENTS]
        loadings *= np.where(loadings.sum(axis=1, keepdims=True) < 0, -1, 1)
        loadings[0, ~loadings.any(axis=0)] = 1
        return np.asarray(loadings / np.linalg.norm(loadings, axis=0))


def _points(outputs: int) -> int:
    """Return the size of the common sample, a power of 2 that is smaller for many outputs."""
    bits = (outputs - 1).bit_length()
    usual = min(max(_SAMPLE_CELLS >> bits, _FEWEST_POINTS), _MOST_POINTS)
    return min(usual, max(_WIDE_CELLS >> bits, _FEWEST_WIDE_POINTS))


def _importance(source: Source, x: Floats, predicted: Floats) -> Floats:
    """Return rough total indices plus the error, as that may belong to any input."""
    n, variance = _POINTS_FOR_IMPORTANCE, predicted.var(axis=0)
    others = np.roll(x[n : 2 * n], n // 3, axis=0)
    masks = np.eye(x.shape[1], dtype=bool)
    changes = (source.predict(np.where(mask, others, x[:n])) - predicted[:n] for mask in masks)
    totals = np.array([np.mean(change**2, axis=0) / 2 for change in changes])
    error = np.mean(source.sites.residuals**2, axis=0) * source.own_share
    shares = ratio(totals + error, variance + error).mean(axis=1)
    # The rounding keeps inputs that matter equally in one order, whatever the units.
    return np.asarray(shares.round(6) + 1e-6)


def _relative_error_of_size(residuals: Floats) -> Floats:
    """Return the ``(k,)`` standard errors of the logarithm of a root mean square."""
    squares = ratio(residuals, np.abs(residuals).max(axis=0)) ** 2
    return np.asarray(np.linalg.norm(ratio(squares, squares.sum(axis=0)), axis=0) / 2)


def _concentration(y: Floats) -> Floats:
    """Return, from 0 to 1, how much of the ``(k,)`` variances a few runs have.

    Such runs are the tip of a peak or a heavy tail, and only they show how well that is fitted.
    It is 0 for outputs whose kurtosis is no more than that of a normal distribution.
    """
    kurtosis_over_runs = (2 * _relative_error_of_size(y - np.median(y, axis=0))) ** 2
    return np.asarray(np.sqrt(np.maximum(kurtosis_over_runs - _NORMAL_KURTOSIS / len(y), 0)))


def _relative_error_of_noise(source: Source) -> Floats:
    """Return the ``(k,)`` standard errors of the logarithm of the noise's standard deviation."""
    if not source.is_noisy:
        return np.zeros(len(source.columns))
    runs = source.surrogate._noise_model.runs
    return _relative_error_of_size((runs.y - runs.held_out)[:, source.columns])
