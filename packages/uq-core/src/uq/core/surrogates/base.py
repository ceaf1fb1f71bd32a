"""The base class of surrogates."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from uq.core.checks import Floats, as_outputs, as_points, check_options, frozen
from uq.core.errors import InputError, warn
from uq.core.progress import Progress
from uq.core.surrogates.accuracy import (
    Accuracy,
    PerOutput,
    assign_folds,
    over_variance,
    per_output,
    relative_error,
    show,
)
from uq.core.surrogates.indices import SobolIndices

_MIN_RUNS = 3


class Inputs(Protocol):
    """What a surrogate needs of a `uq.transforms.Joint`."""

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names, in column order."""

    @property
    def independent(self) -> bool:
        """Whether the inputs are independent."""

    def check_support(self, x: object) -> Floats:
        """Return the points as an array, or raise an error for one outside the support."""

    def sample(self, n: int, method: str, rng: Any) -> Floats:
        """Return n points."""


_I = TypeVar("_I", bound=Inputs)


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate(ABC, Generic[_I]):
    """A cheap stand-in for a model, fitted to its runs.

    A subclass writes `fit` and the abstract methods, which always see k outputs as a last axis.
    Checks, shapes, errors and the summary follow.

    Attributes
    ----------
    inputs
        The joint distribution of the inputs.
    x, y
        The runs: ``(n, d)``, and ``(n,)`` or ``(n, k)``.
    """

    inputs: _I
    x: Floats
    y: Floats

    @classmethod
    @abstractmethod
    def fit(cls, inputs: _I, x: object, y: object) -> Self:
        """Fit the surrogate to runs; options follow as keywords."""

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse options that `fit` would refuse, so that it happens before any run is paid for."""
        check_options(cls.fit, options, cls.__name__, skip=3)

    def predict(self, x: object) -> Floats:
        """Return the outputs at ``(n, d)`` points: ``(n,)`` or ``(n, k)``, as in the fit."""
        predicted = self._predict(as_points(x, self.inputs.names))
        if predicted.size and not np.isfinite([predicted.min(), predicted.max()]).all():
            row = np.argwhere(~np.isfinite(predicted))[0, 0]
            raise InputError(
                f"row {row} of x is so far from the inputs' distribution that the prediction "
                "overflows. Check its units."
            )
        return predicted[:, 0] if self.y.ndim == 1 else predicted

    def mean(self) -> PerOutput:
        """Return the output's mean: exactly, or for dependent inputs by quasi-Monte Carlo."""
        return per_output(self._mean() if self.inputs.independent else self._sampled[0], self.y)

    def var(self) -> PerOutput:
        """Return the output's variance, in the same way."""
        return per_output(self._var() if self.inputs.independent else self._sampled[1], self.y)

    def std(self) -> PerOutput:
        """Return the standard deviation of the output."""
        return per_output(np.sqrt(np.atleast_1d(self.var())), self.y)

    def sobol(self) -> SobolIndices:
        """Return the first-order and total Sobol' indices."""
        self._need_independence()
        variance = self._var()
        if not variance.all():
            warn("the surrogate's output does not vary, so all of its Sobol' indices are 0.")
        shares = np.stack(self._partial_variances()) / np.where(variance > 0, variance, 1)
        first, total = shares[..., 0] if self.y.ndim == 1 else shares
        return SobolIndices(self.inputs.names, first, total)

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
        """The errors: `cv`, `empirical` and the method's own estimates."""
        estimates = {name: over_variance(e, self.y) for name, e in self._own_errors().items()}
        fitted = functools.partial(self.predict, self.x)
        return Accuracy(self.y, fitted, self._cross_validate, **estimates)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.x.shape[1]} inputs, from {len(self.x)} runs>"

    def __str__(self) -> str:
        facts = {"error": str(self.error), **self._facts()}
        facts |= {"mean": show(self.mean(), ".6g"), "std": show(self.std(), ".6g")}
        width = max(map(len, facts))
        lines = [f"  {key:<{width}}  {value}" for key, value in facts.items()]
        return "\n".join([repr(self)[1:-1], *lines])

    @staticmethod
    def _checked_runs(inputs: Inputs, x: object, y: object) -> tuple[Floats, Floats]:
        """Return read-only copies of the runs, for `fit` to start with."""
        if not hasattr(inputs, "check_support"):
            raise InputError(
                f"inputs must be a Joint, not a {type(inputs).__name__}. "
                "Wrap the marginals in uq.transforms.Joint."
            )
        points = inputs.check_support(x)
        outputs = as_outputs(y, len(points))
        if len(points) < _MIN_RUNS:
            raise InputError(f"a surrogate needs at least {_MIN_RUNS} runs, not {len(points)}.")
        return frozen(points), frozen(outputs)

    @abstractmethod
    def _predict(self, x: Floats) -> Floats:
        """Return ``(n, k)`` outputs at checked points."""

    @abstractmethod
    def _mean(self) -> Floats:
        """Return the ``(k,)`` means."""

    @abstractmethod
    def _var(self) -> Floats:
        """Return the ``(k,)`` variances."""

    @abstractmethod
    def _partial_variances(self) -> tuple[Floats, Floats]:
        """Return the ``(d, k)`` numerators of the first-order and of the total indices."""

    @abstractmethod
    def _refit(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        """Repeat the whole fit on other runs, and return its predictor."""

    def _own_errors(self) -> dict[str, Floats]:
        """Return the method's own ``(k,)`` estimates of the mean squared error, by name."""
        return {}

    def _facts(self) -> dict[str, str]:
        """Return further lines for the summary."""
        return {}

    def _cross_validate(self) -> Floats:
        """Return the prediction of each run by a fit that has not seen it; computed once."""
        if "_held_out" not in vars(self):
            folds, held_out = assign_folds(self.x), np.empty_like(self.y)
            if not folds.any():
                raise InputError("all runs are at one point, so none can be held out. Vary x.")
            with Progress("cross-validation", int(folds.max()) + 1) as bar:
                for fold in np.unique(folds):
                    out = folds == fold
                    predict = self._refit(frozen(self.x[~out]), frozen(self.y[~out]))
                    held_out[out] = predict(self.x[out]).reshape(held_out[out].shape)
                    bar.advance()
            vars(self)["_held_out"] = frozen(held_out)
        result: Floats = vars(self)["_held_out"]
        return result

    def _runs_state(self) -> dict[str, Any]:
        """Return the part of a saved state that all surrogates share.

        It holds the cross-validation, as a file cannot hold the functions needed to repeat it.
        """
        return {"inputs": self.inputs, "x": self.x, "y": self.y, "held_out": self._cross_validate()}

    @classmethod
    def _restored(cls, state: dict[str, Any], *fields: Any) -> Self:
        """Return the surrogate of a saved state, given the subclass' own fields."""
        x = frozen(as_points(state["x"], state["inputs"].names))
        restored = cls(state["inputs"], x, frozen(as_outputs(state["y"], len(x))), *fields)
        vars(restored)["_held_out"] = frozen(state["held_out"].reshape(restored.y.shape))
        return restored

    def _need_independence(self) -> None:
        if not self.inputs.independent:
            raise InputError(
                "Sobol' indices do not add up for dependent inputs. Use Shapley effects: "
                "uq.sensitivity.shapley(surrogate.predict, inputs, n)."
            )

    @functools.cached_property
    def _sampled(self) -> tuple[Floats, Floats]:
        """The means and variances over scrambled Sobol' points, the same in every call."""
        width = max(len(self.inputs.names), self.y[0].size)
        n = 2 ** min(17, max(13, 24 - width.bit_length()))
        y = self._predict(self.inputs.sample(n, "sobol", 0))
        return y.mean(axis=0), y.var(axis=0)
