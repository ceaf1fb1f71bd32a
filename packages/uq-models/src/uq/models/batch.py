"""One call of a model: finding, running and recording all of its points."""

import contextlib
import queue
import time
from collections import Counter, deque
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from uq.core import InputError, Progress
from uq.core.checks import Floats, Ints
from uq.models.records import Records
from uq.models.runners import Runner
from uq.models.sizes import usual_size
from uq.models.store import Run
from uq.models.tasks import Outcome, Work, describe

_POLL = 0.2
_RESCUE_SECONDS = 5.0
# After so many failures at the start, the next points are taken from all over the batch.
_FAILURES_BEFORE_SPREADING = 2


class Failure(NamedTuple):
    """A row that has no result, the reason, and the run's folder if it has one."""

    row: int
    error: str
    folder: str


class Rules(NamedTuple):
    """The rows in a task, the retries of a run, and the options of `Model` of the same names."""

    task_size: int
    retries: int
    outputs: int | None
    stop_after: int


class Job(NamedTuple):
    """Rows that run in one task; `alone`, with nothing else under way."""

    rows: Ints
    attempts_left: int
    alone: bool = False


class _Result(NamedTuple):
    job: Job
    values: Floats
    folder: str = ""


class Batch:
    """The state of the points x, which are distinct if there is a store.

    `sizes` counts the model's earlier runs by their number of outputs, and is brought up to date.
    """

    def __init__(
        self,
        x: Floats,
        runner: Runner,
        records: Records | None,
        rules: Rules,
        sizes: Counter[int],
        bar: Progress,
    ) -> None:
        self._x, self._runner, self._records, self._rules = x, runner, records, rules
        self._sizes, self._bar = sizes, bar
        self._size_at_start = usual_size(sizes)
        self._done: list[_Result] = []
        self._failures: list[Failure] = []
        self._waiting: deque[Job] = deque()
        self._elsewhere: list[Job] = []  # Under way in another process that shares the store.
        self._suspects: list[Job] = []
        self._running: dict[Future[Outcome], Job] = {}
        self._ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._unrecorded: tuple[Job, Outcome] | None = None
        self._failed_tasks = 0
        #: Whether the model was asked for any run.
        self.has_started = False
        #: The runs that were made, failed ones included.
        self.calls = 0
        #: The rows that were not started, as the first runs had all failed.
        self.skipped: list[int] = []

    def run(self) -> None:
        """Get every point a result or a failure."""
        rows, size = np.arange(len(self._x)), self._rules.task_size
        if self._records:
            rows = rows[self._take_stored(rows, self._records.find(self._x))]
            if not self._has_succeeded:  # A second try is to get further than the first.
                was_tried = [self._records.was_tried(point) for point in self._x[rows]]
                rows = rows[np.argsort(was_tried, kind="stable")]
        jobs = (Job(rows[i : i + size], self._rules.retries) for i in range(0, len(rows), size))
        self._waiting.extend(job for job in jobs if not self._recover(job))
        if self._has_work:
            self._run_waiting()
        else:
            self._fail_unusual_sizes()
        left = [*self._waiting, *self._elsewhere, *self._suspects]
        self.skipped = sorted(row for job in left for row in job.rows.tolist())

    def results(self) -> tuple[Floats, list[Failure]]:
        """Return the outputs, with NaN where there is none, and the failures."""
        size = self._rules.outputs or usual_size(self._sizes)
        fitting = [result for result in self._done if result.values[0].size == size]
        shapes = Counter(result.values.shape[1:] for result in fitting)
        unknown = (size,) if size and size > 1 else ()
        shape = shapes.most_common(1)[0][0] if shapes else unknown
        y = np.full((len(self._x), *shape), np.nan)
        for job, values, _ in fitting:
            y[job.rows] = values.reshape(len(values), *shape)
        return y, sorted(self._failures)

    @property
    def _has_succeeded(self) -> bool:
        """Whether the model has ever given a good run."""
        return bool(self._sizes[self._rules.outputs] if self._rules.outputs else self._sizes)

    @property
    def _has_given_up(self) -> bool:
        return 0 < self._rules.stop_after <= self._failed_tasks and not self._has_succeeded

    @property
    def _has_work(self) -> bool:
        is_left = bool(self._waiting or self._elsewhere or self._suspects)
        return bool(self._running) or (is_left and not self._has_given_up)

    def _run_waiting(self) -> None:
        if self._records:
            self._records.check_writable(sum(len(job.rows) for job in self._waiting))
        with self._runner.running():
            self.has_started = True
            try:
                while self._has_work:
                    self._step()
                    if self._records and self._records.edited:
                        raise InputError(_describe_edit(self._records.edited))
                    if not self._has_work:
                        self._fail_unusual_sizes()
            except BaseException:
                self._rescue()
                raise
        if self._records and self._has_given_up:
            self._records.release()

    def _step(self) -> None:
        has_room = len(self._running) < self._runner.slots and not self._has_given_up
        if self._waiting and has_room and self._ended.empty():
            self._start(self._waiting.popleft())
        elif self._running:
            with contextlib.suppress(queue.Empty):  # A wait without end would be deaf to Ctrl-C.
                self._collect(self._ended.get(timeout=_POLL))
        elif self._suspects:
            if not self._recover(job := self._suspects.pop()):
                self._start(job)
        else:
            time.sleep(_POLL)
            jobs, self._elsewhere = self._elsewhere, []
            self._waiting.extend(job for job in jobs if not self._recover(job))

    def _recover(self, job: Job) -> bool:
        """Record what a solver has left for a job's point, and tell whether that settles it."""
        outcome = self._records.recover(self._x[job.rows[0]]) if self._records else None
        if outcome is None:
            return False
        size = self._rules.outputs or usual_size(self._sizes)
        is_cut_off = outcome.values is not None and size not in (None, outcome.values.size)
        if is_cut_off and self._records and self._records.was_tried(self._x[job.rows[0]]):
            return False
        self._record(job._replace(attempts_left=0), outcome, is_paid=False)
        return True

    def _start(self, job: Job) -> None:
        folder_name = ""
        if self._records:
            found, ours, folder_name = self._records.claim(self._x[job.rows])
            if not all(ours):
                theirs = self._take_stored(job.rows, found) & np.logical_not(ours)
                if theirs.any():
                    self._elsewhere.append(job._replace(rows=job.rows[theirs]))
                job = job._replace(rows=job.rows[ours])
                if not len(job.rows):
                    return
        work = Work(self._x[job.rows], folder_name)
        if self._runner.inline:
            self._record(job, self._runner.run(work))
            return
        try:
            future = self._runner.submit(work)
        except InputError:  # The executor cannot work at all.
            raise
        except Exception as error:
            self._record(job, Outcome(None, error=f"the executor refused it: {describe(error)}"))
        else:
            self._running[future] = job
            future.add_done_callback(self._ended.put)

    def _collect(self, future: "Future[Outcome]") -> None:
        if future not in self._running:  # It was withdrawn.
            return
        job = self._running[future]
        if future.cancelled():
            outcome = Outcome(None, error="the executor cancelled it")
        elif isinstance(error := future.exception(), KeyboardInterrupt | InputError):
            raise error
        elif error is None:
            outcome = future.result()
        elif isinstance(error, TimeoutError):  # The executor has a limit of its own, as SLURM has.
            outcome = Outcome(None, error=str(error))
        elif not job.alone:  # Another run may have taken the worker down.
            self._suspects.append(self._running.pop(future)._replace(alone=True))
            return
        else:
            outcome = Outcome(None, error=f"the executor lost it: {type(error).__name__}: {error}")
        self._record(job, outcome)
        del self._running[future]

    def _record(self, job: Job, outcome: Outcome, is_paid: bool = True) -> None:
        self._unrecorded = job, outcome
        rows, values = job.rows, outcome.values
        errors, has_wrong_size = self._errors(len(rows), outcome)
        if self._records:
            if is_paid:
                self._records.check_files(outcome)
            self._records.add(_runs(self._x[rows], outcome, errors), has_wrong_size)
        self._unrecorded = None
        self.calls += len(rows) if is_paid else 0
        if self._records and self._records.edited:
            return
        if values is not None and has_wrong_size:
            self._sizes[values[0].size] += len(rows)
        elif values is not None and len(errors) < len(rows):
            self._sizes[values[0].size] += len(rows) - len(errors)
            if errors:
                good = np.setdiff1d(np.arange(len(rows)), list(errors))
                self._done.append(_Result(job._replace(rows=rows[good]), values[good]))
            else:
                self._done.append(_Result(job, values, outcome.folder))
        self._bar.advance(len(rows) - len(errors))
        if errors:
            self._fail(job, errors, outcome.folder)

    def _errors(self, count: int, outcome: Outcome) -> tuple[dict[int, str], bool]:
        """Return the errors by their places, and whether the size is all that is wrong."""
        values, expected = outcome.values, self._rules.outputs
        if values is None:
            return dict.fromkeys(range(count), outcome.error), False
        is_finite = np.isfinite(values.reshape(count, -1)).all(axis=1)
        if not is_finite.all():
            return {
                i: f"it returned {values[i]}" for i in np.flatnonzero(~is_finite).tolist()
            }, False
        if expected not in (None, values[0].size):
            error = f"it returned {values[0].size} numbers instead of {expected}"
            return {i: f"{error}: {values[i]}" for i in range(count)}, True
        return {}, False

    def _fail(self, job: Job, errors: dict[int, str], folder: str) -> None:
        """Try the failed rows of a job again, or give them up."""
        if job.attempts_left:
            retry = Job(job.rows[list(errors)], job.attempts_left - 1)
            # Until a run has succeeded, a retry goes first: it may be what decides to stop.
            (self._waiting.append if self._has_succeeded else self._waiting.appendleft)(retry)
            return
        self._failures += [Failure(int(job.rows[i]), error, folder) for i, error in errors.items()]
        self._bar.advance(len(errors))
        self._failed_tasks += 1
        if self._has_given_up:
            withdrawn = [future for future in self._running if future.cancel()]
            self._waiting.extend(self._running.pop(future) for future in withdrawn)
        elif self._failed_tasks == _FAILURES_BEFORE_SPREADING and not self._has_succeeded:
            self._spread_waiting()

    def _spread_waiting(self) -> None:
        """Put jobs from all over the batch first, as its first points may share a bad region."""
        jobs, count = list(self._waiting), self._rules.stop_after - self._failed_tasks
        if 0 < count < len(jobs):
            places = {len(jobs) * (k + 1) // count - 1 for k in range(count)}
            order = sorted(range(len(jobs)), key=lambda place: place not in places)
            self._waiting = deque(jobs[place] for place in order)

    def _fail_unusual_sizes(self) -> None:
        """Fail the runs that returned another number of values than most runs do."""
        size = usual_size(self._sizes)
        if self._rules.outputs or size is None or len(self._sizes) == 1:
            return
        unusual = [result for result in self._done if result.values[0].size != size]
        self._done = [result for result in self._done if result.values[0].size == size]
        if self._records and (unusual or size != self._size_at_start):
            self._records.require_size(self._x.shape[1], size)
        for job, values, folder in unusual:
            error = f"it returned {values[0].size} numbers, and the other runs {size}"
            self._bar.advance(-len(values))
            self._fail(job, {i: f"{error}: {each}" for i, each in enumerate(values)}, folder)

    def _take_stored(self, rows: Ints, found: list[Floats | None]) -> np.ndarray:
        """Keep the outputs that the store has, and return which rows are still missing."""
        hits = [
            _Result(Job(rows[i : i + 1], 0), output[None])
            for i, output in enumerate(found)
            if output is not None
        ]
        self._done += hits
        for size in {hit.values.size for hit in hits} - self._sizes.keys():
            self._sizes[size] = 1  # Another process has stored it since the sizes were counted.
        self._bar.advance(len(hits))
        return np.array([output is None for output in found], bool)

    def _rescue(self) -> None:
        """End the runs under way, and keep all that have finished, whatever else fails."""
        pending = [self._unrecorded] if self._unrecorded else []
        for future in self._running:
            future.cancel()
        self._runner.interrupt()
        deadline = time.monotonic() + (_RESCUE_SECONDS if self._runner.local else 0)
        while time.monotonic() < deadline and not all(future.done() for future in self._running):
            time.sleep(0.01)
        for future, job in self._running.items():
            has_outcome = future.done() and not future.cancelled() and future.exception() is None
            if has_outcome and all(job is not each for each, _ in pending):
                pending.append((job, future.result()))
        for job, outcome in pending:
            if outcome.values is not None:
                self._keep(job, outcome)
        if self._records:
            self._records.release()

    def _keep(self, job: Job, outcome: Outcome) -> None:
        """Record an outcome, or at least hand it to the caller if the store fails."""
        try:
            self._record(job, outcome)
        except Exception:
            if outcome.values is not None:
                self._done.append(_Result(job, outcome.values))
                self._sizes[outcome.values[0].size] += len(job.rows)


def _runs(x: Floats, outcome: Outcome, errors: dict[int, str]) -> list[Run]:
    values, seconds = outcome.values, outcome.seconds / len(x)
    outputs = [None if values is None else values[i, ...] for i in range(len(x))]
    return [
        Run(x[i], outputs[i], seconds, errors.get(i, ""), outcome.folder) for i in range(len(x))
    ]


def _describe_edit(labels: list[str]) -> str:
    return (
        f"the model has changed while it ran: {', '.join(labels)}. The runs from before that are "
        "stored, and those that were under way are kept apart. Undo the edit and start again. If "
        "the results are the same after the edit, set keep_runs to true instead."
    )
