"""The ``[surrogate]`` section."""

import inspect
import sys
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from uq.core import InputError, Registry
from uq.core.checks import RandomSource, as_flag, check_options, fold, suggest
from uq.study.data import Runs
from uq.study.sections import Section
from uq.study.summary import comparison
from uq.transforms import Joint

SURROGATES = Registry("uq_surrogates")

# Below this error, or above this many outputs of runs, "auto" leaves the costly methods out.
# With both, it leaves out all further ones.
_GOOD = 1e-3
_MANY_VALUES = 2000
_NONE = "no surrogate is installed. Install uq-pce or uq-sse."


class Choice(NamedTuple):
    """The best method and its fit, with each method's error; None if it was not tried."""

    method: str
    surrogate: Any
    compared: dict[str, float | None]


@dataclass(frozen=True)
class Fitting:
    """The surrogates to try, by name, and their options."""

    methods: dict[str, Any]
    options: dict[str, Any]
    section: Section

    @classmethod
    def read(cls, section: Section) -> Self:
        """Find the methods and check their options, which must not wait until runs are paid for."""
        options = section.expect(["method"], others=True)
        method = section.get("method", str) or "auto"
        if not list(SURROGATES):
            raise section.error(_NONE)
        if fold(method) == "auto" and options:
            key = next(iter(options))
            raise section.error(
                f"the method 'auto' has no option {key!r}. {suggest(key, ['method'])} "
                f"To set options, name a method: {', '.join(SURROGATES)}."
            )
        with section.blamed():
            found = [
                SURROGATES[name] for name in (SURROGATES if fold(method) == "auto" else [method])
            ]
            for surrogate in found:
                check_options(surrogate.fit, options, f"the method {method!r}", skip=3)
                if hasattr(surrogate, "check_options"):
                    surrogate.check_options(**options)
        return cls({str(SURROGATES.name_of(each)): each for each in found}, options, section)

    def fit(self, inputs: Joint, runs: Runs, seed: int) -> Choice:
        """Return the surrogate with the least cross-validation error."""
        y = runs.y[:, 0] if runs.y.shape[1] == 1 else runs.y
        with self.section.blamed():
            return _best(self.methods, inputs, runs.x, y, seed, self.options)


def best_surrogate(
    inputs: Joint | None, x: object, y: object, *, rng: RandomSource = 0, show: bool = True
) -> Any:
    """Fit the installed surrogates, and return the one with the least cross-validation error.

    The costly ones are tried only if the others stay above 1e-3, and for at most 2000 output
    values. With more, the first method below 1e-3 is kept. Without `inputs`, their distribution
    is inferred from x. `show` prints the comparison on standard error.
    """
    if not (methods := {name: SURROGATES[name] for name in SURROGATES}):
        raise InputError(_NONE)
    show = as_flag(show, "show")
    choice = _best(methods, Joint.fit(x) if inputs is None else inputs, x, y, rng, {})
    if show:
        print(f"uq: cross-validation errors: {comparison(choice.compared)}", file=sys.stderr)
    return choice.surrogate


def _best(
    methods: dict[str, Any],
    inputs: Joint,
    x: object,
    y: Any,
    rng: RandomSource,
    options: dict[str, Any],
) -> Choice:
    costly = {name: bool(getattr(method, "costly", False)) for name, method in methods.items()}
    fitted: dict[str, Any] = {}
    errors: dict[str, float] = {}
    for name in sorted(methods, key=costly.__getitem__):
        good, many = min(errors.values(), default=1) < _GOOD, np.size(y) > _MANY_VALUES
        if errors and (good or many if costly[name] else good and many):
            continue
        fit = methods[name].fit
        seeded = {"rng": rng} if "rng" in inspect.signature(fit).parameters else {}
        fitted[name] = fit(inputs, x, y, **seeded | options)
        errors[name] = float(np.mean(fitted[name].error.cv))
    best = min(errors, key=errors.__getitem__)
    ranked = sorted(methods, key=lambda name: errors.get(name, np.inf))
    return Choice(best, fitted[best], {name: errors.get(name) for name in ranked})
