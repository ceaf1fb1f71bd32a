"""Checks of the inputs and the runs that all analyses share."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError, ModelError, Surrogate, warn
from uq.core.checks import Floats, Points, as_array, as_outputs, as_rows, choose, column_names
from uq.transforms import Joint

#: A function from ``(n, d)`` points to ``(n,)`` or ``(n, k)`` outputs, or a fitted surrogate.
Model: TypeAlias = Callable[[Floats], ArrayLike] | Surrogate[Any]


def check_joint(inputs: object) -> None:
    """Raise an error unless `inputs` is a joint distribution."""
    if not isinstance(inputs, Joint):
        raise InputError(
            f"inputs must be a Joint, not a {type(inputs).__name__}. "
            "Wrap the marginals in uq.transforms.Joint."
        )


def drops_failed_runs(on_nan: str) -> bool:
    """Check `on_nan`, and return whether failed runs are to be left out."""
    return choose(on_nan, ("raise", "drop"), "on_nan") == "drop"


def input_names(x: Points, dim: int) -> tuple[str, ...]:
    """Return the names of the columns of x, or x0, x1, ... if it has none."""
    return column_names(x) or tuple(f"x{j}" for j in range(dim))


def named_runs(x: Points, y: ArrayLike, minimum: int) -> tuple[tuple[str, ...], Floats, Floats]:
    """Check at least `minimum` runs, and return the input names, the points and the outputs."""
    points = as_rows(x)
    outputs = as_outputs(y, len(points))
    if len(points) < minimum:
        raise InputError(f"this needs at least {minimum} runs, not {len(points)}.")
    return input_names(x, points.shape[1]), points, outputs


def complete_blocks(x: Floats, y: ArrayLike, size: int, on_nan: str) -> tuple[Floats, np.ndarray]:
    """Return the outputs, and a mask of the blocks of `size` rows that have no failed run."""
    outputs = as_array(y, "y")
    as_outputs(np.zeros(outputs.shape), len(x))  # This checks the shape only, as y may hold NaN.
    failed = ~np.isfinite(outputs.reshape(len(x), -1)).all(axis=1)
    is_complete = np.asarray(~failed.reshape(-1, size).any(axis=1))
    if failed.any() and not drops_failed_runs(on_nan):
        row = int(failed.argmax())
        value = "NaN" if np.isnan(outputs[row]).any() else "infinite"
        raise ModelError(
            f"y is {value} at row {row}, the point {x[row].tolist()}; {failed.sum()} runs failed "
            "in all. Supply them, or pass on_nan='drop' to leave their blocks out. The runs are "
            "this error's x and y.",
            x,
            outputs,
        )
    if is_complete.sum() < 2:
        raise ModelError(
            f"{is_complete.sum()} blocks of runs are complete, and 2 are needed.", x, outputs
        )
    if drops_failed_runs(on_nan) and failed.any():
        warn(
            f"{np.sum(~is_complete)} of {len(is_complete)} blocks hold a failed run and are left "
            "out. The results are biased if failures depend on the inputs."
        )
    return outputs, is_complete
