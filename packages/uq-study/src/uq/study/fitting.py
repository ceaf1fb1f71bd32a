"""The ``[surrogate]`` section."""

import inspect
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.core import Registry
from uq.core.checks import check_options, fold, suggest
from uq.study.data import Runs
from uq.study.sections import Section
from uq.transforms import Joint

SURROGATES = Registry("uq_surrogates")

# Below this error, or above this many outputs of runs, "auto" leaves the costly methods out.
_GOOD = 1e-3
_MANY_VALUES = 2000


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
            raise section.error("no surrogate is installed. Install uq-pce or uq-sse.")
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

    def fit(self, inputs: Joint, runs: Runs, seed: int) -> tuple[str, Any]:
        """Return the name and the surrogate with the least cross-validation error."""
        y = runs.y[:, 0] if runs.y.shape[1] == 1 else runs.y
        fitted: dict[str, Any] = {}
        errors: dict[str, float] = {}
        with self.section.blamed():
            for name in sorted(self.methods, key=self._costly):
                settled = errors and (min(errors.values()) < _GOOD or y.size > _MANY_VALUES)
                if settled and self._costly(name):
                    continue
                fit = self.methods[name].fit
                seeded = {"rng": seed} if "rng" in inspect.signature(fit).parameters else {}
                fitted[name] = fit(inputs, runs.x, y, **seeded | self.options)
                errors[name] = float(np.mean(fitted[name].error.cv))
        best = min(errors, key=errors.__getitem__)
        return best, fitted[best]

    def _costly(self, name: str) -> bool:
        return bool(getattr(self.methods[name], "costly", False))
