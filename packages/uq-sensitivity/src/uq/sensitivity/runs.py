"""Checking inputs, and runs that come in blocks."""

import numpy as np

from uq.core import InputError, ModelError, warn
from uq.core.checks import Floats, as_array, as_outputs, as_rows, choose, column_names
from uq.transforms import Joint


def check_joint(inputs: object) -> None:
    """Refuse what is not a joint distribution."""
    if not isinstance(inputs, Joint):
        raise InputError(
            f"inputs must be a Joint, not a {type(inputs).__name__}. "
            "Wrap the marginals in uq.transforms.Joint."
        )


def drops(on_nan: str) -> bool:
    """Return whether failed runs are to be left out."""
    return choose(on_nan, ("raise", "drop"), "on_nan") == "drop"


def named_runs(x: object, y: object, least: int) -> tuple[tuple[str, ...], Floats, Floats]:
    """Return the names of the columns, and checked runs."""
    points = as_rows(x)
    outputs = as_outputs(y, len(points))
    if len(points) < least:
        raise InputError(f"this needs at least {least} runs, not {len(points)}.")
    return column_names(x) or tuple(f"x{j}" for j in range(points.shape[1])), points, outputs


def whole_blocks(x: Floats, y: object, size: int, on_nan: str) -> tuple[Floats, np.ndarray]:
    """Return the outputs, and which blocks of `size` rows have no failed run."""
    outputs = as_array(y, "y")
    as_outputs(np.zeros(outputs.shape), len(x))
    failed = ~np.isfinite(outputs.reshape(len(x), -1)).all(axis=1)
    whole = np.asarray(~failed.reshape(-1, size).any(axis=1))
    if failed.any() and not drops(on_nan):
        row = int(failed.argmax())
        raise ModelError(
            f"y is {'NaN' if np.isnan(outputs[row]).any() else 'infinite'} at row {row}, the "
            f"point {x[row].tolist()}; {failed.sum()} runs failed in all. "
            "Supply them, or pass on_nan='drop' to leave their blocks out. The runs are this "
            "error's x and y.",
            x,
            outputs,
        )
    if whole.sum() < 2:
        raise ModelError(f"{whole.sum()} blocks of runs are whole, and 2 are needed.", x, outputs)
    if drops(on_nan) and failed.any():
        warn(
            f"{np.sum(~whole)} of {len(whole)} blocks hold a failed run and are left out. "
            "The results are biased if failures depend on the inputs."
        )
    return outputs, whole
