"""A study from its file to its results."""

import json
import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from uq.core import UQWarning, save
from uq.core.checks import Floats, as_flag
from uq.study.analyses import Material
from uq.study.answers import answer, heading, output_sample
from uq.study.data import Runs
from uq.study.fitting import Choice
from uq.study.report.page import report
from uq.study.result_files import ResultFiles
from uq.study.sections import Section
from uq.study.study import Study
from uq.study.summary import summarise


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What a study found.

    Attributes
    ----------
    results
        The content of results.json.
    surrogate
        The fitted surrogate, with outputs in the study's order; None if there were no runs.
    folder
        Where the files were written.
    analyses
        The analyses' own results, by the name of the method.
    report
        The report's name in the folder: report.html, unless that file could not be replaced.
    """

    results: dict[str, Any]
    surrogate: Any
    folder: Path
    analyses: dict[str, Any]
    report: str = "report.html"

    def __repr__(self) -> str:
        return f"{summarise(self.results)}\n\nThe report is {self.folder / self.report}"

    def _to_state(self) -> dict[str, Any]:
        return vars(self) | {"folder": self.folder.as_posix()}

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        folder, report = Path(state["folder"]), state.get("report", cls.report)
        return cls(state["results"], state["surrogate"], folder, state["analyses"], report)


def run(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool | None = None,
    keep_runs: bool = False,
) -> StudyResult:
    """Run a study file, and write report.html, results.json and surrogate.uq into the folder `out`.

    By default, the folder of ``truss.toml`` is ``truss-results`` beside it. With `keep_runs`, the
    stored runs are used even if the model has been edited since.
    """
    keep_runs = as_flag(keep_runs, "keep_runs")
    return run_sections(Section.read(Path(path)), out, progress, keep_runs=keep_runs)


def results_folder(path: Path, out: str | os.PathLike[str] | None) -> Path:
    """Return the folder that was asked for, or else the one that goes with a file."""
    return path.with_name(f"{path.stem}-results") if out is None else Path(out)


def run_sections(
    top: Section,
    out: str | os.PathLike[str] | None,
    progress: bool | None,
    repeat: str | None = None,
    keep_runs: bool = False,
) -> StudyResult:
    """Run a study from its top level. `repeat` names its study file, if that is another."""
    with _noting_warnings() as noted:
        files = ResultFiles(results_folder(top.path, out))
        study = Study.read(top, files.folder, progress, keep_runs)
        files.prepare()
        results = heading(study)
        found: dict[str, Any] = {}
        with model_of(study, files) as model:
            runs, surrogate, sample = _runs(study, model), None, None
            if runs and study.fitting:
                choice = study.fitting.fit(study.inputs, runs, study.seed)
                surrogate, sample = choice.surrogate, output_sample(study, choice.surrogate)
                results |= {"runs": len(runs.x), "outputs": answer(study, choice, sample)}
                results |= _comparison(choice)
                files.write("surrogate.uq", lambda path: save(surrogate, path))
            material = Material(
                study.inputs,
                study.outputs,
                study.seed,
                model,
                runs,
                surrogate,
                progress,
                files,
                study.inferred,
                study.history,
            )
            for analysis in study.analyses:
                found |= analysis.run(material, results)
        results["warnings"] = noted

        def write_answers() -> Path:
            text = json.dumps(results, indent=2, allow_nan=False)
            files.write_bytes("results.json", text.encode() + b"\n")
            name = top.path.name
            page = report(name, repeat or name, study, results, surrogate, sample, found)
            return files.write_bytes("report.html", page.encode(errors="replace"))

        count = len(noted)
        page_path = write_answers()
        if len(noted) > count:  # Both files list the warnings, and so those about themselves.
            page_path = write_answers()
    files.check_complete()
    return StudyResult(results, surrogate, files.folder, found, page_path.name)


def model_of(
    study: Study, files: ResultFiles
) -> AbstractContextManager[Callable[[Floats], Floats] | None]:
    """Return a context that gives the study's model as a function, or None if it has none."""
    if study.model is None:
        return nullcontext()
    return study.model.running(files, study.history, study.own_runs)


def _comparison(choice: Choice) -> dict[str, Any]:
    """Return the keys of results.json that tell how the surrogate was chosen."""
    if len(choice.compared) == 1:
        return {}
    finite = {k: v for k, v in choice.compared.items() if v is None or math.isfinite(v)}
    return {"compared": finite, "dropped_early": list(choice.dropped)}


def _runs(study: Study, model: Callable[[Floats], Floats] | None) -> Runs | None:
    """Pool the table's runs with the good ones of the design."""
    parts = [study.runs] if study.runs else []
    if model and len(study.design):
        y = model(study.design)
        good = np.isfinite(y).all(axis=1)
        parts.append(Runs(study.design[good], y[good]))
    return Runs(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Collect the toolkit's warnings for the results, and still show each at once."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, UQWarning):
            if str(message) in noted:
                return
            noted.append(str(message))
        show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UQWarning)
        warnings.showwarning = note
        yield noted
