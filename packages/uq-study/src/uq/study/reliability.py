"""The ``[reliability]`` section."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from uq.core import InputError, Registry, UQWarning, import_extra
from uq.core.checks import Floats, as_rng, fold
from uq.marginals import Normal
from uq.study.analyses import Material, check_keys, read_target, rehearse
from uq.study.answers import named, number
from uq.study.conditions import Condition
from uq.study.inferred import resampled_inputs
from uq.study.sections import Section
from uq.transforms import Joint

_METHODS = Registry("uq_reliability_methods")
_CHEAP_N = 20_000  # The points of a level of subset simulation on a surrogate.
_STUDENT = 2.093  # The 97.5 % point of Student's law for 20 resamples.
_RESAMPLED_N, _REACH = 4000, 8.0
_LEARNERS = ("active", "sser")


@dataclass(frozen=True)
class _Margins:
    """A condition's margins by a surrogate, with their error bars."""

    condition: Condition
    surrogate: Any

    def predict(self, x: Floats, return_std: bool = False) -> Any:
        if not return_std:
            return self.condition.margins(np.column_stack([x, self.surrogate.predict(x)]))
        mean, std = self.surrogate.predict(x, return_std=True)
        errors = self.condition.errors(np.column_stack([np.zeros_like(x), std]))
        return self.condition.margins(np.column_stack([x, mean])), errors


@dataclass(frozen=True)
class Failure:
    """A condition of failure, and the method that finds its probability."""

    text: str
    condition: Condition
    method: str
    on: str
    options: dict[str, Any]
    section: Section

    @classmethod
    def read(
        cls, section: Section, inputs: Joint, outputs: tuple[str, ...], available: list[str]
    ) -> Self:
        """Check the section. `available` lists the things that the study has to work on."""
        options = section.expect(["fails_when", "method", "on", "max_calls"], others=True)
        text = section.need("fails_when", str, f'"{outputs[0]} > 1.5"')
        with section.blamed("fails_when"):
            condition = Condition.parse(text, inputs.names + outputs)
        if not condition.used & {*outputs}:
            raise section.error(f"must name an output: {', '.join(outputs)}.", "fails_when")
        method = section.get("method", str)
        learns = fold(method or "") in _LEARNERS
        on = read_target(section, available[::-1] if learns else available)
        with section.blamed():
            _module()
            if method is None:
                method = (
                    "active"
                    if on == "model" and "kriging" in Registry("uq_surrogates")
                    else "subset"
                )
            check_keys(_METHODS[method], options, method, skip=2)
        if fold(method) == "subset" and on == "surrogate" and "max_calls" not in section.content:
            options = {"n": _CHEAP_N} | options
        options |= {"max_calls": section.content.get("max_calls"), "system": condition.sets}
        failure = cls(text, condition, method, on, options, section)
        waits_for_design = failure._starts_from_runs and "surrogate" in available
        if not waits_for_design:
            failure._rehearse(inputs, options)
        return failure

    def check_design(self, inputs: Joint, x: Floats) -> None:
        """Refuse now what a method that starts from the study's runs would refuse at them."""
        if self._starts_from_runs:
            margins = np.ones((len(x), len(self.condition.comparisons)))
            self._rehearse(inputs, self.options | {"x": x, "y": margins})

    @property
    def _starts_from_runs(self) -> bool:
        return self.on == "model" and "x" in inspect.signature(_METHODS[self.method]).parameters

    def _rehearse(self, inputs: Joint, options: dict[str, Any]) -> None:
        analyse = _module().failure_probability
        with self.section.blamed():
            rehearse(lambda g: analyse(g, inputs, self.method, 0, **options))

    def run(self, material: Material, results: dict[str, Any]) -> dict[str, Any]:
        """Add ``reliability`` to the results of each output that the condition names."""
        options, g = dict(self.options), _Margins(self.condition, material.surrogate)
        if self.on == "model" and material.model:
            g = self._of_model(material.model)  # type: ignore[assignment]
            if material.runs and self._starts_from_runs:
                options |= {
                    "x": material.runs.x,
                    "y": self.condition.margins(np.hstack(material.runs)),
                }
        with self.section.blamed():
            found = _module().failure_probability(
                g,
                material.inputs,
                self.method,
                material.seed,
                progress=material.progress,
                **options,
            )
        if material.inferred and found.interval and 0 < found.pf < 1:
            found = replace(found, interval=self._widened(found, material))
        answers = {
            "fails_when": self.text,
            "method": found.method,
            "on": self.on,
            "pf": number(found.pf),
            "beta": number(found.beta),
            "interval": found.interval and list(found.interval),
            "calls": found.calls,
            "converged": found.converged,
            "reason": found.reason,
            "design_points": [
                {
                    "beta": each.beta,
                    "point": named(material.inputs.names, each.x),
                    "importance": named(material.inputs.names, each.importance),
                }
                for each in found.design_points
            ],
        }
        for output in self.condition.used & {*material.outputs}:
            results["outputs"][output]["reliability"] = answers
        return {"reliability": found}

    def _widened(self, found: Any, material: Material) -> tuple[float, float]:
        """Add to the interval of beta its scatter over inputs that are fitted to resampled runs."""
        g, rng = _Margins(self.condition, material.surrogate).predict, as_rng(material.seed)
        options, betas = {"n": _RESAMPLED_N, "system": self.condition.sets, "progress": False}, []
        with warnings.catch_warnings(action="ignore", category=UQWarning):
            for other in resampled_inputs(material.inputs, material.surrogate.x, rng):
                with suppress(InputError):  # The surrogate may not reach as far as another family.
                    betas.append(
                        _module().failure_probability(g, other, "subset", rng, **options).beta
                    )
        scatter = np.inf
        if len(betas) > 1:
            scatter = _STUDENT * np.std(np.clip(betas, -_REACH, _REACH), ddof=1)
        reach = np.hypot(Normal().isf(found.interval) - found.beta, scatter)
        low, high = Normal().sf(found.beta + reach * [1, -1]).tolist()
        return low, high

    def _of_model(self, model: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        return lambda x: self.condition.margins(np.hstack([x, model(x)]))


def _module() -> Any:
    return import_extra("uq.reliability", "uq-study", "reliability")
