"""A surrogate's errors, each a mean squared error over the output's variance."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from uq.core.checks import Floats, Ints

#: A float for an output of shape ``(n,)``, and a ``(k,)`` array for one of shape ``(n, k)``.
PerOutput: TypeAlias = float | Floats

FOLDS = 10


def per_output(values: Floats, y: Floats) -> PerOutput:
    """Shape one value for each output as a row of `y` is shaped."""
    return float(values.item()) if y.ndim == 1 else values


def over_variance(squared_error: Floats, y: Floats) -> PerOutput:
    """Divide by the variance of `y`; a constant output has the error 0 if it is met exactly."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = squared_error / np.var(y - y[0], axis=0)
    return per_output(np.where(squared_error == 0, 0.0, ratio), y)


def relative_error(y: Floats, predicted: Floats) -> PerOutput:
    """Return the mean squared error over the variance of `y`."""
    return over_variance(np.mean((y - predicted) ** 2, axis=0), y)


def assign_folds(x: Floats) -> Ints:
    """Deal the points into folds, the same in any row order.

    Repeats of a point share a fold, or each would be predicted from its twin.
    """
    distinct, which = np.unique(x, axis=0, return_inverse=True)
    return np.random.default_rng(0).permutation(len(distinct))[which.ravel()] % FOLDS


class Accuracy:
    """The errors of a surrogate, computed when they are first read.

    A method adds its own estimates by keyword: a PCE has `loo`, and an SSE has `wre`.
    """

    def __init__(
        self,
        y: Floats,
        fitted: Callable[[], Floats],
        held_out: Callable[[], Floats],
        **estimates: PerOutput,
    ) -> None:
        vars(self).update(_y=y, _fitted=fitted, _held_out=held_out, _estimates=estimates)

    _y: Floats
    _fitted: Callable[[], Floats]
    _held_out: Callable[[], Floats]
    _estimates: dict[str, PerOutput]

    @functools.cached_property
    def cv(self) -> PerOutput:
        """The error to expect on new points, by ten-fold cross-validation of the whole fit."""
        return relative_error(self._y, self._held_out())

    @functools.cached_property
    def empirical(self) -> PerOutput:
        """The error on the training points, which flatters."""
        return relative_error(self._y, self._fitted())

    def __getattr__(self, name: str) -> PerOutput:
        estimates: dict[str, PerOutput] = vars(self).get("_estimates", {})
        if name not in estimates:
            known = ", ".join(["cv", "empirical", *estimates])
            raise AttributeError(f"this surrogate has no error {name!r}; it has {known}")
        return estimates[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name!r}: errors are read-only")

    def __repr__(self) -> str:
        names = ["cv", *self._estimates, "empirical"]
        return ", ".join(f"{name} {show(getattr(self, name), '.2e')}" for name in names)


def show(values: PerOutput, style: str) -> str:
    """Format one value, or the first few of many."""
    texts = [format(value, style) for value in np.atleast_1d(values)]
    if np.ndim(values) == 0:
        return texts[0]
    return f"[{', '.join(texts[:4])}{', ...' * (len(texts) > 4)}]"
