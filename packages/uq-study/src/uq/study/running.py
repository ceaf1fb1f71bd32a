"""A study from its file to its results."""

import json
import math
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from uq.core import InputError, UQWarning, atomic_writer, save
from uq.core.checks import Floats
from uq.study.analyses import Material
from uq.study.answers import answer, heading, output_sample
from uq.study.data import Runs
from uq.study.fitting import Choice
from uq.study.report.page import report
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
    """

    results: dict[str, Any]
    surrogate: Any
    folder: Path
    analyses: dict[str, Any]

    def __repr__(self) -> str:
        return f"{summarise(self.results)}\n\nThe report is {self.folder / 'report.html'}"

    def _to_state(self) -> dict[str, Any]:
        return vars(self) | {"folder": self.folder.as_posix()}

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        return cls(state["results"], state["surrogate"], Path(state["folder"]), state["analyses"])


def run(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool | None = None,
) -> StudyResult:
    """Run a study file, and write report.html, results.json and surrogate.uq into the folder `out`.

    By default, the folder of ``truss.toml`` is ``truss-results`` beside it.
    """
    return run_sections(Section.read(Path(path)), out, progress)


def results_folder(path: Path, out: str | os.PathLike[str] | None) -> Path:
    """Return the folder that was asked for, or else the one that goes with a file."""
    return path.with_name(f"{path.stem}-results") if out is None else Path(out)


def run_sections(
    top: Section,
    out: str | os.PathLike[str] | None,
    progress: bool | None,
    repeat: str | None = None,
) -> StudyResult:
    """Run a study from its top level. `repeat` names its study file, if that is another."""
    with _noting_warnings() as noted:
        study = Study.read(top, folder := results_folder(top.path, out), progress)
        prepare(folder)
        results = heading(study)
        found: dict[str, Any] = {}
        with study.model.running(study.outputs) if study.model else nullcontext() as model:
            runs, surrogate, sample = _runs(study, model), None, None
            if runs and study.fitting:
                choice = study.fitting.fit(study.inputs, runs, study.seed)
                surrogate, sample = choice.surrogate, output_sample(study, choice.surrogate)
                results |= {"runs": len(runs.x), "outputs": answer(study, choice, sample)}
                results |= _comparison(choice)
                save(surrogate, folder / "surrogate.uq")
            material = Material(
                study.inputs,
                study.outputs,
                study.seed,
                model,
                runs,
                surrogate,
                progress,
                folder,
                study.inferred,
            )
            for analysis in study.analyses:
                found |= analysis.run(material, results)
    results["warnings"] = noted
    with atomic_writer(folder / "results.json") as file:
        file.write(json.dumps(results, indent=2, allow_nan=False).encode() + b"\n")
    page = report(top.path.name, repeat or top.path.name, study, results, surrogate, sample, found)
    with atomic_writer(folder / "report.html") as file:
        file.write(page.encode(errors="replace"))
    return StudyResult(results, surrogate, folder, found)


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


def prepare(folder: Path) -> None:
    """Make sure of a place for the results before any run is paid for."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write into {folder}: {error.strerror}. Choose another folder with --out."
        ) from error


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
