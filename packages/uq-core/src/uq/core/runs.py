"""Calling a user's model without losing what it has returned."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uq.core.checks import Floats, as_array
from uq.core.errors import InputError, ModelError


def run_model(model: Callable[[Floats], Any], x: Floats) -> Floats:
    """Return a model's finite ``(n,)`` or ``(n, k)`` outputs, or raise a `ModelError` with them."""
    if not callable(model):
        raise InputError(f"model must be a function of (n, d) points, not {model!r}.")
    result = model(x.copy())
    try:
        y = np.atleast_1d(as_array(result, "the model's result"))
        if len(y) != len(x) or y.ndim > 2 or not y.size:
            raise InputError(
                f"the model returned shape {y.shape} for {len(x)} points, but ({len(x)},) or "
                f"({len(x)}, k) is needed. It must take all points at once, as rows."
            )
    except InputError as error:
        raise ModelError(f"{error} Its result is this error's y.", x, result) from None
    if (failed := np.flatnonzero(~np.isfinite(y.reshape(len(x), -1)).all(axis=1))).size:
        raise ModelError(
            f"the model returned {y[failed[0]]} at the point {x[failed[0]].tolist()}. "
            "All runs so far are this error's x and y.",
            x,
            y,
        )
    return y
