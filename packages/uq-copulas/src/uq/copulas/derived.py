"""The constructors of the copulas that a simpler class derives from itself.

`Copula.subset` may return an `Independent`, and a `Pair` with its variables in reverse order is a
`Vine`. Both of those are built on the classes that return them, which therefore do not import
them. The package registers their constructors here when it is imported.
"""

from collections.abc import Callable
from typing import Any

_constructors: dict[str, Callable[..., Any]] = {}


def register(*, independent: Callable[..., Any], vine: Callable[..., Any]) -> None:
    """Set the constructors that the functions of this module call."""
    _constructors.update(independent=independent, vine=vine)


def independent(dim: int) -> Any:
    """Return the copula of `dim` independent variables."""
    return _constructors["independent"](dim)


def reversed_pair(pair: Any) -> Any:
    """Return the vine that equals a pair, but whose Rosenblatt map starts from variable 1."""
    return _constructors["vine"]([{(0, 1): pair}], order=(1, 0))
