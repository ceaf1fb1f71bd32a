"""What the sections of analyses share: the thing that they work on, and their options."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from uq.core import InputError, UQWarning
from uq.core.checks import Floats, check_options, choose
from uq.study.data import Runs
from uq.study.designs.history import History
from uq.study.result_files import ResultFiles
from uq.study.sections import Section
from uq.transforms import Joint


class Material(NamedTuple):
    """All that an analysis may work on. The model gives ``(n, k)`` outputs."""

    inputs: Joint
    outputs: tuple[str, ...]
    seed: int
    model: Callable[[Floats], Floats] | None
    runs: Runs | None
    surrogate: Any
    progress: bool | None
    files: ResultFiles
    inferred: bool
    history: History


class Analysis(Protocol):
    """A section that has been read and checked."""

    @property
    def on(self) -> str:
        """What it works on: the "model", the "surrogate" or the "runs"."""

    def run(self, material: Material, results: dict[str, Any]) -> dict[str, Any]:
        """Add the answers to the content of results.json, and return the results by name."""


class StopBeforeRunsError(Exception):
    """Ends a rehearsal at a call of the model."""


def read_target(section: Section, available: list[str]) -> str:
    """Return the section's key ``on``; by default the first thing that the study has."""
    with section.blamed("on"):
        target = choose(section.get("on", str) or available[0], ("surrogate", "model"), "target")
    if target not in available:
        need = "[model]" if target == "model" else "runs from [data] or [design]"
        raise section.error(f"a study has a {target} only with {need}. Add that.", "on")
    return target


def check_keys(
    function: Callable[..., Any], options: dict[str, Any], method: str, skip: int
) -> None:
    """Refuse the keys that a method does not take."""
    if "rng" in options or "seed" in options:
        raise InputError("the seed is set for the whole study. Put seed = 1 on the first line.")
    check_options(function, options, f"the method {method!r}", skip=skip)


def rehearse(
    analysis: Callable[[Callable[[Floats], Floats]], object],
    stand_in: Callable[[Floats], Floats] | None = None,
    calls: int = 0,
) -> None:
    """Start an analysis of a model, so that a wrong option shows before any run is paid for.

    Some options are used only once there are outputs, so a `stand_in` answers the first `calls`.
    """
    left = calls

    def model(x: Floats) -> Floats:
        nonlocal left
        if stand_in is None or not left:
            raise StopBeforeRunsError
        left -= 1
        return stand_in(x)

    with warnings.catch_warnings(action="ignore", category=UQWarning):
        try:
            analysis(model)
        except StopBeforeRunsError:
            return


def settings(function: Callable[..., Any], seed: int, progress: bool | None) -> dict[str, Any]:
    """Return the study's seed and progress, as far as a function takes them."""
    known = inspect.signature(function).parameters
    return {
        key: value for key, value in {"rng": seed, "progress": progress}.items() if key in known
    }
