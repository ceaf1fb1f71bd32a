"""The two kinds of fit of one output, behind one interface: a single process, and a mixture."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, Ints, as_rng
from uq.core.surrogates import CrossValidation, OutputTransform, merge_runs
from uq.kriging.kernels import KERNELS
from uq.kriging.mixture import calibration
from uq.kriging.mixture.component import Runs
from uq.kriging.mixture.mixture import Mixture
from uq.kriging.process import Process
from uq.kriging.settings import Settings
from uq.kriging.trends import LinearTrend, constant
from uq.kriging.warps import Warp
from uq.transforms import Joint

# Cross-validation searches for the lengths again, unless the runs are so many that none sways them.
_RUNS_A_LENGTH, _SEARCHED = 40, (250, 1000)


class OutputRuns(NamedTuple):
    """All rows of one output, as the user gave them. `noise` is their known one, or None."""

    x: Floats
    y: Floats
    noise: Floats | None

    def take(self, rows: Ints) -> "OutputRuns":
        """Return some of the rows."""
        return OutputRuns(
            self.x[rows], self.y[rows], None if self.noise is None else self.noise[rows]
        )

    def listed_once(self) -> tuple["OutputRuns", Ints]:
        """Return each run once, and which of those each row is. Runs with known noise all stay."""
        if self.noise is not None and self.noise.any():
            return self, np.arange(len(self.y))
        rows, run_of_row = np.unique(merge_runs(self.x, self.y).first_listing, return_inverse=True)
        return (self.take(rows), run_of_row) if len(rows) > 2 else (self, np.arange(len(self.y)))


@dataclass(frozen=True, eq=False)
class SingleOutput:
    """One process, for the transformed output.

    Attributes
    ----------
    run_of_row
        Which of the process' runs each of the user's rows is.
    settings
        Those of its search; None after loading.
    """

    plain: Process
    transform: OutputTransform
    runs: OutputRuns
    run_of_row: Ints
    settings: Settings | None

    def predict(self, x: Floats) -> Floats:
        """Return the ``(n,)`` outputs."""
        return self.transform.expected(self.plain.predict(x))

    def gradient(self, x: Floats) -> Floats:
        """Return their ``(n, d)`` derivatives."""
        return self.plain.gradient(x) * self._slopes(x)[:, None]

    def variances(self, x: Floats) -> Floats:
        """Return their ``(n,)`` variances, without the noise."""
        return self.plain.variances(x) * self._slopes(x) ** 2

    def spread(self, x: Floats) -> Floats:
        """Return the ``(n,)`` error bars, before `bar_factor`."""
        variances = self.plain.variances(x) + self.plain.noise_variance
        return np.sqrt(variances) * np.abs(self._slopes(x))

    def covariance(self, x: Floats) -> Floats:
        """Return their ``(n, n)`` covariance, without the noise."""
        slopes = self._slopes(x)
        return self.plain.covariance(x) * np.outer(slopes, slopes)

    @property
    def noise_variance(self) -> float:
        """The mean variance of the noise."""
        slopes = self.transform.slope(self.plain.y)
        return self.plain.noise_variance * float(np.mean(slopes**2))

    @property
    def jitter(self) -> float:
        """What was added to the diagonal of the correlation matrix."""
        return self.plain.system.jitter

    @property
    def prediction_cost(self) -> float:
        """About the nanoseconds of one prediction."""
        return len(self.plain.system.alpha) * (5 + len(self.plain.lengths) / 2)

    def left_out(self) -> tuple[Floats, Floats]:
        """Return each row's prediction from the other runs, and its standard deviation."""
        t, std = (each[self.run_of_row] for each in self.plain.left_out)
        return self.transform.expected(t), std * np.abs(self.transform.slope(t))

    def held_out(self, inputs: Joint) -> Floats:
        """Return each row's prediction by a fit that has not seen it."""

        def refit(rows: Ints, x: Floats) -> tuple[Floats, Floats]:
            return self.refitted(inputs, rows).predict(x)[:, None], np.ones((len(x), 1))

        return CrossValidation(self.runs.x, 1, refit).complete()[0][:, 0]

    def bar_factor(self) -> float:
        """Widen the bars if they miss over 5 % of the left-out runs, which cost no refit."""
        predicted, std = self.plain.left_out
        return max(calibration.covering_factor((self.plain.y - predicted) / std, 1.0), 1.0)

    def error_scale(self) -> float:
        """Return 1, as the held-out error is the estimate."""
        return 1.0

    def with_runs(self, inputs: Joint, runs: OutputRuns) -> Self:
        """Condition the same prior on other runs."""
        once, run_of_row = runs.listed_once()
        process = self.plain.with_runs(once.x, transformed_anew(self.transform, once.y), once.noise)
        return replace(self, plain=process, runs=runs, run_of_row=run_of_row)

    def refitted(self, inputs: Joint, rows: Ints) -> Self:
        """Repeat the fit on some rows, with a search that starts from the present lengths."""
        runs, process, settings = self.runs.take(rows), self.plain, self.settings
        once, run_of_row = runs.listed_once()
        n, dim = once.x.shape
        many = n > np.clip(_RUNS_A_LENGTH * dim, *_SEARCHED)
        fixed_trend = process.trend is constant or isinstance(process.trend, LinearTrend)
        if settings is None or n < len(process.kept) + 2 or (many and fixed_trend):
            return self.with_runs(inputs, runs)
        if settings.lengths is None:
            start = np.where(np.isfinite(process.lengths), process.lengths, 1)
            settings = replace(settings, start=start, starts=1)
        noise = None if process.noise is None else once.noise
        if noise is None:
            settings = replace(settings, noise="estimate" if process.noise_variance else 0)
        # Without noise, the process holds the means of repeats.
        t = process.y[self.run_of_row[rows]][np.unique(run_of_row, return_index=True)[1]]
        refit = settings.fit(inputs, once.x, t, noise, as_rng(0), process.warp)
        return replace(self, plain=refit, runs=runs, run_of_row=run_of_row)

    def describe(self) -> str:
        """Name the kernel, and what it is applied to."""
        kernel = type(self.plain.kernel)
        words = [KERNELS.name_of(kernel) or kernel.__name__]
        if self.plain.warp is not None:
            words.append("warped inputs")
        if str(self.transform) != "none":
            words.append(f"{self.transform} of the output")
        return ", ".join(words)

    def _slopes(self, x: Floats) -> Floats:
        if self.transform == OutputTransform():
            return np.ones(len(x))
        return self.transform.slope(self.plain.predict(x))


@dataclass(frozen=True, eq=False)
class MixedOutput:
    """A mixture, for the means of the runs at each point.

    Attributes
    ----------
    point_of_row
        Which of the mixture's runs each of the user's rows belongs to.
    noise, seed
        The options from which `plain` is fitted.
    known_plain
        The same process, once `with_runs` has fixed its lengths.
    """

    mixture: Mixture
    runs: OutputRuns
    point_of_row: Ints
    noise: str | None
    seed: int
    known_plain: Process | None = None

    @functools.cached_property
    def plain(self) -> Process:
        """The single Matern 5/2 process of these runs, whose lengths are easy to read."""
        if self.known_plain is not None:
            return self.known_plain
        once, settings = self.runs.listed_once()[0], Settings(noise=self.noise or 0)
        if self.noise is None:
            once = OutputRuns(self.mixture.runs.x, self.mixture.runs.y, None)
        return settings.fit(None, once.x, once.y, None, as_rng(self.seed))

    def predict(self, x: Floats) -> Floats:
        """Return the ``(n,)`` outputs."""
        return self.mixture.predict(x)

    def gradient(self, x: Floats) -> Floats:
        """Return their ``(n, d)`` derivatives."""
        return self.mixture.gradient(x)

    def variances(self, x: Floats) -> Floats:
        """Return their ``(n,)`` variances, without the noise."""
        return self.mixture.variances(x)

    def spread(self, x: Floats) -> Floats:
        """Return the ``(n,)`` error bars, before `bar_factor`."""
        variances = self.mixture.variances(x, noise=True) + self.mixture.unaveraged_variance
        return np.sqrt(variances) * calibration.widening(self._box.unit(x))

    def covariance(self, x: Floats) -> Floats:
        """Return their ``(n, n)`` covariance, without the noise."""
        return self.mixture.covariance(x)

    @property
    def noise_variance(self) -> float:
        """The mean variance of the noise."""
        return self.mixture.noise_variance

    @property
    def jitter(self) -> float:
        """The most that was added to the diagonal of a correlation matrix."""
        return self.mixture.jitter

    @property
    def prediction_cost(self) -> float:
        """About the nanoseconds of one prediction."""
        return self.mixture.prediction_cost

    def left_out(self) -> tuple[Floats, Floats]:
        """Return each row's prediction from the other points, and its standard deviation."""
        return self.mixture.held_out.fixed[self.point_of_row], np.sqrt(self._held_out_variances)

    def held_out(self, inputs: Joint) -> Floats:
        """Return the same predictions, with hyperparameters and weights that have not seen it."""
        return self.mixture.held_out.relearnt[self.point_of_row]

    def bar_factor(self) -> float:
        """Return the factor that turns the variances into error bars."""
        return calibration.bar_factor(*self._misses_and_variances)

    def error_scale(self) -> float:
        """Return the error to expect on the inputs' points, over that of the held-out runs."""
        misses, variances = self._misses_and_variances
        if self.mixture.probe_variances is None:
            return 1.0
        probe_variances = self.mixture.probe_variances + self.mixture.unaveraged_variance
        return calibration.error_scale(misses, variances, probe_variances)

    def with_runs(self, inputs: Joint, runs: OutputRuns) -> Self:
        """Condition the same components, and the same `plain` process, on other runs."""
        once = runs.listed_once()[0]
        return self._conditioned(inputs, runs, self.plain.with_runs(once.x, once.y, None))

    def refitted(self, inputs: Joint, rows: Ints) -> Self:
        """Condition the same components on some rows."""
        return self._conditioned(inputs, self.runs.take(rows), None)

    def _conditioned(self, inputs: Joint, runs: OutputRuns, plain: Process | None) -> Self:
        merged = merge_runs(runs.x, runs.y)
        for component in self.mixture.components:
            transformed_anew(component.hyperparameters.transform, merged.y[:, 0])
        variance = 0.0 if self.noise is None else float(merged.replicate_variance[0])
        mixture = self.mixture.with_runs(Runs.of(merged, inputs), variance)
        return replace(
            self, mixture=mixture, runs=runs, point_of_row=merged.point_of_row, known_plain=plain
        )

    def describe(self) -> str:
        """List the components."""
        return self.mixture.describe()

    @functools.cached_property
    def _box(self) -> Warp:
        return Warp.straight(self.runs.x)

    @property
    def _held_out_variances(self) -> Floats:
        return self.mixture.held_out.variances[self.point_of_row] + self.mixture.unaveraged_variance

    @functools.cached_property
    def _misses_and_variances(self) -> tuple[Floats, Floats]:
        rows = np.unique(self.runs.listed_once()[1], return_index=True)[1]
        misses = self.runs.y - self.mixture.held_out.relearnt[self.point_of_row]
        return misses[rows], self._held_out_variances[rows]


class OutsideTransformError(InputError):
    """New runs have outputs for which the transform of the earlier ones is not defined."""


def transformed_anew(transform: OutputTransform, y: Floats) -> Floats:
    """Return the transformed outputs, or raise an `OutsideTransformError`."""
    with np.errstate(all="ignore"):
        t = transform.forward(y)
    if not np.isfinite(t).all():
        raise OutsideTransformError(
            f"the output {y[~np.isfinite(t)][0]:g} lies outside the range of this surrogate's "
            f"transform ({transform}). Fit all runs anew, with another transform."
        )
    return t
