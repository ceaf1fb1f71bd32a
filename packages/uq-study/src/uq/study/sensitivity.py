"""The ``[sensitivity]`` section."""

import importlib.util
import inspect
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.core import InputError, UQWarning, import_extra, warn
from uq.core.checks import Floats, as_count, as_rng, choose
from uq.study.analyses import Material, check_keys, read_target, rehearse, settings
from uq.study.designs.trajectories import plan_trajectories
from uq.study.memory import check_memory
from uq.study.sections import Section
from uq.transforms import Joint

# The key that sets a method's cost, and its default on a surrogate; the others use the runs.
_SIZES = {"sobol": ("n", 2**14), "morris": ("trajectories", 200), "shapley": ("n", 2**13)}
_METHODS = (*_SIZES, "correlation", "given_data")
_SHAPLEY_BATCHES = 16


@dataclass(frozen=True)
class Sensitivity:
    """One method of uq-sensitivity, with its options."""

    method: str
    on: str
    options: dict[str, Any]
    section: Section

    @classmethod
    def read(cls, section: Section, inputs: Joint, available: list[str]) -> Self:
        """Check the section. `available` lists the things that the study has to work on."""
        options = section.expect(["method", "on"], others=True)
        default = "sobol" if inputs.independent else "shapley"
        with section.blamed():
            method = choose(section.content.get("method", default), _METHODS, "method")
            check_keys(_function(method), options, method, skip=2)
        if method not in _SIZES:
            if "on" in section.content or "surrogate" not in available:
                raise section.error(
                    f"{method} works on runs from [data] or [design], with no key on."
                )
            return cls(method, "runs", options, section)
        on, (size, default_size) = read_target(section, available), _SIZES[method]
        if on == "model" and size not in options:
            raise section.error(f"the key {size!r} is missing. It sets how often the model runs.")
        options = {size: default_size} | options
        with section.blamed():
            if isinstance(options[size], int | float) and options[size] >= 2:
                points = as_count(options[size], size) * (inputs.dim + 1)
                in_a_batch = points // _SHAPLEY_BATCHES if method == "shapley" else points
                check_memory(in_a_batch, inputs.dim, on == "model", size)
            rehearse(lambda model: _function(method)(model, inputs, **options))
        return cls(method, on, options, section)

    @classmethod
    def by_default(cls, section: Section, inputs: Joint) -> list[Self]:
        """Return Shapley effects for dependent inputs, which have no Sobol' indices."""
        if inputs.independent or not importlib.util.find_spec("uq.sensitivity"):
            return []
        try:
            return [cls.read(section, inputs, ["surrogate"])]
        except InputError as error:
            warn(f"the inputs are not ranked, as {error.__cause__}")
            return []

    def check_design(self, inputs: Joint, x: Floats) -> None:
        """Refuse now what a method on the runs would refuse at these points."""
        if self.on != "runs":
            return
        columns, y = dict(zip(inputs.names, x.T, strict=True)), as_rng(0).random(len(x))
        with self.section.blamed(), warnings.catch_warnings(action="ignore", category=UQWarning):
            _function(self.method)(columns, y, **self.options)

    def run(self, material: Material, results: dict[str, Any]) -> dict[str, Any]:
        """Add ``sensitivity.METHOD`` to each output's results."""
        function, names = _function(self.method), material.inputs.names
        if material.runs and self.on == "runs":
            arguments = dict(zip(names, material.runs.x.T, strict=True)), material.runs.y
        else:
            arguments = getattr(material, self.on), material.inputs  # type: ignore[assignment]
        shared = settings(function, material.seed, material.progress)
        with self.section.blamed():
            found = self._morris_on_earlier_runs(material)
            if found is None:
                found = function(*arguments, **shared | self.options)
        for k, output in enumerate(material.outputs):
            answers = results["outputs"][output].setdefault("sensitivity", {})
            answers[self.method] = {"on": self.on} | _answers(found, k, len(material.outputs))
        return {self.method: found}

    def _morris_on_earlier_runs(self, material: Material) -> Any:
        """Return Morris' effects if the study's earlier trajectories serve, and else None."""
        if (self.method, self.on) != ("morris", "model") or material.model is None:
            return None
        design, effects = _function("morris_design"), _function("morris_effects")
        default_levels = inspect.signature(design).parameters["levels"].default
        levels = int(self.options.get("levels", default_levels))
        count, inputs = int(self.options["trajectories"]), material.inputs
        x = plan_trajectories(design, count, levels, material.seed, material.history)
        material.history.save()
        if np.array_equal(x, design(inputs, count, material.seed, levels=levels)):
            return None
        try:
            effects(x, np.zeros(len(x)), inputs)
        except InputError:  # Under a copula, the points of discrete inputs hide the steps.
            return None
        return effects(x, material.model(x), inputs, on_nan=self.options.get("on_nan", "raise"))


def _function(method: str) -> Any:
    return getattr(import_extra("uq.sensitivity", "uq-study", "sensitivity"), method)


def _answers(found: Any, k: int, outputs: int) -> dict[str, Any]:
    answers: dict[str, Any] = {}
    for measure in found.measures:
        for key, ends in ((measure, ()), (f"{measure}_interval", (2,))):
            if hasattr(found, key):
                values = getattr(found, key).reshape(len(found.names), outputs, *ends)[:, k]
                answers[key] = dict(zip(found.names, values.tolist(), strict=True))
    if pairs := getattr(found, "interactions", None):
        answers["second"] = [[*names, float(np.ravel(v)[k])] for names, v in pairs.items()]
    if hasattr(found, "dropped"):
        answers["dropped"] = found.dropped
    return answers
