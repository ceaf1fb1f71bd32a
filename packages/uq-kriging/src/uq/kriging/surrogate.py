"""The Kriging surrogate."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from uq.core import InputError, Progress, Surrogate
from uq.core.checks import (
    Floats,
    Ints,
    RandomSource,
    as_array,
    as_count,
    as_outputs,
    as_points,
    as_rng,
    as_rows,
    check_size,
    column_names,
    frozen,
    known_options,
)
from uq.kriging.kernels import KERNELS, as_kernel
from uq.kriging.process import Process
from uq.kriging.settings import Settings
from uq.kriging.trends import TRENDS, LinearTrend, columns, constant, independent
from uq.marginals import Constant, Uniform
from uq.transforms import Joint

# Cross-validation searches for the lengths again, unless the runs are so many that none sways them.
_RUNS_A_LENGTH, _SEARCHED = 40, (250, 1000)


@dataclass(frozen=True, eq=False, repr=False)
class Kriging(Surrogate[Joint]):
    """A trend plus a Gaussian process for each output; `Kriging.fit` makes one."""

    _processes: tuple[Process, ...]
    _settings: Settings | None = None
    _boxed: bool = field(default=False, kw_only=True)

    costly: ClassVar[bool] = True

    @classmethod
    @known_options
    def fit(
        cls,
        inputs: Joint | None,
        x: object,
        y: object,
        *,
        kernel: Any = "matern52",
        trend: Any = "constant",
        noise: Any = "auto",
        lengths: object = None,
        start: object = None,
        bounds: object = None,
        isotropic: bool = False,
        starts: int = 3,
        rng: RandomSource = 0,
        progress: bool | None = None,
    ) -> Self:
        """Fit runs x, ``(n, d)``, with outputs y, ``(n,)`` or ``(n, k)``, by maximum likelihood.

        Parameters
        ----------
        inputs
            With None, the inputs are uniform between the least and the greatest of x.
        kernel
            A registered name, or a `Kernel`.
        trend
            ``"constant"``, ``"linear"``, ``"quadratic"``, ``"pce"``, a fitted `PCE`, or a function
            from ``(n, d)`` points to ``(n, p)`` columns.
        noise
            The standard deviation of the outputs' noise, broadcast to y; or ``"estimate"``; or
            ``"auto"``, which keeps that estimate only if the runs clearly call for it.
        lengths
            Fixed correlation lengths in the inputs' units: one, or one for each input.
        start, bounds
            Lengths for the first search, and the ``(least, most)`` that any may reach.
        isotropic
            Whether all lengths are the same share of their inputs' ranges among the runs.
        starts
            The number of searches.
        """
        settings = Settings(kernel, trend, noise, lengths, start, bounds, isotropic, starts)
        joint = _box(as_rows(x), column_names(x)) if inputs is None else inputs
        points, values = cls._checked_runs(joint, x, y)
        _check_size(values)
        known = None if isinstance(settings.noise, str) else _noise(settings.noise, values)
        seed, processes = as_rng(rng).integers(2**63), []
        with Progress("Kriging", values[0].size, progress) as bar:
            for k, column in enumerate(values.reshape(len(points), -1).T):
                own = None if known is None else known[:, k]
                processes.append(settings.fit(joint, points, column, own, as_rng(seed)))
                processes[-1].system  # noqa: B018  An indefinite kernel is reported now.
                bar.advance()
        return cls(joint, points, values, tuple(processes), settings, _boxed=inputs is None)

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse options that `fit` would refuse."""
        super().check_options(**options)
        Settings(**{key: v for key, v in options.items() if key not in ("rng", "progress")})

    @property
    def lengths(self) -> Floats:
        """The correlation lengths, ``(d,)`` or ``(d, k)``; infinite for a constant input."""
        lengths = np.column_stack([each.lengths for each in self._processes])
        return lengths[:, 0] if self.y.ndim == 1 else lengths

    @property
    def noise(self) -> Any:
        """The standard deviation of the noise; 0 where the runs are interpolated."""
        return self._each([each.noise_variance**0.5 for each in self._processes])

    @property
    def process_variance(self) -> Any:
        """The variance of the process about its trend, before it has seen the runs."""
        return self._each([each.variance for each in self._processes])

    @property
    def jitter(self) -> Any:
        """What was added to the correlation matrix' diagonal, so that it could be factored."""
        return self._each([each.system.jitter for each in self._processes])

    @property
    def log_likelihood(self) -> Any:
        """The log density of the outputs under the fitted process."""
        return self._each([each.log_likelihood for each in self._processes])

    def variance(self, x: object) -> Floats:
        """Return the Kriging variance at each point: uncalibrated, and without the noise."""
        points = as_points(x, self.inputs.names)
        return self._shaped(np.column_stack([each.variances(points) for each in self._processes]))

    def covariance(self, x: object) -> Floats:
        """Return the same between all pairs of points: ``(n, n)``, or ``(n, n, k)``."""
        points = as_points(x, self.inputs.names)
        cells = len(points) * (len(points) + len(self.x)) * (2 + self.y[0].size)
        check_size(cells, "the covariance and its factors", "Ask for fewer points.")
        return self._shaped(np.stack([each.covariance(points) for each in self._processes], -1))

    def sample_paths(self, x: object, n: int, rng: RandomSource = None) -> Floats:
        """Return n draws of the conditioned process at m points: ``(n, m)``, or ``(n, m, k)``."""
        mean, random = self._predict(as_points(x, self.inputs.names)), as_rng(rng)
        check_size(as_count(n, "n") * mean.size, "the paths", "Draw them in batches.")
        covariances = self.covariance(x).reshape(len(mean), len(mean), self.y[0].size)
        values, vectors = np.linalg.eigh(np.moveaxis(covariances, -1, 0))
        draws = random.standard_normal((*values.shape, int(n))) * np.sqrt(values.clip(0))[..., None]
        return self._shaped(mean + (vectors @ draws).T)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return each run's prediction from the others and its standard deviation, in closed form.

        The lengths and the variance stay those of the whole fit.
        """
        predicted, std = np.stack([each.left_out for each in self._processes], axis=-1)
        return self._shaped(predicted), self._shaped(std)

    def update(self, x: object, y: object, noise: object = None) -> Self:
        """Return the surrogate with further runs, under the same lengths, trend and nugget.

        If the fit was given the noise, `noise` is that of the new runs; by default the mean.
        """
        new = as_points(x, self.inputs.names) if self._boxed else self.inputs.check_support(x)
        outputs = as_outputs(y, len(new))
        if outputs.size != len(new) * self.y[0].size:
            raise InputError(
                f"y has shape {outputs.shape}, but {self.y[0].size} outputs a run are needed."
            )
        outputs = outputs.reshape(len(new), *self.y.shape[1:])
        if noise is not None and all(each.noise is None for each in self._processes):
            raise InputError("this surrogate was not given its noise, so drop noise=.")
        added = _noise(as_array(self.noise if noise is None else noise, "noise"), outputs)
        points, values = frozen(np.vstack([self.x, new])), frozen(np.concatenate([self.y, outputs]))
        _check_size(values)
        processes = []
        for k, each in enumerate(self._processes):
            known = None if each.noise is None else np.append(each.noise, added[:, k])
            processes.append(_with_runs(each, points, values.reshape(len(points), -1)[:, k], known))
        inputs = _box(points, self.inputs.names) if self._boxed else self.inputs
        return replace(self, inputs=inputs, x=points, y=values, _processes=tuple(processes))

    def _each(self, values: list[float]) -> Any:
        return float(values[0]) if self.y.ndim == 1 else np.array(values)

    def _predict(self, x: Floats) -> Floats:
        return np.column_stack([each.predict(x) for each in self._processes])

    def _gradient(self, x: Floats) -> Floats:
        return np.stack([each.gradient(x) for each in self._processes], axis=-1)

    def _spread(self, x: Floats) -> Floats:
        return np.sqrt(
            np.column_stack([p.variances(x) + p.noise_variance for p in self._processes])
        )

    def _bar_factors(self) -> Floats:
        """Widen the bars if they miss over 5 % of the left-out runs, which cost no refit."""
        return self._calibration

    @functools.cached_property
    def _calibration(self) -> Floats:
        predicted, std = np.stack([each.left_out for each in self._processes], axis=-1)
        ratios = np.abs(self.y.reshape(predicted.shape) - predicted) / std
        factors = np.quantile(ratios, 0.95, axis=0, method="weibull") / 1.959964
        return np.asarray(np.maximum(factors, 1))

    def _refit(self, rows: Ints) -> Self:
        refitted = tuple(self._refitted(each, rows) for each in self._processes)
        return replace(self, x=self.x[rows], y=self.y[rows], _processes=refitted)

    def _refitted(self, process: Process, rows: Ints) -> Process:
        x, y, settings = self.x[rows], process.y[rows], self._settings
        noise = None if process.noise is None else process.noise[rows]
        many = len(x) > np.clip(_RUNS_A_LENGTH * x.shape[1], *_SEARCHED)
        fixed_trend = process.trend is constant or isinstance(process.trend, LinearTrend)
        if settings is None or len(x) < len(process.kept) + 2 or (many and fixed_trend):
            return _with_runs(process, x, y, noise)
        if settings.lengths is None:
            start = np.where(np.isfinite(process.lengths), process.lengths, 1)
            settings = replace(settings, start=start, starts=1)
        if noise is None:
            settings = replace(settings, noise="estimate" if process.noise_variance else 0)
        return settings.fit(self.inputs, x, y, noise, as_rng(0))

    def _own_errors(self) -> dict[str, Floats]:
        return {"loo": np.array([np.mean((p.y - p.left_out[0]) ** 2) for p in self._processes])}

    def _facts(self) -> dict[str, str]:
        first, more = self._processes[0], " (first output)" * (len(self._processes) > 1)
        pairs = sorted(
            zip(
                first.lengths / (np.ptp(self.x, axis=0) + 1e-300),
                first.lengths,
                self.inputs.names,
                strict=True,
            )
        )
        shown = ", ".join(f"{name} {length:.3g}" for _, length, name in pairs[:8])
        return {
            "kernel": KERNELS.name_of(type(first.kernel)) or type(first.kernel).__name__,
            "lengths": shown + ", ..." * (len(pairs) > 8) + more,
            "noise": f"{first.noise_variance**0.5:.3g}, jitter {first.system.jitter:.1e}{more}",
        }

    def _to_state(self) -> dict[str, Any]:
        kernel = self._processes[0].kernel
        name = None if vars(kernel) else KERNELS.name_of(type(kernel))
        trends = [TRENDS.name_of(each.trend) or each.trend for each in self._processes]
        if name is None or any(hasattr(trend, "__code__") for trend in trends):
            what, hook = ("kernel", "uq_kernels") if name is None else ("trend", "uq_trends")
            raise InputError(
                f"cannot save this surrogate's {what}, as no plugin offers it. Return it from the "
                f"hook {hook}, with no arguments left open, and add the plugin with "
                "uq.core.register."
            )
        processes = [
            (trend, each.kept, each.y, each.noise, each.lengths, each.log_nugget)
            for trend, each in zip(trends, self._processes, strict=True)
        ]
        return self._runs_state() | {"kernel": name, "processes": processes, "boxed": self._boxed}

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        kernel, x = as_kernel(state["kernel"]), as_points(state["x"], state["inputs"].names)
        processes = tuple(
            Process(kernel, TRENDS.resolve(trend), kept, x, *rest)
            for trend, kept, *rest in state["processes"]
        )
        restored = cls._restored(state, processes)
        object.__setattr__(restored, "_boxed", bool(state["boxed"]))
        return restored


def _box(x: Floats, names: tuple[str, ...]) -> Joint:
    if not len(x):
        raise InputError("x has no rows.")
    sides = [
        Uniform(a, b) if a < b else Constant(a) for a, b in zip(x.min(0), x.max(0), strict=True)
    ]
    return Joint(dict(zip(names, sides, strict=True)) if names else sides)


def _check_size(y: Floats) -> None:
    cells = len(y) ** 2 * (3 + y[0].size)
    check_size(cells, f"the matrices of {len(y):,} runs", "Subsample them, or fit a PCE or an SSE.")


def _noise(noise: Floats, y: Floats) -> Floats:
    """Return ``(n, k)`` standard deviations."""
    try:
        spread = np.broadcast_to(noise, y.shape).reshape(len(y), y[:1].size)
    except ValueError:
        raise InputError(
            f"noise has shape {noise.shape}, which does not fit y's {y.shape}."
        ) from None
    if not (np.isfinite(spread) & (spread >= 0)).all():
        raise InputError("noise must be finite standard deviations of 0 or more.")
    return spread


def _with_runs(process: Process, x: Floats, y: Floats, noise: Floats | None) -> Process:
    """Condition the same prior on other runs."""
    log_nugget = process.log_nugget
    if noise is not None and noise.any():
        log_nugget = float(np.log(np.mean(noise**2) / process.variance))
    kept = process.kept[independent(columns(process.trend, x)[:, process.kept])]
    noise = noise if noise is not None and noise.any() else None
    return replace(process, kept=kept, x=x, y=y, noise=noise, log_nugget=log_nugget)
