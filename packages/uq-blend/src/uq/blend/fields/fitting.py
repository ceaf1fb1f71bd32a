"""Fitting the reduced outputs of one field, for as long as a further one lowers its error."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uq.blend.fields.reduction import (
    Regression,
    compressed,
    informative_columns,
    predict_held_out,
    regress,
    standardised,
)
from uq.core import Progress, Surrogate
from uq.core.checks import Floats, Ints
from uq.core.surrogates import assign_folds

MOST_REDUCED_OUTPUTS = 40

# The regression on the reduced outputs needs more runs than those.
_MOST_SHARE_OF_RUNS = 0.7
# No column is added once the truncation is this share of the error, or the error is negligible.
_TRUNCATION_SHARE = 0.1
_NEGLIGIBLE_ERROR = 1e-10
# From so many runs, a fit takes seconds unless it is exact, so a larger error counts as negligible.
_MANY_RUNS = 200
_NEGLIGIBLE_ERROR_OF_SLOW_FITS = 1e-6
# Nor is one added if so many in a row have not cut the error to this share.
_PATIENCE = 3
_GAIN = 0.95
# Up to the first number of outputs, each gets its own surrogate. Beyond the second, that would take
# too long. Between them, it depends on whether they evidently are a field.
_MOST_SEPARATE_OUTPUTS, _MOST_AFFORDABLE_OUTPUTS = 32, 256
# Outputs in unknown units are a field if so many columns leave this share of any other's variance.
_MOST_COLUMNS_OF_EVIDENT_FIELD = 24
_EVIDENT_TRUNCATION = 1e-3


class FittedField(NamedTuple):
    """The surrogates of a field's reduced outputs, and how the field follows from them.

    Attributes
    ----------
    held_out
        Each run's ``(n, k)`` prediction by surrogates and a regression that have not seen it.
    truncation
        The ``(n, k)`` residuals that would remain if the reduced outputs were known exactly.
    """

    parts: list[Surrogate[Any]]
    regression: Regression
    held_out: Floats
    truncation: Floats


def fit_field(
    y: Floats,
    folds: Ints,
    fit_column: Callable[[int], Surrogate[Any]],
    has_one_unit: bool,
    progress: bool | None,
) -> FittedField:
    """Fit the ``(n, k)`` columns of a field. ``fit_column(j)`` returns the surrogate of one."""
    scaled = standardised(y, has_one_unit)
    target = compressed(scaled)
    columns: list[int] = []
    parts: list[Surrogate[Any]] = []
    errors, regresses_on_predictions = [1.0], False
    with Progress("reduced outputs", None, progress) as bar:
        for column in itertools.islice(informative_columns(scaled), _most_columns(folds)):
            columns.append(column)
            parts.append(fit_column(column))
            bar.advance()
            actual, predicted = y[:, columns], _held_out_of(parts, len(y))
            truncation = _error(actual, target, actual, folds)
            plain = _error(actual, target, predicted, folds)
            # A regression on the predictions gives less weight to a column that is noisy or hard
            # to predict. It wins where such columns matter.
            of_predictions = _error(predicted, target, predicted, folds)
            regresses_on_predictions = of_predictions < _GAIN * plain
            errors.append(min(plain, of_predictions))
            is_slow = len(y) >= _MANY_RUNS and parts[-1].error.cv > _NEGLIGIBLE_ERROR**2
            negligible = _NEGLIGIBLE_ERROR_OF_SLOW_FITS if is_slow else _NEGLIGIBLE_ERROR
            if errors[-1] < negligible or _has_stopped_gaining(errors, truncation):
                break

    actual, predicted = y[:, columns], _held_out_of(parts, len(y))
    source = predicted if regresses_on_predictions else actual
    return FittedField(
        parts,
        regress(source, y),
        predict_held_out(source, y, predicted, folds),
        y - predict_held_out(actual, y, actual, folds),
    )


def needs_reduction(x: Floats, y: Floats) -> bool:
    """Tell whether outputs that nobody has called a field are best fitted as one."""
    if y[0].size <= _MOST_SEPARATE_OUTPUTS:
        return False
    return y[0].size > _MOST_AFFORDABLE_OUTPUTS or _is_evident_field(y, assign_folds(x))


def _is_evident_field(y: Floats, folds: Ints) -> bool:
    """Tell whether a few of the ``(n, k)`` outputs determine all the others."""
    scaled = standardised(y, has_one_unit=False)
    count = min(_MOST_COLUMNS_OF_EVIDENT_FIELD, _most_columns(folds))
    chosen = scaled[:, list(itertools.islice(informative_columns(scaled), count))]
    residuals = scaled - predict_held_out(chosen, scaled, chosen, folds)
    limits = _EVIDENT_TRUNCATION * np.sum(scaled**2, axis=0)
    return bool((np.sum(residuals**2, axis=0) <= limits).all())


def _most_columns(folds: Ints) -> int:
    return int(np.clip(_MOST_SHARE_OF_RUNS * len(folds) - 1, 1, MOST_REDUCED_OUTPUTS))


def _held_out_of(parts: list[Surrogate[Any]], runs: int) -> Floats:
    return np.reshape([part.error.held_out for part in parts], (len(parts), runs)).T


def _error(z: Floats, target: Floats, at: Floats, folds: Ints) -> float:
    return float(np.sum((target - predict_held_out(z, target, at, folds)) ** 2))


def _has_stopped_gaining(errors: list[float], truncation: float) -> bool:
    if truncation < _TRUNCATION_SHARE * errors[-1]:
        return True
    earlier, recent = errors[:-_PATIENCE], errors[-_PATIENCE:]
    return bool(earlier) and min(recent) > _GAIN * min(earlier)
