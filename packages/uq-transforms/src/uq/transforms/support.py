"""Checking that the inputs can take the values of some points."""

from collections.abc import Callable, Mapping

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats
from uq.marginals import Categorical, Marginal

# A value that a file has rounded may overshoot a bound by this share of the input's spread.
_ROUNDING = 1e-5


def check_support(
    named: Mapping[str, Marginal], points: Floats, where: Callable[[int], str] | None
) -> None:
    """Raise an error for the first value that its input cannot take."""
    for (name, dist), values in zip(named.items(), points.T, strict=True):
        rows = _outside(dist, values)
        if not rows.size:
            continue
        place = where(int(rows[0])) if where else f"row {rows[0]} of x"
        more = f" ({len(rows)} such rows in all)" if len(rows) > 1 else ""
        if isinstance(dist, Categorical):
            raise InputError(
                f"{place}: input {name!r} is {dist.labels[int(values[rows[0]])]!r}, which has the "
                f"probability 0{more}. Drop the row, or give that label a probability."
            )
        lower, upper = dist.support()
        raise InputError(
            f"{place}: input {name!r} is {values[rows[0]]:.12g}, outside the support "
            f"{lower:.12g} to {upper:.12g} of {dist}{more}. Correct or drop the row, or "
            "widen the input's distribution."
        )


def _outside(dist: Marginal, values: Floats) -> np.ndarray:
    """Return the rows that lie beyond the support by more than rounding."""
    if isinstance(dist, Categorical):
        return np.flatnonzero(dist.probabilities[values.astype(np.intp)] == 0)
    lower, upper = dist.support()
    rows = np.flatnonzero((values < lower) | (values > upper))
    if not rows.size:
        return rows
    bound = np.clip(values[rows], lower, upper)
    spread = float(dist.ppf(0.75) - dist.ppf(0.25)) or np.inf
    tolerance = _ROUNDING * np.minimum(spread, np.abs(bound))
    return rows[np.abs(values[rows] - bound) > tolerance]
