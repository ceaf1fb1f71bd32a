"""What a study has found so far: the content of results.json, and the blocks of its report."""

import copy
import math
import platform
import re
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from uq.blend.sequential import Outcome
from uq.core import InputError, UQError, UQWarning
from uq.study.analyses.interface import Answer, Study
from uq.study.file.analyses import RequestedAnalysis
from uq.study.file.description import Description
from uq.study.fitting import Choice
from uq.study.json_values import as_json, merged, outputs_and_fields
from uq.study.report.blocks import Block, Text
from uq.study.result_files import ResultFiles

#: The version of results.json.
FORMAT = 1

_OWN_FILES = ("results.json", "report.html", "surrogate.uq", "model-runs.csv", "runs.sqlite")
_PACKAGE_NAME = re.compile(r"^Name: *(\S+)", re.MULTILINE)
_EXIT_AFTER_SIGNAL = 128  # A process that a signal ends exits with this plus the signal's number.


class Findings:
    """Collects the answers of a study's analyses.

    Attributes
    ----------
    results
        The content of results.json.
    blocks
        What the terminal and the report show.
    objects
        The analyses' own results, by name.
    failures
        An error for each analysis that raised one.
    """

    def __init__(self, description: Description, files: ResultFiles, warnings: list[str]) -> None:
        self.description, self.files, self.warnings = description, files, warnings
        in_fields = {name for columns in description.fields.values() for name in columns}
        self.results: dict[str, Any] = {
            "format": FORMAT,
            "inputs": list(description.inputs.names),
            "inputs_inferred": description.inputs_inferred,
            "runs": 0,
            "seed": description.seed,
            "outputs": {name: {} for name in description.outputs if name not in in_fields},
            "versions": _versions(),
        }
        if description.fields:
            fields = {name: {"columns": list(own)} for name, own in description.fields.items()}
            self.results |= {"fields": fields, "columns": list(description.outputs)}
        self.blocks: list[Block] = []
        self.objects: dict[str, object] = {}
        self.failures: list[InputError] = []

    def add_surrogate(self, choice: Choice, runs: int) -> None:
        """Record which surrogate was fitted to so many runs, and what it was compared with."""
        self.results["runs"] = runs
        for k, output in enumerate(self.results["outputs"].values()):
            output["surrogate"] = {"method": choice.method}
            if choice.weights:
                weights = {name: float(each[k]) for name, each in choice.weights.items()}
                output["surrogate"]["weights"] = weights
        for name, (method, count) in choice.fields.items():
            self.results["fields"][name]["surrogate"] = {"method": method, "reduced_outputs": count}
        if len(choice.compared) > 1:
            self.results["compared"] = {
                method: error
                for method, error in choice.compared.items()
                if error is None or math.isfinite(error)
            }
            self.results["dropped_early"] = list(choice.dropped)

    def add_design(self, outcome: Outcome | None) -> None:
        """Record how the adding of runs has ended, if the study asks for that."""
        target = self.description.plan.target
        if outcome and target:
            design = outcome._asdict() | {"until": target.until, "max_runs": target.max_runs}
            design["history"] = [step._asdict() for step in outcome.history]
            self.results["design"] = as_json(design, "design")

    def add_analysis(self, analysis: RequestedAnalysis, study: Study) -> None:
        """Run an analysis. If it raises an error, record that, so that the others can go on."""
        try:
            so_far = copy.deepcopy(self.results | {"warnings": self.warnings})
            answer = analysis.run(replace(study, results=so_far))
            self._add_answer(analysis, answer)
        except SystemExit as error:
            if isinstance(error.code, int) and error.code > _EXIT_AFTER_SIGNAL:
                raise
            self._add_failure(analysis, error)
        except Exception as error:
            self._add_failure(analysis, error)

    def _add_answer(self, analysis: RequestedAnalysis, answer: Answer) -> None:
        results = self.results
        for name, own in answer.outputs.items():
            if name not in outputs_and_fields(results):
                raise InputError(f"the answer has values for {name!r}, which is no output.")
            kind = "outputs" if name in results["outputs"] else "fields"
            results = merged(results, {kind: {name: as_json(own, f"outputs[{name!r}]")}})
        if answer.values is not None:
            results, values = dict(results), as_json(answer.values, "values")
            if analysis.place_in_list is None:
                results[analysis.name] = values
            else:
                earlier = results.get(analysis.name, [])
                failed = [None for _ in range(len(earlier), analysis.place_in_list)]
                results[analysis.name] = [*earlier, *failed, values]
        self.results = results
        self.objects |= answer.objects
        for block in answer.blocks:
            has_heading = block.heading is not None
            self.blocks.append(block if has_heading else replace(block, heading=analysis.title))
        for name, writer in answer.files.items():
            if Path(name).name != name or name.lower() in _OWN_FILES:
                raise InputError(f"{name!r} is a path or one of the study's own files. Rename it.")
            self.files.write(name, writer)

    def _add_failure(self, analysis: RequestedAnalysis, error: BaseException) -> None:
        if isinstance(error, UQError):
            failure = analysis.section.located(error)
        else:
            failure = analysis.section.error(_described(error))
        failure.__cause__ = error
        self.failures.append(failure)
        self.results.setdefault("errors", {})[analysis.title] = str(failure)
        alarm = Text(f"This analysis failed: {failure}", style="alarm", heading=analysis.title)
        self.blocks.append(replace(alarm, where="answers"))


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the toolkit's warnings for the results, and still show each at once."""
    recorded: list[str] = []
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, UQWarning):
            if str(message) in recorded:
                return
            recorded.append(str(message))
        show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UQWarning)
        warnings.showwarning = record
        yield recorded


def _described(error: BaseException) -> str:
    """Describe an unforeseen error, with the line that raised it for the analysis' author."""
    line = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(line.filename).name}, line {line.lineno}"
    return f"{type(error).__name__}: {error} (raised in {place})"


def _versions() -> Mapping[str, str]:
    libraries = ("numba", "numpy", "scipy")
    versions = {}
    for distribution in metadata.distributions():
        # Parsing the whole description of every installed package would take up to 0.1 s.
        text = distribution.read_text("METADATA") or distribution.read_text("PKG-INFO") or ""
        found = _PACKAGE_NAME.search(text)
        name = found[1] if found else ""
        if name.startswith("uq-") or name in libraries:
            versions[name] = distribution.version
    return {"python": platform.python_version()} | dict(sorted(versions.items()))
