"""The ``[model]`` section: a Python function, and the record of its runs."""

import filecmp
import importlib.util
import itertools
import reprlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from uq.core import InputError, Progress, table_row
from uq.core.checks import Floats, as_array, suggest
from uq.study.sections import Section

KEYS = ("function", "outputs", "vectorized")


@dataclass(frozen=True)
class PythonModel:
    """A user's function of one point or, if `vectorized`, of an ``(n, d)`` array."""

    function: Callable[[Floats], object]
    vectorized: bool
    section: Section

    @classmethod
    def read(cls, section: Section) -> Self:
        """Import the function that the section names."""
        example = '"model.py:run"'
        source, _, name = section.need("function", str, example).rpartition(":")
        if not source:
            raise section.error(f"must name a file and a function, as in {example}.", "function")
        if source.endswith(".py") and not section.file(source).is_file():
            raise section.error(
                f"there is no file {section.file(source)}. Check the path.", "function"
            )
        try:
            module = _import(section, source)
        except (Exception, SystemExit) as error:
            raise section.error(
                f"cannot import {source}: {_describe(error)}", "function"
            ) from error
        known = [key for key, value in vars(module).items() if callable(value)]
        if name not in known:
            message = f"{source} has no function {name!r}. {suggest(name, known)}"
            raise section.error(message, "function")
        return cls(getattr(module, name), bool(section.get("vectorized", bool)), section)

    def run(self, x: Floats, names: tuple[str, ...], folder: Path, progress: bool | None) -> Floats:
        """Return the ``(n, k)`` outputs. Each run is in a table in `folder` as soon as it ends.

        `names` lists the inputs, then the outputs. A failed run does not stop the others.
        """
        y = np.full((len(x), len(names) - x.shape[1]), np.nan)
        size, causes = len(x) if self.vectorized else 1, {}
        with (
            _record(folder, names) as (path, write),
            Progress("model runs", len(x), progress) as bar,
        ):
            for start in range(0, len(x), size):
                rows = slice(start, start + size)
                try:
                    result = self.function((x[rows] if self.vectorized else x[start]).copy())
                except (Exception, SystemExit) as error:
                    causes[start] = _describe(error)
                else:
                    y[rows] = self._shaped(result, y[rows].shape, path)
                write(np.hstack([x[rows], y[rows]]))
                bar.advance(size)
            if (failed := np.flatnonzero(~np.isfinite(y).all(axis=1))).size:
                cause = causes.get(int(failed[0]), f"it returned {y[failed[0]].tolist()}")
                raise self.section.error(
                    f"{len(failed)} of {len(x)} runs failed, the first on line {failed[0] + 2} of "
                    f"{path}: {cause}. Mend the model, or drop the failed lines and give that "
                    "table as [data] file."
                )
        return y

    def _shaped(self, result: object, shape: tuple[int, ...], record: Path) -> Floats:
        try:
            values = as_array(result, "the result")
            if values.size == np.prod(shape) and (shape[0] == 1 or len(values) == shape[0]):
                return values.reshape(shape)
            found = f"shape {values.shape}"
        except InputError:
            found = reprlib.repr(result)
        kept = record.with_suffix(".returned.txt")
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            kept.write_text(repr(result), encoding="utf-8")
        raise self.section.error(
            f"the function must return numbers of shape {shape if self.vectorized else shape[1:]}, "
            f"one for each name in outputs, not {found}. Check outputs and vectorized. "
            f"What it returned is kept in {kept}."
        )


def _import(section: Section, source: str) -> Any:
    """Import a file or a module, which may import its neighbours as a script would."""
    path = section.file(source).resolve()
    folder = str(path.parent)
    if folder not in sys.path:
        sys.path.insert(0, folder)
    spec = importlib.util.spec_from_file_location(f"_uq_model_{path.stem}", path)
    if not source.endswith(".py") or spec is None or spec.loader is None:
        return importlib.import_module(source)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _describe(error: BaseException) -> str:
    """Word an exception with the outermost line of the user's code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if f.filename != __file__ and "importlib" not in f.filename]
    place = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"


@contextmanager
def _record(
    folder: Path, names: tuple[str, ...]
) -> Iterator[tuple[Path, Callable[[Floats], None]]]:
    """Open a new table of runs. An earlier one is never overwritten, nor kept twice."""
    paths = (folder / ("runs.csv" if i == 1 else f"runs-{i}.csv") for i in itertools.count(1))
    earlier = []
    while (path := next(paths)).exists():
        earlier.append(path)
    with path.open("x", encoding="utf-8", newline="") as file:
        file.write(table_row(names))

        def write(rows: Floats) -> None:
            file.writelines(map(table_row, rows.tolist()))
            file.flush()

        yield path, write
    if any(filecmp.cmp(path, each, shallow=False) for each in earlier):
        path.unlink()
