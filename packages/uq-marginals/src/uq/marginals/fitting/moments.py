"""Parameters from a mean and a standard deviation."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from uq.core import InputError
from uq.core.checks import as_number, choose
from uq.marginals.fitting.sample import Sample
from uq.marginals.fitting.search import blind_guesses, minimise

_M = TypeVar("_M", bound=Any)

_TYPED = 1e-3  # Moments that were typed with four digits still agree.


def positive_mean(family: type, mean: float) -> float:
    """Return the mean of a family of positive values."""
    return as_number(mean, f"mean of {family.__name__}", positive=True)


def matching(dist: _M, mean: float, std: float | None) -> _M:
    """Return the nearest member of a family that cannot have every std, if it is near enough."""
    if std is not None and not math.isclose(dist.std(), std, rel_tol=_TYPED):
        raise InputError(
            f"no {type(dist).__name__} has the mean {mean:g} and the std {std:g}. The nearest is "
            f"{dist}, with std {dist.std():.6g}. Give that std, or choose a family that is freer."
        )
    return dist


def solve_rising(rising: Callable[[float], float], target: float) -> float:
    """Return the positive x at which a rising function reaches a target, by bisection."""
    low, high = 1e-150, 1e3
    for _ in range(70):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if rising(middle) < target else (low, middle)
    return low


def search(family: Any, mean: float, std: float | None, given: dict[str, float]) -> Any:
    """Return the member with these moments, for a family that has no formula for it."""
    known = family._parameters()
    fixed = {choose(name, known, "parameter"): as_number(v, name) for name, v in given.items()}
    free = [name for name in known if name not in fixed]
    if len(free) > 2:
        raise InputError(
            f"two moments cannot fix the parameters {', '.join(free)} of {family.__name__}. "
            "Give all but two as keywords."
        )
    unit = std or abs(mean) or 1.0

    def miss(dist: Any) -> float:
        return math.hypot(dist.mean() - mean, 0 if std is None else dist.std() - std) / unit

    sample = Sample.of([mean - unit, mean, mean + unit])
    guesses = family._guesses(sample, fixed) or blind_guesses(free, sample)
    found = minimise(family, miss, guesses, fixed, {}, unit)
    if not found.cost < 1e-6:
        raise InputError(
            f"no {family.__name__} was found with the mean {mean:g} and the std {std}. "
            "Check them, or give its parameters."
        )
    return family(**found.parameters)
