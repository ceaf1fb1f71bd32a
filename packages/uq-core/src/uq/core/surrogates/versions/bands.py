"""The held-out error in bands of the predicted value, which get narrower towards both tails."""

import numpy as np

from uq.core.checks import Floats
from uq.core.surrogates.versions.source import Sites, ratio

# A band's own residuals are weighed against those of all bands, which count as so many runs.
_PRIOR_RUNS = 2.0
# Held-out runs may show that the error bars are too wide, but by no more than this factor.
_LEAST_FACTOR = 0.6
# The mean error of a band with m runs is about this many errors over sqrt(m).
_SHIFT_SIZE = 1.15
_MOST_SHIFT = 1.0
_BIAS_SIZE = 0.5
# At twice the distance of the farthest run from the median, the error grows by this many errors.
_GROWTH = 3.0
# Still farther out, even a good fit is a guess. Each factor e in the distance adds this share of it
# to the error. Only a surrogate whose held-out runs are exact to the last number is exempt.
_GUESS, _EXACT = 0.35, 1e-6
# Beyond the runs of a random simulator, the surrogate's squared error is so many times larger.
_TAIL_OVER_MEAN = 6.0


class Bands:
    """How large the error is at each predicted value, and how much of it is common to a band.

    In a band with many runs the errors cancel. In the outermost ones they are all alike, so a
    version shifts a whole tail by about one error bar.

    Parameters
    ----------
    sites
        The runs, with their held-out predictions.
    fitted
        The ``(m, k)`` predictions there.
    predicted, bars
        The ``(n, k)`` predictions and error bars at a sample of the inputs.
    own_share
        The ``(k,)`` shares of a residual's variance that are not noise.

    Attributes
    ----------
    centres
        The ``(bands, k)`` predicted values. Between them, everything is interpolated.
    shifts, biases
        The ``(bands, k)`` standard deviations of a band's mean error, and the mean of its held-out
        residuals, both over the size of its errors.
    """

    def __init__(
        self, sites: Sites, fitted: Floats, predicted: Floats, bars: Floats, own_share: Floats
    ) -> None:
        self.centres = np.sort(fitted, axis=0)[_ranks_of_centres(len(fitted))]
        weights, residuals = sites.weights[:, None], sites.residuals
        at_runs, in_sample = self.positions(fitted), self.positions(predicted)
        runs = self._sums(at_runs, np.ones_like(weights))
        mass, squares = self._sums(at_runs, weights), self._sums(at_runs, weights * residuals**2)
        points = self._sums(in_sample, np.ones_like(bars))
        mean_bars = (self._sums(in_sample, bars**2) + np.mean(bars**2, axis=0)) / (points + 1)

        expected = mass * mean_bars
        overall = ratio(squares.sum(axis=0), expected.sum(axis=0))
        prior = _PRIOR_RUNS * mean_bars
        factors = ratio(squares + overall * prior, expected + prior)
        self._factors = np.maximum(np.sqrt(factors), _LEAST_FACTOR)
        # A surrogate whose bars are 0 still has the error that its held-out runs show.
        self._floor = np.where(bars.any(axis=0), 0, np.sqrt(squares.sum(axis=0) / len(fitted)))
        sizes = self._factors * np.sqrt(mean_bars) + self._floor

        most = _MOST_SHIFT * np.sqrt(np.minimum(_TAIL_OVER_MEAN * own_share, 1))
        self.shifts = np.minimum(_SHIFT_SIZE / np.sqrt(np.maximum(runs, 1e-3)), most)
        held_out = self.positions(sites.held_out)
        sums, counts = self._sums(held_out, weights * residuals), self._sums(held_out, weights)
        self.biases = _BIAS_SIZE * np.clip(ratio(sums / (counts + _PRIOR_RUNS), sizes), -most, most)

        reach = np.abs(self.centres[[0, -1]] - np.median(fitted, axis=0))
        self._reach = np.maximum(reach, fitted.std(axis=0))
        self._outer_sizes = sizes[[0, -1]]
        is_exact = np.abs(residuals).max(axis=0) <= _EXACT * fitted.std(axis=0)
        self._guess = np.where(is_exact, 0, _GUESS)

    def positions(self, predicted: Floats) -> Floats:
        """Return the ``(n, k)`` numbers of the bands, with fractions between their centres."""
        positions = np.zeros_like(predicted)
        for low, high in zip(self.centres[:-1], self.centres[1:], strict=True):
            positions += ratio(np.clip(predicted, low, high) - low, high - low)
            positions += (low == high) & (predicted > high)
        return positions

    def sizes(self, predicted: Floats, bars: Floats, positions: Floats) -> Floats:
        """Return the ``(n, k)`` standard deviations of the error."""
        within = bars * interpolated(self._factors, positions) + self._floor
        return np.asarray(np.hypot(within, self.sizes_beyond_runs(predicted)))

    def sizes_beyond_runs(self, predicted: Floats) -> Floats:
        """Return the ``(n, k)`` further errors of predictions that exceed those at all runs."""
        is_above = predicted > self.centres[-1]
        excess = np.abs(predicted - np.clip(predicted, self.centres[0], self.centres[-1]))
        distance = ratio(excess, np.where(is_above, self._reach[1], self._reach[0]))
        outer = np.where(is_above, self._outer_sizes[1], self._outer_sizes[0])
        guess = self._guess * excess * np.log(np.maximum(distance, 1))
        return np.asarray(_GROWTH * outer * distance + guess)

    def _sums(self, positions: Floats, values: Floats) -> Floats:
        """Return the ``(bands, k)`` sums, in which each value is shared between two bands."""
        shares = (np.maximum(1 - np.abs(positions - band), 0) for band in range(len(self.centres)))
        return np.array([np.sum(share * values, axis=0) for share in shares])


def interpolated(values: Floats, positions: Floats) -> Floats:
    """Return ``(bands, k)`` values at ``(n, k)`` positions."""
    lower = np.minimum(positions.astype(int), len(values) - 2)
    below, above = np.take_along_axis(values, lower, 0), np.take_along_axis(values, lower + 1, 0)
    return np.asarray(below + (positions - lower) * (above - below))


def _ranks_of_centres(runs: int) -> list[int]:
    """Return the ranks 0, 3, 12, 39 and so on, counted from both ends."""
    ranks = [0]
    while 3 * ranks[-1] + 3 < 0.4 * runs:
        ranks.append(3 * ranks[-1] + 3)
    return [*ranks, *(runs - 1 - rank for rank in reversed(ranks))]
