"""Points of the unit cube or, given a `uq.transforms.Joint`, of physical space."""

from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_rows, check_unit


def check_inputs(inputs: Any, dim: int | None = None) -> None:
    """Refuse what is neither None nor a joint distribution of `dim` inputs."""
    if inputs is not None and not hasattr(inputs, "from_uniform"):
        raise InputError(f"inputs must be a Joint or None, not a {type(inputs).__name__}.")
    if inputs is not None and dim not in (None, inputs.dim):
        raise InputError(f"there are {inputs.dim} inputs, but the strata have {dim} axes.")


def to_cube(points: object, inputs: Any) -> Floats:
    """Return checked points in the cube."""
    check_inputs(inputs)
    if inputs is not None:
        return np.asarray(inputs.to_uniform(inputs.check_support(points)))
    u = as_rows(points, "u")
    try:
        check_unit(u, "u")
    except InputError as error:
        raise InputError(f"{error} For physical points, pass inputs=.") from None
    return u


def from_cube(u: Floats, inputs: Any) -> Floats:
    """Return the points in the caller's space."""
    return u if inputs is None else np.asarray(inputs.from_uniform(u))
