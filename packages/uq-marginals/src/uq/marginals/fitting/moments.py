"""Parameters from a mean and a standard deviation."""

import math
from collections.abc import Callable
from typing import TypeVar

from uq.core import InputError
from uq.core.checks import as_number, choose
from uq.marginals.fitting.sample import Sample
from uq.marginals.fitting.search import generic_guesses, minimise
from uq.marginals.parameters import Parametric
from uq.marginals.protocols import Distribution

_D = TypeVar("_D", bound=Distribution)
_P = TypeVar("_P", bound=Parametric)

_STD_TOLERANCE = 1e-3  # A std that was typed with four digits still matches.


def positive_mean(family: type, mean: float) -> float:
    """Return `mean` after checking that it is positive, as this family requires."""
    return as_number(mean, f"mean of {family.__name__}", positive=True)


def matching(dist: _D, mean: float, std: float | None) -> _D:
    """Return `dist` after checking its std, for a family that cannot have every std."""
    if std is not None and not math.isclose(dist.std(), std, rel_tol=_STD_TOLERANCE):
        raise InputError(
            f"no {type(dist).__name__} has the mean {mean:g} and the std {std:g}. The nearest is "
            f"{dist}, with std {dist.std():.6g}. Give that std, or choose another family."
        )
    return dist


def solve_increasing(increasing: Callable[[float], float], target: float) -> float:
    """Return the positive x at which an increasing function reaches a target, by bisection."""
    # scipy.optimize.brentq is no faster here (0.12 ms against 0.11 ms for a Weibull shape), its
    # import takes 0.5 s, and its last digits differ, which would change seeded samples.
    low, high = 1e-150, 1e3
    for _ in range(70):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if increasing(middle) < target else (low, middle)
    return low


def search(family: type[_P], mean: float, std: float | None, given: dict[str, float]) -> _P:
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

    def mismatch(dist: Distribution) -> float:
        return math.hypot(dist.mean() - mean, 0 if std is None else dist.std() - std) / unit

    sample = Sample.of([mean - unit, mean, mean + unit])
    guesses = family._guesses(sample, fixed) or generic_guesses(free, sample)
    found = minimise(family, mismatch, guesses, fixed, {}, unit)
    if not found.cost < 1e-6:
        raise InputError(
            f"no {family.__name__} was found with the mean {mean:g} and the std {std}. "
            "Check them, or give its parameters."
        )
    return family(**found.parameters)
