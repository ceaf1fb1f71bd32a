"""A function of one point, as a model of many."""

import contextlib
import math
import os
import textwrap
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np

from uq.core import InputError, ModelError, Progress, warn
from uq.core.checks import (
    Floats,
    as_array,
    as_count,
    as_flag,
    as_number,
    as_points,
    choose,
    known_options,
)
from uq.models.batch import Batch, Failure
from uq.models.external import External, Limits
from uq.models.fingerprints import code_of
from uq.models.runners import Runner
from uq.models.store import RunStore
from uq.models.tasks import Task

_LISTED = 10
_LONGEST = 1500
_REMOTE_TASKS = 64


class Model:
    """Runs a function at the rows of ``(n, d)`` points, and returns ``(n,)`` or ``(n, k)``.

    Parameters
    ----------
    function
        Takes one point and returns a number or an array. A `Command` is such a function.
    vectorized
        Whether it takes ``(m, d)`` points instead.
    workers
        The cores that may be busy at once.
    executor
        Any `concurrent.futures` executor, a registered name, or a dict with ``name`` and options.
    store
        A file that takes each run as it ends. A point that it holds is not run again.
    timeout
        The seconds after which a run fails, and all of its processes are ended.
    retries
        How often a failed run is tried again.
    on_failure
        What follows a batch with failed runs: ``"raise"`` one error, or warn and give ``"nan"``.
    version
        A label that keeps a store's runs apart. For a Python function, it replaces the digest of
        the code; for a `Command`, it joins that of the templates and arguments.
    cores
        The cores that one run takes out of `workers`; by default the function's own, or 1.
    batch
        The most rows in one call of a vectorised function.

    Attributes
    ----------
    calls
        The runs that have been made, failed ones included and stored ones not.
    failures
        The last call's failures, each with `row`, `error` and `folder`.
    """

    @known_options
    def __init__(
        self,
        function: Callable[[Floats], Any],
        vectorized: bool = False,
        workers: int = 1,
        executor: Executor | str | Mapping[str, Any] | None = None,
        store: str | os.PathLike[str] | None = None,
        timeout: float | None = None,
        retries: int = 0,
        on_failure: str = "raise",
        *,
        version: str | None = None,
        cores: int | None = None,
        batch: int | None = None,
        progress: bool | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"function must be callable, not {function!r}.")
        external = function if isinstance(function, External) else None
        self._vectorized = as_flag(vectorized, "vectorized")
        if (external and vectorized) or (batch is not None and not vectorized):
            raise InputError(
                "batch needs vectorized, and both suit only a function of many points."
            )
        workers = as_count(workers, "workers")
        cores = as_count((external.cores if external else 1) if cores is None else cores, "cores")
        if 1 < workers < cores:
            raise InputError(f"a run takes {cores} cores, but workers allows {workers}. Raise it.")
        seconds = None if timeout is None else as_number(timeout, "timeout", positive=True)
        self._runner = Runner(Task(function, vectorized, Limits(seconds, cores)), workers, executor)
        self._retries = as_count(retries, "retries", minimum=0)
        self._raises = choose(on_failure, ("raise", "nan"), "on_failure") == "raise"
        self._batch = None if batch is None else as_count(batch, "batch")
        self._columns = (external.names or external.dim) if external else None
        self._progress, self._lock = progress, threading.Lock()
        self.function, self.calls = function, 0
        self.failures: list[Failure] = []
        self.store = None if store is None else os.path.abspath(store)  # noqa: PTH100
        self._version = None if version is None else str(version)
        self._fingerprint = ""
        self._open: list[RunStore] = []
        weakref.finalize(self, _close, self._runner, self._open)

    @property
    def fingerprint(self) -> str:
        """What a store keeps this model's runs under, as it was at the first call."""
        if not self._fingerprint:
            own = isinstance(self.function, External) or self._version is None
            parts = [code_of(self.function)] * own + [self._version] * (self._version is not None)
            self._fingerprint = " ".join(map(str, parts))
        return self._fingerprint

    def __call__(self, x: object) -> Floats:
        """Return the outputs in the order of the points. A 1-D array is one point."""
        points = self._points(x)
        with self._lock:
            store = self._opened() if self.store else None
            # With a store, a point that is given twice is run once.
            first, which = _distinct(points) if store else (np.arange(len(points)),) * 2
            with Progress("model runs", len(first), self._progress) as bar:
                batch = Batch(points[first], self._runner, store, self._fingerprint, bar)
                try:
                    batch.run(self._size(len(first)), self._retries)
                except BaseException as error:
                    vars(error).update(x=points, y=batch.results()[0][which])
                    raise
                finally:
                    self.calls += batch.calls
            y, failed = batch.results()
        by_place = {failure.row: failure for failure in failed}
        rows = np.flatnonzero(np.isin(which, list(by_place))).tolist() if failed else []
        self.failures = [by_place[which[row]]._replace(row=row) for row in rows]
        if failed and self._raises:
            raise ModelError(self._report(len(points)), points, y[which])
        if failed:
            warn(self._report(len(points)))
        return y[which]

    def export(self, path: str | os.PathLike[str], names: Sequence[str] | None = None) -> None:
        """Write the stored runs as a CSV table; `names` are the inputs' and the outputs'."""
        if self.store is None:
            raise InputError("a model keeps its runs only in a store. Give it store='runs.sqlite'.")
        own = self._columns if isinstance(self._columns, tuple) else None
        self._opened().export(path, names or own, self.fingerprint)

    def close(self) -> None:
        """End the workers and close the store. A later call starts them again."""
        _close(self._runner, self._open)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Model of {getattr(self.function, '__name__', self.function)}, {self.calls} calls>"

    def _points(self, x: object) -> Floats:
        if self._columns is not None:
            return as_points(x, self._columns)
        array = np.atleast_1d(as_array(x, "x"))
        if not array.shape[-1]:
            raise InputError(f"x has shape {array.shape}, but (n, d) with d > 0 is needed.")
        return as_points(array, array.shape[-1])

    def _size(self, n: int) -> int:
        if not self._vectorized:
            return 1
        tasks = self._runner.slots if self._runner.local else min(self._runner.slots, _REMOTE_TASKS)
        return self._batch or max(math.ceil(n / tasks), 1)

    def _opened(self) -> RunStore:
        if not self._open:
            self._open.append(RunStore(str(self.store), create=True))
            known = self._open[0].models()
            others = [(name, count) for name, count in known.items() if count]
            if self.fingerprint not in known and others:
                name, count = others[-1]
                mend = f" If its results are the same, set version={name!r} to use them."
                warn(
                    f"the model has changed since {self.store} took {count} runs of it. They stay "
                    f"there, but are not used.{mend * (not isinstance(self.function, External))}"
                )
        return self._open[0]

    def _report(self, n: int) -> str:
        rest = (
            f"are in {self.store}"
            if self.store
            else "are this error's y"
            if self._raises
            else "stand"
        )
        lines = [f"{len(self.failures)} of {n} runs failed; the others {rest}."]
        for row, error, folder in self.failures[:_LISTED]:
            text = textwrap.indent(error[:_LONGEST], "  ").strip()
            lines.append(f"row {row}{f', in {folder}' * bool(folder)}: {text}")
        if more := [str(failure.row) for failure in self.failures[_LISTED:]]:
            lines.append(f"and rows {', '.join(more[:100])}{', ...' * (len(more) > 100)}")
        return "\n".join(lines)


def _distinct(points: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row of each distinct point, in their order, and each row's place there."""
    _, first, which = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[which.ravel()]


def _close(runner: Runner, stores: list[RunStore]) -> None:
    runner.close()
    while stores:
        with contextlib.suppress(Exception):
            stores.pop().close()
