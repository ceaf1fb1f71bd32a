"""One call of a model: finding, running and recording all of its points."""

import contextlib
import queue
import time
from collections import Counter, deque
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from uq.core import Progress
from uq.core.checks import Floats, Ints
from uq.models.runners import Runner
from uq.models.store import Run, RunStore
from uq.models.tasks import Outcome, Work, describe

_POLL = 0.2


class Failure(NamedTuple):
    """A row that has no result, the reason, and the run's folder if it has one."""

    row: int
    error: str
    folder: str


class Job(NamedTuple):
    """Rows that run in one task; `alone`, with nothing else under way."""

    rows: Ints
    attempts_left: int
    alone: bool = False


class Batch:
    """The state of the points x, which are distinct if there is a store."""

    def __init__(
        self, x: Floats, runner: Runner, store: RunStore | None, model: str, bar: Progress
    ) -> None:
        self._x, self._runner, self._store, self._model, self._bar = x, runner, store, model, bar
        self._done: list[tuple[Ints, Floats]] = []
        self._failures: list[Failure] = []
        self._waiting: deque[Job] = deque()
        self._elsewhere: list[Job] = []  # Under way in another process that shares the store.
        self._suspects: list[Job] = []
        self._running: dict[Future[Outcome], Job] = {}
        self._ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._unrecorded: tuple[Job, Outcome] | None = None
        #: The runs that were made, failed ones included.
        self.calls = 0

    def run(self, size: int, retries: int) -> None:
        """Get every point a result or a failure, in tasks of `size` rows."""
        rows = np.arange(len(self._x))
        if self._store:
            rows = rows[self._take_stored(rows, self._store._find(self._model, self._x))]
        if not len(rows):
            return
        self._waiting.extend(Job(rows[i : i + size], retries) for i in range(0, len(rows), size))
        with self._runner.running():
            try:
                while self._waiting or self._running or self._elsewhere or self._suspects:
                    self._step()
            except BaseException:
                self._rescue()
                raise

    def results(self) -> tuple[Floats, list[Failure]]:
        """Return the outputs, with NaN where there is none, and the failures."""
        shapes: Counter[tuple[int, ...]] = Counter()
        for rows, values in self._done:
            shapes[values.shape[1:]] += len(rows)
        shape = shapes.most_common(1)[0][0] if shapes else ()
        y, failures = np.full((len(self._x), *shape), np.nan), list(self._failures)
        for rows, values in self._done:
            if values[0].size == y[0].size:
                y[rows] = values.reshape(len(rows), *shape)
            else:
                error = f"it returned {values[0].size} numbers, and the other runs {y[0].size}"
                failures += [Failure(row, f"{error}: {values[0]}", "") for row in rows.tolist()]
        return y, sorted(failures)

    def _step(self) -> None:
        if self._waiting and len(self._running) < self._runner.slots and self._ended.empty():
            self._start(self._waiting.popleft())
        elif self._running:
            with contextlib.suppress(queue.Empty):  # A wait without end would be deaf to Ctrl-C.
                self._collect(self._ended.get(timeout=_POLL))
        elif self._suspects:
            self._start(self._suspects.pop())
        else:
            time.sleep(_POLL)
            self._waiting.extend(self._elsewhere)
            self._elsewhere.clear()

    def _start(self, job: Job) -> None:
        if self._store:
            found, ours = self._store._claim(self._model, self._x[job.rows])
            if not all(ours):
                if (theirs := self._take_stored(job.rows, found) & np.logical_not(ours)).any():
                    self._elsewhere.append(job._replace(rows=job.rows[theirs]))
                if not len((job := job._replace(rows=job.rows[ours])).rows):
                    return
        if self._runner.inline:
            self._record(job, self._runner.run(Work(self._x[job.rows])))
            return
        try:
            future = self._runner.submit(Work(self._x[job.rows]))
        except Exception as error:
            self._record(job, Outcome(None, error=f"the executor refused it: {describe(error)}"))
        else:
            self._running[future] = job
            future.add_done_callback(self._ended.put)

    def _collect(self, future: "Future[Outcome]") -> None:
        job = self._running[future]
        if future.cancelled():
            outcome = Outcome(None, error="the executor cancelled it")
        elif isinstance(error := future.exception(), KeyboardInterrupt):
            raise error
        elif error is None:
            outcome = future.result()
        elif not job.alone:  # Another run may have taken the worker down.
            self._suspects.append(self._running.pop(future)._replace(alone=True))
            return
        else:
            outcome = Outcome(None, error=f"the executor lost it: {type(error).__name__}: {error}")
        self._record(job, outcome)
        del self._running[future]

    def _record(self, job: Job, outcome: Outcome) -> None:
        self._unrecorded = job, outcome
        rows, values = job.rows, outcome.values
        good = np.zeros(len(rows), bool)
        if values is not None:
            good[:] = np.isfinite(values.reshape(len(rows), -1)).all(axis=1)
        errors = {
            i: outcome.error if values is None else f"it returned {values[i]}"
            for i in (() if good.all() else np.flatnonzero(~good).tolist())
        }
        if values is not None and len(errors) < len(rows):
            self._done.append((rows[good], values[good]) if errors else (rows, values))
        if self._store:
            share = outcome.seconds / len(rows)
            runs = [
                Run(
                    self._x[row],
                    None if values is None else values[i, ...],
                    share,
                    errors.get(i, ""),
                    outcome.folder,
                )
                for i, row in enumerate(rows.tolist())
            ]
            self._store._add(self._model, runs)
        self._unrecorded, self.calls = None, self.calls + len(rows)
        if errors and job.attempts_left:
            self._waiting.append(Job(rows[~good], job.attempts_left - 1))
        else:
            self._failures += [Failure(int(rows[i]), e, outcome.folder) for i, e in errors.items()]
        self._bar.advance(len(rows) - len(errors) * bool(job.attempts_left))

    def _take_stored(self, rows: Ints, found: list[Floats | None]) -> np.ndarray:
        """Keep the outputs that the store has, and return which rows are still missing."""
        hits = [(rows[i : i + 1], each[None]) for i, each in enumerate(found) if each is not None]
        self._done += hits
        self._bar.advance(len(hits))
        return np.array([each is None for each in found], bool)

    def _rescue(self) -> None:
        """End the runs under way, and keep all that have finished, whatever else fails."""
        pending = [self._unrecorded] if self._unrecorded else []
        for future in self._running:
            future.cancel()
        self._runner.interrupt()
        deadline = time.monotonic() + 5 * self._runner.local
        while time.monotonic() < deadline and not all(future.done() for future in self._running):
            time.sleep(0.01)
        for future, job in self._running.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                pending += [(job, future.result())] * all(job is not each for each, _ in pending)
        for job, outcome in pending:
            if outcome.values is not None:
                with contextlib.suppress(Exception):
                    self._record(job, outcome)
        if self._store:
            with contextlib.suppress(Exception):
                self._store._release()
