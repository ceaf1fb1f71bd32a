"""Calling a user's log density."""

from typing import Any

import numpy as np

from uq.core import InputError, ModelError, run_model
from uq.core.checks import Floats


def as_log_density(density: Any, name: str) -> Any:
    """Return a function of ``(n, d)`` points; a distribution stands for its `logpdf`."""
    function = getattr(density, "logpdf", density)
    if not callable(function):
        raise InputError(
            f"{name} must be a function from (n, d) points to (n,) logs, not {density!r}."
        )
    return function


def evaluate(function: Any, x: Floats) -> Floats:
    """Return ``(n,)`` logs, which may be minus infinity but nothing else that is not finite."""
    return checked(run_model(function, x, finite=False), x)


def checked(logs: Floats, x: Floats) -> Floats:
    """Do the checks of `evaluate`."""
    if logs.size != len(x):
        raise ModelError(
            f"a log density must give one number a point, not shape {logs.shape}.", x, logs
        )
    logs = logs.ravel()
    if not logs.max() < np.inf:
        row = int(np.argmin(logs < np.inf))
        raise ModelError(
            f"the log density is {logs[row]} at the point {x[row].tolist()}. "
            "Return -inf where the density is 0.",
            x,
            logs,
        )
    return logs
