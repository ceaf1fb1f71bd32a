"""The base class of surrogates."""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar, overload

import numpy as np

from uq.core.checks import (
    Floats,
    Ints,
    as_count,
    as_flag,
    as_outputs,
    as_points,
    check_options,
    check_size,
    choose,
    frozen,
)
from uq.core.errors import InputError, warn
from uq.core.progress import Progress
from uq.core.surrogates.accuracy import (
    Accuracy,
    HeldOut,
    PerOutput,
    assign_folds,
    bar_factors,
    over_variance,
    per_output,
    relative_error,
    show,
)
from uq.core.surrogates.indices import SobolIndices
from uq.core.surrogates.sampled import Inputs, Sampled, differences

_MIN_RUNS = 3
_MAX_INTERACTIONS = 2000

_I = TypeVar("_I", bound=Inputs)


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate(ABC, Generic[_I]):
    """A cheap stand-in for a model, fitted to its runs.

    A subclass writes `fit`, `_predict` and `_refit`. Moments, indices, gradients, errors and error
    bars follow by sampling, and it may replace each by a formula. Its private methods always see
    k outputs as a last axis.

    Attributes
    ----------
    inputs
        The joint distribution of the inputs.
    x, y
        The runs: ``(n, d)``, and ``(n,)`` or ``(n, k)``.
    weights
        How much each run counts in the errors, or None if all count alike.
    """

    inputs: _I
    x: Floats
    y: Floats
    weights: Floats | None = field(default=None, kw_only=True)

    #: Whether a study's automatic choice tries it only where the cheaper methods fall short.
    costly: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def fit(cls, inputs: _I, x: object, y: object) -> Self:
        """Fit the surrogate to runs; options follow as keywords."""

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse options that `fit` would refuse, so that it happens before any run is paid for."""
        check_options(cls.fit, options, cls.__name__, skip=3)

    @overload
    def predict(self, x: object, return_std: Literal[False] = False) -> Floats: ...
    @overload
    def predict(self, x: object, return_std: Literal[True]) -> tuple[Floats, Floats]: ...
    def predict(self, x: object, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Return the outputs at ``(n, d)`` points: ``(n,)`` or ``(n, k)``, as in the fit.

        `return_std` adds error bars, scaled so that 1.96 of them cover 95 % of the runs that
        cross-validation held out.
        """
        points = as_points(x, self.inputs.names)
        predicted = self._shaped(self._predict(points))
        if not as_flag(return_std, "return_std"):
            return predicted
        return predicted, self._shaped(self._spread(points) * self._bar_factors())

    def gradient(self, x: object) -> Floats:
        """Return the derivatives by each input: ``(n, d)``, or ``(n, d, k)``."""
        points = as_points(x, self.inputs.names)
        check_size(points.size * self.y[0].size, "the gradients", "Ask for them in batches.")
        return self._shaped(self._gradient(points))

    def mean(self) -> PerOutput:
        """Return the output's mean; for dependent inputs, by quasi-Monte Carlo."""
        exact = self.inputs.independent
        return per_output(self._mean() if exact else self._sampled.moments[0], self.y)

    def var(self) -> PerOutput:
        """Return the output's variance, in the same way."""
        exact = self.inputs.independent
        return per_output(self._var() if exact else self._sampled.moments[1], self.y)

    def std(self) -> PerOutput:
        """Return the standard deviation of the output."""
        return per_output(np.sqrt(np.atleast_1d(self.var())), self.y)

    def conditional_mean(self, given: Mapping[str, Any]) -> Floats:
        """Return the mean over the other inputs, for n values of each input that is named."""
        if not self.inputs.independent:
            raise InputError(
                "conditional_mean needs independent inputs. Average predict over a sample of "
                "inputs.condition(given, keep=True) instead."
            )
        if not hasattr(given, "keys") or not len(given.keys()):
            raise InputError(f"given must be a dict from inputs' names to values, not {given!r}.")
        values, names = as_points(given, list(given.keys()), "given"), self.inputs.names
        x = np.tile(self.x[0], (len(values), 1))
        x[:, [names.index(choose(name, names, "input")) for name in given.keys()]] = values  # noqa: SIM118
        return self._shaped(self._conditional_mean(self._mask(given.keys()), x))

    def sobol(
        self, order: int = 1, *, groups: Mapping[str, Iterable[str]] | None = None
    ) -> SobolIndices:
        """Return the first-order and total Sobol' indices, and interactions up to `order` inputs.

        `groups` names sets of inputs, each of which then counts as one.
        """
        if not self.inputs.independent:
            raise InputError(
                "Sobol' indices do not add up for dependent inputs. Use Shapley effects: "
                "uq.sensitivity.shapley(surrogate.predict, inputs, n)."
            )
        variance, order = self._var(), as_count(order, "order")
        if not variance.all():
            warn("the surrogate's output does not vary, so all of its Sobol' indices are 0.")
        if groups is None:
            names, masks = self.inputs.names, np.eye(len(self.inputs.names), dtype=bool)
            parts = np.stack(self._partial_variances())
        elif isinstance(groups, Mapping) and groups:
            names, masks = tuple(groups), np.array([self._mask(each) for each in groups.values()])
            parts = np.stack([self._closed_and_total(mask) for mask in masks], axis=1)
        else:
            raise InputError(
                f"groups must be a dict from names to lists of inputs, not {groups!r}."
            )
        if order > 1 and masks.sum(axis=0).max() > 1:
            raise InputError("groups that share an input have no interactions. Keep order at 1.")
        unit = np.where(variance > 0, variance, 1)
        shared = self._interactions(masks, parts, order) if order > 1 else {}
        return SobolIndices(
            names,
            self._shaped(parts[0] / unit),
            self._shaped(parts[1] / unit),
            {
                tuple(names[j] for j in key): per_output(v / unit, self.y)
                for key, v in shared.items()
            },
        )

    def validate(self, x: object, y: object) -> PerOutput:
        """Return the mean squared error on other runs, over the variance of their outputs."""
        predicted = self.predict(x)
        actual = as_outputs(y, len(predicted))
        if actual.size != predicted.size:
            raise InputError(f"y has shape {actual.shape}, but {predicted.shape} is needed.")
        if len(actual) < 2:
            raise InputError(f"validation needs at least 2 runs, not {len(actual)}.")
        return relative_error(actual.reshape(predicted.shape), predicted)

    @functools.cached_property
    def error(self) -> Accuracy:
        """The errors: `cv` with its `cv_std`, `empirical` and the method's own estimates."""
        own = {n: over_variance(e, self.y, self.weights) for n, e in self._own_errors().items()}
        fitted = functools.partial(self.predict, self.x)
        return Accuracy(self.y, self.weights, fitted, self._held_out_runs, **own)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.x.shape[1]} inputs, from {len(self.x)} runs>"

    def __str__(self) -> str:
        facts = {"error": str(self.error), **self._facts()}
        facts |= {"mean": show(self.mean(), ".6g"), "std": show(self.std(), ".6g")}
        width = max(map(len, facts))
        lines = [f"  {key:<{width}}  {value}" for key, value in facts.items()]
        return "\n".join([repr(self)[1:-1], *lines])

    @staticmethod
    def _check_inputs(inputs: object) -> None:
        if not hasattr(inputs, "check_support"):
            raise InputError(
                f"inputs must be a Joint, not a {type(inputs).__name__}. "
                "Wrap the marginals in uq.transforms.Joint."
            )

    @classmethod
    def _checked_runs(cls, inputs: Inputs, x: object, y: object) -> tuple[Floats, Floats]:
        """Return read-only copies of the runs, for `fit` to start with."""
        cls._check_inputs(inputs)
        points = inputs.check_support(x)
        outputs = as_outputs(y, len(points))
        if len(points) < _MIN_RUNS:
            raise InputError(f"a surrogate needs at least {_MIN_RUNS} runs, not {len(points)}.")
        return frozen(points), frozen(outputs)

    @abstractmethod
    def _predict(self, x: Floats) -> Floats:
        """Return ``(n, k)`` outputs at checked points."""

    @abstractmethod
    def _refit(self, rows: Ints) -> "Surrogate[_I]":
        """Repeat the whole fit on some of the runs."""

    def _spread(self, x: Floats) -> Floats:
        """Return ``(n, k)`` numbers in proportion to the error that each prediction may have."""
        return np.ones((len(x), self.y[0].size))

    def _bar_factors(self) -> Floats:
        """Return the ``(k,)`` factors that turn `_spread` into standard deviations."""
        return self._held_out.factors

    def _gradient(self, x: Floats) -> Floats:
        return differences(self.inputs, self._predict, x)

    def _mean(self) -> Floats:
        return self._sampled.moments[0]

    def _var(self) -> Floats:
        return self._sampled.moments[1]

    def _conditional_mean(self, given: np.ndarray, x: Floats) -> Floats:
        """Return the mean over the inputs that the mask leaves out, whose columns do not count."""
        return self._sampled.conditional_mean(given, x)

    def _closed_and_total(self, group: np.ndarray) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` variances due to a mask's inputs alone, and with all interactions."""
        return self._sampled.closed_and_total(group)

    def _partial_variances(self) -> tuple[Floats, Floats]:
        """Return the same for each input, as ``(d, k)``."""
        masks = np.eye(len(self.inputs.names), dtype=bool)
        first, total = np.stack([self._closed_and_total(mask) for mask in masks], axis=1)
        return first, total

    def _interactions(
        self, masks: np.ndarray, parts: Floats, order: int
    ) -> dict[tuple[int, ...], Floats]:
        """Return the variance that each set of masks has beyond that of its subsets."""
        noise = 1e-13 * self._var()
        mixed = np.flatnonzero((parts[1] - parts[0] > noise).any(axis=1)).tolist()
        sizes = range(2, min(order, len(mixed)) + 1)
        if (count := sum(math.comb(len(mixed), size) for size in sizes)) > _MAX_INTERACTIONS:
            raise InputError(
                f"order {order} means {count:,} interactions, and the limit is "
                f"{_MAX_INTERACTIONS:,}. Lower it, or form groups."
            )
        own: dict[tuple[int, ...], Floats] = {(j,): parts[0, j] for j in mixed}
        for key in (key for size in sizes for key in itertools.combinations(mixed, size)):
            below = sum(value for part, value in own.items() if set(part) < set(key))
            own[key] = self._closed_and_total(np.asarray(masks[list(key)].any(axis=0)))[0] - below
        return {k: np.maximum(v, 0) for k, v in own.items() if len(k) > 1 and (v > noise).any()}

    def _own_errors(self) -> dict[str, Floats]:
        """Return the method's own ``(k,)`` estimates of the mean squared error, by name."""
        return {}

    def _facts(self) -> dict[str, str]:
        """Return further lines for the summary."""
        return {}

    def _mask(self, names: Iterable[str]) -> np.ndarray:
        listed = [names] if isinstance(names, str) else names
        return np.isin(self.inputs.names, [choose(n, self.inputs.names, "input") for n in listed])

    def _shaped(self, values: Floats) -> Floats:
        """Drop the axis of a single output, and refuse a result that has overflowed."""
        if values.size and not np.isfinite([values.min(), values.max()]).all():
            raise InputError(
                f"row {np.argwhere(~np.isfinite(values))[0, 0]} of x is so far from the inputs' "
                "distribution that the result overflows. Check its units."
            )
        return values[..., 0] if self.y.ndim == 1 else values

    @functools.cached_property
    def _sampled(self) -> Sampled:
        return Sampled(self.inputs, self._predict, self.y[0].size)

    @functools.cached_property
    def _held_out(self) -> HeldOut:
        """Each run's prediction by a fit that has not seen it."""
        folds, y = assign_folds(self.x), self.y.reshape(len(self.x), -1)
        if not folds.any():
            raise InputError("all runs are at one point, so none can be held out. Vary x.")
        predicted, spreads = np.empty_like(y), np.empty_like(y)
        with Progress("cross-validation", int(folds.max()) + 1) as bar:
            for fold in np.unique(folds):
                out, other = folds == fold, self._refit(np.flatnonzero(folds != fold))
                predicted[out], spreads[out] = (
                    other._predict(self.x[out]),
                    other._spread(self.x[out]),
                )
                bar.advance()
        factors = bar_factors(y - predicted, spreads, self.weights)
        return HeldOut(frozen(predicted.reshape(self.y.shape)), factors)

    def _held_out_runs(self) -> Floats:
        return self._held_out.predicted

    def _runs_state(self) -> dict[str, Any]:
        """Return the part of a saved state that all surrogates share.

        It holds the cross-validation, as a file cannot hold the functions needed to repeat it.
        """
        runs = {"inputs": self.inputs, "x": self.x, "y": self.y, "weights": self.weights}
        return runs | {"held_out": self._held_out.predicted, "bar_factors": self._held_out.factors}

    @classmethod
    def _restored(cls, state: dict[str, Any], *fields: Any) -> Self:
        """Return the surrogate of a saved state, given the subclass' own fields."""
        x = frozen(as_points(state["x"], state["inputs"].names))
        y = frozen(as_outputs(state["y"], len(x)))
        restored = cls(state["inputs"], x, y, *fields, weights=state["weights"])
        predicted = frozen(state["held_out"].reshape(y.shape))
        vars(restored)["_held_out"] = HeldOut(predicted, state["bar_factors"].reshape(y[0].size))
        return restored
