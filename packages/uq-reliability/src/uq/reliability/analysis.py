"""The one entry to all methods."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from uq.core import InputError, Progress, Registry, warn
from uq.core.checks import Floats, RandomSource, as_rng, check_options
from uq.reliability.limit_state import LimitState, System
from uq.reliability.result import SIGMAS, Reliability
from uq.transforms import Joint

METHODS = Registry("uq_reliability_methods")


def failure_probability(
    g: Any,
    inputs: Joint,
    method: str | Callable[..., Reliability] = "subset",
    rng: RandomSource = None,
    max_calls: int | None = None,
    *,
    system: System = "series",
    progress: bool | None = None,
    **options: Any,
) -> Reliability:
    """Return the probability that g is 0 or less.

    Parameters
    ----------
    g
        A function from ``(n, d)`` points to ``(n,)`` values, or ``(n, k)`` for a system. A fitted
        surrogate serves too, and then the interval covers its error bars.
    method
        ``"form"``, ``"sorm"``, ``"mc"``, ``"importance"``, ``"line"``, ``"subset"``, ``"active"``,
        a plugin's name, or a function ``method(limit_state, rng, **options)``.
    max_calls
        The most points at which g is evaluated.
    system
        A ``"series"`` fails if any output does, and a ``"parallel"`` one if all do. Lists of
        outputs' numbers fail if all of any one list do.
    options
        The method's own.
    """
    chosen, random = METHODS.resolve(method), as_rng(rng)
    name = METHODS.name_of(chosen) or getattr(chosen, "__name__", "custom")
    check_options(chosen, options, f"the method {name!r}", skip=2)

    def analyse(function: Any, source: np.random.Generator) -> Reliability:
        with Progress("calls of g", max_calls, progress) as bar:
            state = LimitState(function, inputs, max_calls, system, bar)
            with state.runs:
                result = chosen(state, source, **options)
                if not isinstance(result, Reliability):
                    raise InputError(f"the method {name!r} must return limit_state.result(...).")
        return replace(result, method=name)

    if callable(g) or not hasattr(g, "predict"):
        result = analyse(g, random)
    else:
        safe, unsafe = (analyse(_shifted(g, k), copy.deepcopy(random)) for k in (SIGMAS, -SIGMAS))
        result = _widened(analyse(g.predict, random), safe, unsafe)
    if not result.converged:
        warn(f"the method {name!r} did not converge: {result.reason}.")
    return result


def _shifted(surrogate: Any, sigmas: float) -> Callable[[Floats], Floats]:
    def g(x: Floats) -> Floats:
        mean, std = surrogate.predict(x, return_std=True)
        return np.asarray(mean + sigmas * std)

    return g


def _widened(result: Reliability, safe: Reliability, unsafe: Reliability) -> Reliability:
    """Stretch the interval over those at both edges of a surrogate's error bars."""
    ends = [end for each in (result, safe, unsafe) for end in each.interval or [each.pf]]
    if not safe.converged:
        ends.append(0.0)
    if not unsafe.converged and unsafe.interval is None:
        ends.append(1.0)
    return replace(
        result, interval=(float(np.nanmin(ends)), float(np.nanmax(ends))), on_surrogate=True
    )
