"""Running a study's model, and pooling its runs with those of the table."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from uq.core import ModelError
from uq.core.checks import Floats
from uq.models import Model, RunStore
from uq.study.designs.history import History
from uq.study.designs.target import Target
from uq.study.file.sections import Section
from uq.study.result_files import ResultFiles
from uq.transforms import Joint

#: The table of a model's runs, in the folder of results.
RUNS_TABLE = "model-runs.csv"

_WRONG_COUNT = re.compile(r"it returned (\d+) numbers")
_MOST_REASONS_SHOWN = 3
_LONGEST_REASON = 1500
_MOST_FIRST_RUNS = 10
_MEND_THE_CAUSE = "Mend the cause, and run the study again."

#: A function from ``(n, d)`` points to ``(n, k)`` outputs.
ModelFunction: TypeAlias = Callable[[Floats], Floats]


class Runs(NamedTuple):
    """Points ``(n, d)``, their outputs ``(n, k)``, and any further points whose runs failed."""

    x: Floats
    y: Floats
    failed: Floats | None = None


class Plan(NamedTuple):
    """A study's finished runs, and the points that it is to run.

    Attributes
    ----------
    history
        What the model's store holds.
    reads_own_table
        Whether the finished runs come from the table that the study itself writes.
    target
        What further runs are to reach, if the study adds any.
    """

    runs: Runs | None
    design: Floats
    history: History
    reads_own_table: bool
    target: Target | None = None


@dataclass(frozen=True)
class StudyModel:
    """A model with a store, the names of its inputs and outputs, and its section of the file."""

    model: Model
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    section: Section

    @contextmanager
    def running(self, files: ResultFiles, plan: Plan) -> Iterator[ModelFunction]:
        """Give the model as a function, and afterwards list all of its runs in a table."""
        own_runs = plan.runs if plan.reads_own_table else None
        plan.history.save()
        with self.model:
            try:
                yield lambda x: self._run(plan.history.tried.aligned(x))
            except BaseException:
                with suppress(Exception):  # The first error is the one to show.
                    self._export(files, own_runs)
                raise
            self._export(files, own_runs)

    def count_outputs(self, inputs: Joint, plan: Plan) -> int:
        """Return how many values the first good run of the design gives. The run is stored."""
        centre = inputs.from_normal(np.zeros((1, inputs.dim)))
        plan.history.save()
        with self.model:
            for x in plan.design[:_MOST_FIRST_RUNS] if len(plan.design) else centre:
                try:
                    y = self.model(plan.history.tried.aligned(x[None]))
                except ModelError as error:
                    raise self.section.error(f"{error}\n{_MEND_THE_CAUSE}") from error
                if not self.model.failures:
                    return y.size
        raise self.section.error(f"the first runs all failed.\n{self._reasons()}")

    def stored_outputs(self, x: Floats) -> list[Floats | None]:
        """Return each point's outputs, if the store has a good run of the present model there."""
        with RunStore(str(self.model.store)) as store:
            return store._find(self.model.fingerprint, x)

    def run_more(self, x: Floats) -> Floats:
        """Run one of many batches, all of whose runs may fail. The caller reports failures."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ of \d+ runs failed")
            return self._call(x)

    def _run(self, x: Floats) -> Floats:
        y = self._call(x)
        if np.isnan(y).all():
            self._check_count_of_outputs()
            raise self.section.error(f"every run failed.\n{self._reasons()}")
        return y

    def _call(self, x: Floats) -> Floats:
        try:
            return self.model(x).reshape(len(x), -1)
        except ModelError as error:
            self._check_count_of_outputs()
            advice = _MEND_THE_CAUSE
            if self._has_good_runs():
                advice = "Run the study again to retry them"
                advice += ', or set on_failure = "nan" to go on without them.'
            raise self.section.error(f"{error}\n{advice}") from error

    def _check_count_of_outputs(self) -> None:
        """Refuse the list of names, if all runs that ended agree on another number of outputs."""
        found = [_WRONG_COUNT.match(failure.error) for failure in self.model.failures]
        counts = {match[1] for match in found if match}
        if len(counts) == 1 and not self._has_good_runs():
            raise self.section.error(
                f"the model returns {counts.pop()} numbers, but outputs has {len(self.outputs)} "
                f"names. Give each one a name; the runs are kept in {self.model.store}.",
            )

    def _has_good_runs(self) -> bool:
        with RunStore(str(self.model.store)) as store:
            return store.models().get(self.model.fingerprint, 0) > 0

    def _reasons(self) -> str:
        """Return the first few different errors of the last batch, each with a folder."""
        first: dict[str, str] = {}
        for failure in self.model.failures:
            place = f"row {failure.row}"
            if failure.folder:
                place += f", in {failure.folder}"
            first.setdefault(failure.error, f"{place}: {failure.error[:_LONGEST_REASON].strip()}")
        return "\n".join(list(first.values())[:_MOST_REASONS_SHOWN])

    def _export(self, files: ResultFiles, own_runs: Runs | None) -> None:
        """Write the table of runs. `own_runs` are those that ``[data]`` took from that table."""

        def export(path: Path) -> None:
            self.model.export(path, self.inputs + self.outputs)

        if own_runs is None or self._has_stored(own_runs):
            files.write(RUNS_TABLE, export)
            return
        reason = (
            "gives [data] some runs that the store does not hold for the present model, so check "
            "that they are still valid"
        )
        files.write_beside(RUNS_TABLE, export, reason)

    def _has_stored(self, runs: Runs) -> bool:
        pairs = zip(self.stored_outputs(runs.x), runs.y, strict=True)
        return all(stored is not None and np.array_equal(stored.ravel(), y) for stored, y in pairs)


def running_model(
    model: StudyModel | None, files: ResultFiles, plan: Plan
) -> AbstractContextManager[ModelFunction | None]:
    """Return a context that gives a study's model as a function, or None if it has none."""
    return nullcontext() if model is None else model.running(files, plan)


def all_runs(plan: Plan, model: ModelFunction | None) -> Runs | None:
    """Run the design, and return its good runs after those of the table."""
    parts = [plan.runs] if plan.runs else []
    if model and len(plan.design):
        y = model(plan.design)
        is_good = np.isfinite(y).all(axis=1)
        parts.append(Runs(plan.design[is_good], y[is_good], plan.design[~is_good]))
    if not parts:
        return None
    x, y = np.vstack([each.x for each in parts]), np.vstack([each.y for each in parts])
    failed = [each.failed for each in parts if each.failed is not None]
    return Runs(x, y, np.vstack(failed) if failed else None)
