"""The constructors of the marginals that the base class derives from any other.

`Marginal.truncate`, `Marginal.affine` and a family with no spread all return subclasses of
`Marginal`. The base class does not import those. The package registers their constructors here
when it is imported.
"""

from collections.abc import Callable
from typing import Any

from uq.core import warn

_constructors: dict[str, Callable[..., Any]] = {}


def register(
    *, constant: Callable[..., Any], truncated: Callable[..., Any], affine: Callable[..., Any]
) -> None:
    """Set the constructors that the functions of this module call."""
    _constructors.update(constant=constant, truncated=truncated, affine=affine)


def constant(family: str, value: float) -> Any:
    """Return the constant that a family with no spread becomes, with a warning."""
    if family != "Constant":
        warn(f"{family} with no spread does not vary, so it is the constant {value:g}.")
    return _constructors["constant"](value)


def truncated(base: Any, lower: float, upper: float) -> Any:
    """Return the distribution of the marginal `base`, given that lower <= X <= upper."""
    return _constructors["truncated"](base, lower, upper)


def affine(base: Any, shift: float, scale: float) -> Any:
    """Return the distribution of shift + scale X, where X follows the marginal `base`."""
    return _constructors["affine"](base, shift, scale)
