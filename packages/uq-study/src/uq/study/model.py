"""The ``[model]`` section."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from uq.core import InputError, ModelError, Registry
from uq.core.checks import Floats, choose, suggest
from uq.models import Model, Setting
from uq.study.sections import Section

KINDS = Registry("uq_model_kinds")

_RUNNING = ("vectorized", "workers", "executor", "timeout", "retries", "on_failure", "version")
_KEYS = ("kind", "outputs", "store", "cores", "batch", *_RUNNING)


@dataclass(frozen=True)
class StudyModel:
    """A model with a store, and the section that describes it."""

    model: Model
    setting: Setting
    section: Section

    @classmethod
    def read(cls, section: Section, setting: Setting, progress: bool | None) -> Self:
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
        options = {
            k: v for k, v in section.content.items() if k not in ("kind", "outputs", "store")
        }
        store = section.get("store", str)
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
            path = setting.out / "runs.sqlite" if store is None else setting.path(store)
            model = Model(make(setting, **own), store=path, progress=progress, **options)
        return cls(model, setting, section)

    @contextmanager
    def running(self, outputs: tuple[str, ...]) -> Iterator[Callable[[Floats], Floats]]:
        """Give a function from points to ``(n, k)`` outputs, and list all runs in a table after."""

        def function(x: Floats) -> Floats:
            try:
                y = self.model(x).reshape(len(x), -1)
            except ModelError as error:
                raise self.section.error(
                    f'{error}\nRun the study again to retry them, or set on_failure = "nan" to '
                    "go on without them."
                ) from error
            if np.isnan(y).all():
                raise self.section.error("every run failed.")
            if y.shape[1] != len(outputs):
                raise self.section.error(
                    f"the model returns {y.shape[1]} numbers, but outputs has {len(outputs)} "
                    f"names. Give each one a name; the runs are kept in {self.model.store}.",
                )
            return y

        with self.model:
            try:
                yield function
            except InputError:
                self._export(outputs)
                raise
            self._export(outputs)

    def _export(self, outputs: tuple[str, ...]) -> None:
        self.model.export(self.setting.out / "model-runs.csv", self.setting.names + outputs)
