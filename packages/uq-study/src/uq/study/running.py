"""A study from its file to its results."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uq.core import InputError, UQWarning, atomic_writer, save, warn
from uq.study.answers import answer
from uq.study.data import Runs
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
        The fitted surrogate, with outputs in the study's order.
    folder
        Where the files were written.
    """

    results: dict[str, Any]
    surrogate: Any
    folder: Path

    def __repr__(self) -> str:
        return f"{summarise(self.results)}\n\nWritten to {self.folder}"


def run(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool | None = None,
) -> StudyResult:
    """Run a study file, and write results.json and surrogate.uq into the folder `out`.

    By default, the folder of ``truss.toml`` is ``truss-results`` beside it.
    """
    path = Path(path)
    with _noting_warnings() as noted:
        study = Study.read(path)
        folder = _prepare(path.with_name(f"{path.stem}-results") if out is None else Path(out))
        parts = [study.runs] if study.runs else []
        if study.model:
            names = study.inputs.names + study.outputs
            parts.append(Runs(study.design, study.model.run(study.design, names, folder, progress)))
        runs = Runs(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
        method, surrogate = study.fitting.fit(study.inputs, runs, study.seed)
        results = answer(study, method, surrogate, len(runs.x))
    results["warnings"] = noted
    with atomic_writer(folder / "results.json") as file:
        file.write(json.dumps(results, indent=2, allow_nan=False).encode() + b"\n")
    save(surrogate, folder / "surrogate.uq")
    return StudyResult(results, surrogate, folder)


def _prepare(folder: Path) -> Path:
    """Make sure of a place for the results before any run is paid for."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write into {folder}: {error.strerror}. Choose another folder with --out."
        ) from error
    return folder


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Collect the toolkit's warnings for the results, and still pass all warnings on."""
    noted: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UQWarning)
            yield noted
    finally:
        for each in caught:
            if not issubclass(each.category, UQWarning):
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)
            elif str(each.message) not in noted:
                noted.append(str(each.message))
                warn(noted[-1])
