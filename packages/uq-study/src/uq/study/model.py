"""The ``[model]`` section."""

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from uq.core import InputError, ModelError, Registry
from uq.core.checks import Floats, choose, fold, suggest
from uq.models import Model, RunStore, Setting
from uq.study.data import Runs
from uq.study.designs.history import History
from uq.study.result_files import ResultFiles
from uq.study.sections import Section

#: The table of a model's runs, in the folder of results.
RUNS_TABLE = "model-runs.csv"

KINDS = Registry("uq_model_kinds")

_RUNNING = ("vectorized", "workers", "executor", "timeout", "retries", "on_failure", "version")
_REUSING = ("store", "keep_runs", "depends_on")
_KEYS = ("kind", "outputs", "cores", "batch", "stop_after", *_RUNNING, *_REUSING)
_WRONG_COUNT = re.compile(r"it returned (\d+) numbers")
_REASONS_SHOWN, _LONGEST_REASON = 3, 1500


def store_path(section: Section, out: Path) -> Path:
    """Return where the runs of ``[model]`` are kept, without making the model."""
    given = {fold(key): value for key, value in section.content.items()}
    store = Section(section.path, section.title, given).get("store", str)
    return (out / "runs.sqlite" if store is None else section.file(store)).absolute()


@dataclass(frozen=True)
class StudyModel:
    """A model with a store, and the section that describes it."""

    model: Model
    setting: Setting
    section: Section
    outputs: tuple[str, ...]

    @classmethod
    def read(
        cls,
        section: Section,
        setting: Setting,
        outputs: tuple[str, ...],
        progress: bool | None,
        keep_runs: bool,
    ) -> Self:
        """Make the model of the kind that the section names, or has a key of."""
        own = section.expect(_KEYS, others=True)
        kind = section.get("kind", str) or next((key for key in own if key in KINDS), None)
        if kind is None:
            hint = (
                f" The key {next(iter(own))!r} is none of them. {suggest(next(iter(own)), KINDS)}"
                if own
                else ""
            )
            raise section.error(f"needs the key function, command or kind.{hint}")
        options: dict[str, Any] = {
            k: v for k, v in section.content.items() if k not in ("kind", "outputs", "store")
        }
        store = store_path(section, setting.out)
        if section.get("keep_runs", bool) or keep_runs:
            options["keep_runs"] = True
        if "depends_on" in options:
            given = options["depends_on"]
            with section.blamed("depends_on"):
                names = given if isinstance(given, list) else [given]
                options["depends_on"] = [setting.path(name) for name in names]
        with section.blamed():
            make = KINDS[kind]
            known = list(inspect.signature(make).parameters.values())[1:]
            for key in own if all(each.kind is not each.VAR_KEYWORD for each in known) else ():
                choose(key, [*(each.name for each in known), *_KEYS], "key")
            for each in known:
                if (
                    each.default is each.empty
                    and each.name not in own
                    and each.kind is not each.VAR_KEYWORD
                ):
                    raise InputError(f"the key {each.name!r} is missing. Add it.")
            if isinstance(executor := options.get("executor"), dict) and "directory" in executor:
                executor["directory"] = str(setting.path(executor["directory"]))
            function = make(setting, **own)
            model = Model(function, store=store, outputs=len(outputs), progress=progress, **options)
        return cls(model, setting, section, outputs)

    @contextmanager
    def running(
        self, files: ResultFiles, history: History, own_runs: Runs | None
    ) -> Iterator[Callable[[Floats], Floats]]:
        """Give a function from points to ``(n, k)`` outputs, and list all runs in a table after.

        `own_runs` are those that ``[data]`` has taken from that very table.
        """
        history.save()
        with self.model:
            try:
                yield lambda x: self._run(history.tried.aligned(x))
            except BaseException:
                with suppress(Exception):  # The first error is the one to show.
                    self._export(files, own_runs)
                raise
            self._export(files, own_runs)

    def stored_outputs(self, x: Floats) -> list[Floats | None]:
        """Return each point's outputs, if the store has a good run of the present model there."""
        with RunStore(str(self.model.store)) as store:
            return store._find(self.model.fingerprint, x)

    def _run(self, x: Floats) -> Floats:
        try:
            y = self.model(x).reshape(len(x), -1)
        except ModelError as error:
            self._check_count_of_outputs()
            advice = "Mend the cause, and run the study again."
            if self._has_good_runs():
                advice = "Run the study again to retry them"
                advice += ', or set on_failure = "nan" to go on without them.'
            raise self.section.error(f"{error}\n{advice}") from error
        if np.isnan(y).all():
            self._check_count_of_outputs()
            raise self.section.error(f"every run failed.\n{self._reasons()}")
        return y

    def _check_count_of_outputs(self) -> None:
        """Blame the list of names, if all runs that ended agree on another number of outputs."""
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
        return "\n".join(list(first.values())[:_REASONS_SHOWN])

    def _export(self, files: ResultFiles, own_runs: Runs | None) -> None:
        def export(path: Path) -> None:
            self.model.export(path, self.setting.names + self.outputs)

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
