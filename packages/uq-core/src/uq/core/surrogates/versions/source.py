"""What versions need of a surrogate: its predictions, and its misses on held-out runs."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.computing.sobol import sobol_points

_BATCH_CELLS = 2**22
_TINY = 1e-300
_RUNS_FOR_TYPICAL_BARS, _MOST_BAR_OVER_RESIDUAL = 64, 3
# An error bar of Kriging costs the square of its runs. With more runs than this, the mean of the
# bars at so many points stands for all, and the many held-out runs give its course.
_MOST_RUNS_FOR_BARS, _POINTS_FOR_MEAN_BARS = 500, 512
# The runs times a prediction's nanoseconds, from which the bars would slow a study by a tenth of a
# second.
_SLOW_BARS = 5e5


class Sites(NamedTuple):
    """The m distinct points that were run, with ``(m, k)`` means over any replicates.

    The `weights` say how much each counts; their mean is 1.
    """

    x: Floats
    y: Floats
    held_out: Floats
    weights: Floats

    @property
    def residuals(self) -> Floats:
        """What the fits that had not seen a point missed there."""
        return self.y - self.held_out


@dataclass(frozen=True, eq=False)
class Source:
    """Some outputs of a `uq.core.Surrogate`, always with a last axis of k outputs.

    The base class of surrogates imports this folder, so `surrogate` cannot name its type.
    """

    surrogate: Any
    columns: Ints

    @classmethod
    def of(cls, surrogate: Any) -> Self:
        """Return all outputs of a surrogate."""
        return cls(surrogate, np.arange(surrogate.y[0].size))

    def narrowed(self, columns: Ints) -> Self:
        """Return some of the outputs."""
        if len(columns) == len(self.columns):
            return self
        if hasattr(self.surrogate, "columns"):  # A field's surrogate then predicts only those.
            return self.of(self.surrogate.columns(self.columns[columns]))
        return replace(self, columns=self.columns[columns])

    @functools.cached_property
    def sites(self) -> Sites:
        """The runs, with replicates merged, as those share the surrogate's error."""
        merged, runs = self.surrogate._merged, len(self.surrogate.x)
        y = self.surrogate.y.reshape(runs, -1)[:, self.columns]
        held_out = np.reshape(self.surrogate.error.held_out, (runs, -1))[:, self.columns]
        counts = np.bincount(merged.point_of_row)
        residuals = np.zeros((len(counts), len(self.columns)))
        np.add.at(residuals, merged.point_of_row, y - held_out)
        given = self.surrogate._cv_weights
        weights = counts if given is None else np.bincount(merged.point_of_row, given)
        means = merged.y[:, self.columns]
        held_out = means - residuals / counts[:, None]
        return Sites(merged.x, means, held_out, weights / weights.mean())

    @property
    def distinct_runs(self) -> int:
        """The number of runs, in which replicates count and copies of a run do not."""
        return len(self.sites.x) + int(self.surrogate._merged.spare_runs)

    @property
    def is_noisy(self) -> bool:
        """Whether the simulator is random."""
        return self.surrogate._noise_model is not None

    @functools.cached_property
    def own_share(self) -> Floats:
        """The ``(k,)`` shares of the held-out squared errors that are not noise."""
        if not self.is_noisy:
            return np.ones(len(self.columns))
        own, whole = np.ravel(self.surrogate.error.without_noise), np.ravel(self.surrogate.error.cv)
        return np.where(whole > 0, np.minimum(own / np.maximum(whole, _TINY), 1), 1)[self.columns]

    @functools.cached_property
    def missed_share(self) -> Floats:
        """The ``(k,)`` shares of the runs' variance that the surrogate misses, up to 1."""
        y, residuals = self.sites.y - self.sites.y[0], self.sites.residuals
        return np.minimum(ratio(np.mean(residuals**2, axis=0) * self.own_share, y.var(axis=0)), 1)

    @property
    def noise_variables(self) -> int:
        """The number of standard normal variables that set the noise of a run."""
        return len(self.surrogate._noise_model._loadings) if self.is_noisy else 0

    @property
    def has_slow_bars(self) -> bool:
        """Whether `predict_with_bars` takes far longer than `predict`."""
        runs = len(self.sites.x)
        return runs <= _MOST_RUNS_FOR_BARS and runs * self.surrogate._prediction_cost() > _SLOW_BARS

    def predict(self, x: Floats) -> Floats:
        """Return the ``(n, k)`` predictions."""
        return np.vstack(
            [self.surrogate._outputs(rows)[:, self.columns] for rows in self._batches(x)]
        )

    def predict_with_bars(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the ``(n, k)`` predictions, and their error bars with any noise."""
        is_costly = (
            self.surrogate._prediction_cost() > 0 and len(self.sites.x) > _MOST_RUNS_FOR_BARS
        )
        if is_costly:
            return self.predict(x), np.tile(self._mean_bars, (len(x), 1))
        return self._predict_with_own_bars(x)

    def excess_of_bars(self) -> Floats:
        """Return the ``(k,)`` factors, at least 1, by which the bars at the runs are too wide.

        A nearly exact fit can have bars that were calibrated on rounding errors.
        """
        x = self.sites.x[:: 1 + len(self.sites.x) // _RUNS_FOR_TYPICAL_BARS]
        typical = np.median(self._predict_with_own_bars(x)[1], axis=0)
        most = _MOST_BAR_OVER_RESIDUAL * np.abs(self.sites.residuals).max(axis=0)
        return np.maximum(ratio(typical, most), 1)

    @functools.cached_property
    def _mean_bars(self) -> Floats:
        inputs = self.surrogate.inputs
        z = normal_points(_POINTS_FOR_MEAN_BARS, len(inputs.names), np.random.default_rng(0))
        bars = self._predict_with_own_bars(points_at(inputs, z))[1]
        return np.asarray(np.sqrt(np.mean(bars**2, axis=0)))

    def _predict_with_own_bars(self, x: Floats) -> tuple[Floats, Floats]:
        predictions, bars = [], []
        for rows in self._batches(x):
            predicted = self.surrogate._outputs(rows)
            predictions.append(predicted[:, self.columns])
            bars.append(self.surrogate._corrected_bars(rows, predicted)[:, self.columns])
        return np.vstack(predictions), np.vstack(bars)

    def noise(self, x: Floats, predicted: Floats, variables: Floats) -> Floats:
        """Return the ``(n, k)`` noise for ``(n, noise_variables)`` standard normal values."""
        if not self.is_noisy:
            return np.zeros_like(predicted)
        model = self.surrogate._noise_model
        has_all_outputs = len(self.columns) == self.surrogate.y[0].size
        every = predicted if has_all_outputs else self.surrogate._outputs(x)
        noise = model.outputs(x, every, variables @ model._loadings) - every
        return np.asarray(noise[:, self.columns])

    def _batches(self, x: Floats) -> list[Floats]:
        return np.array_split(x, 1 + len(x) * self.surrogate.y[0].size // _BATCH_CELLS)


def normal_points(n: int, dim: int, rng: np.random.Generator) -> Floats:
    """Return scrambled Sobol' points in standard normal space."""
    from scipy import special

    seed = int(rng.integers(2**32))
    return np.asarray(special.ndtri(sobol_points(n, dim, seed)))


def points_at(inputs: Any, z: Floats) -> Floats:
    """Map the first columns of standard normal points to the inputs."""
    return np.asarray(inputs.from_normal(z[:, : len(inputs.names)]))


def even_normal_draws(count: int, dim: int, rng: np.random.Generator) -> Floats:
    """Return ``(count, dim)`` standard normal values, each column with one in each stratum."""
    from scipy import special

    values = special.ndtri((np.arange(count) + 0.5) / count)
    return rng.permuted(np.tile(values[:, None], dim), axis=0)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with the result 0 where the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))
