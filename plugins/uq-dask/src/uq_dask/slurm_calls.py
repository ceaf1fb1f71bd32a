"""An executor that repeats a call if the SLURM job that runs it ends.

Dask cannot tell a job's end from a crash, and counts a lost worker as a failure even of the calls
that only waited there. So the calls wait here, and each is given to one idle worker.
"""

import atexit
import contextlib
import functools
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError
from dataclasses import dataclass
from typing import Any, NamedTuple

from uq_dask.clusters import DaskExecutor
from uq_dask.slurm_jobs import GRACE_SECONDS, Job, JobPool
from uq_dask.slurm_worker import HeldCall

_TICK_SECONDS = 0.2
# A call fails once it has been lost this often in each way. A whole walltime is given twice, as
# the first node may have been slow.
_MAX_WALLTIMES = 2
_MAX_CRASHES = 3
_MAX_INTERRUPTIONS = 20


class Worker(NamedTuple):
    """A worker's process. One that is started again keeps only its name."""

    name: str
    address: str
    identity: str

    @property
    def job_name(self) -> str:
        """The name of its job, to which Dask adds a number if the job has several workers."""
        return self.name.partition("-")[0]


class _Call(Future[Any]):
    """The future of a call, with the counts of its lost attempts by their cause."""

    def __init__(self, function: Callable[[], Any]) -> None:
        super().__init__()
        self.function = function
        #: The future of its latest attempt.
        self.task: Any = None
        #: The age of the oldest job in which it may start. A new worker may always take it.
        self.max_job_age = math.inf
        self.walltimes = self.crashes = self.interruptions = 0

    def claim(self) -> bool:
        """Mark it as running, and return whether it is still wanted."""
        if self.task:  # An earlier attempt has marked it already.
            return not self.done()
        return self.set_running_or_notify_cancel()

    def deliver(self, task: Future[Any]) -> None:
        """Copy the result of an attempt."""
        if _was_cancelled(task):
            return
        if (error := task.exception()) is not None:
            self.fail(error)
        else:
            with contextlib.suppress(InvalidStateError):
                self.set_result(task.result())

    def fail(self, error: BaseException) -> None:
        """Set its exception, unless it is done."""
        with contextlib.suppress(InvalidStateError):
            self.set_exception(error)

    def interrupt(self) -> None:
        """End the call even if it runs, unless its result is on its way."""
        if self.cancel():
            return
        task = self.task
        if task is not None and not task.done():
            task.interrupt()
        if task is None or _was_cancelled(task):
            self.fail(CancelledError("it was interrupted"))


@dataclass(eq=False)
class _Attempt:
    """One start of a call on a worker. `lost` is the time at which its loss was noticed."""

    call: _Call
    job: Job
    job_age: float
    has_whole_walltime: bool
    lost: float = math.inf


class SlurmExecutor(DaskExecutor):
    """Runs calls on the workers of a pool of jobs, and again where a job ends under them.

    A future raises `InputError` if no job can start, `TimeoutError` if its call does not fit in
    the walltime, and `RuntimeError` if its call is lost again and again.
    """

    def __init__(
        self, client: Any, cluster: Any, pool: JobPool, walltime: str, keys: contextlib.ExitStack
    ) -> None:
        super().__init__(client, cluster)
        self._pool, self._walltime, self._keys = pool, walltime, keys
        self._submitted: deque[_Call] = deque()
        self._submitting = threading.Lock()
        self._wake = threading.Event()
        self._closing = False
        # Only the supervising thread uses these, and the pool.
        self._repeats: list[_Call] = []
        self._attempts: dict[Worker, _Attempt] = {}
        self._workers: set[Worker] = set()
        self._known_names: set[str] = set()
        self._supervisor = threading.Thread(target=self._supervise, name="uq-slurm", daemon=True)
        self._supervisor.start()
        atexit.register(self.shutdown)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Start a call as soon as a worker is idle."""
        call = _Call(functools.partial(fn, *args, **kwargs) if args or kwargs else fn)
        with self._submitting:
            if self._closing:
                raise RuntimeError("cannot schedule new futures after shutdown")
            self._submitted.append(call)
        call.add_done_callback(lambda _: self._wake.set())
        self._wake.set()
        return call

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Cancel the jobs, which ends the calls under way."""
        self._closing = True
        self._wake.set()
        if threading.current_thread() is not self._supervisor:
            self._supervisor.join()
        atexit.unregister(self.shutdown)

    def _supervise(self) -> None:
        paused = False
        while not self._closing:
            self._wake.clear()
            # After an error no job is submitted until there is a new call.
            paused = paused and not self._submitted
            try:
                if not paused:
                    self._step(time.monotonic())
            except Exception as error:
                self._pool.clear()
                for call in self._take_all_calls():
                    call.fail(error)
                paused = True
            self._wake.wait(_TICK_SECONDS)
        with self._keys:
            self._pool.clear()
            for call in list(self._submitted):
                call.cancel()
            for call in self._take_all_calls():
                call.fail(CancelledError("the executor was shut down"))
            super().shutdown()

    def _step(self, now: float) -> None:
        workers: set[Worker] = self.client.sync(self._connected_workers)
        if self._workers - workers:
            self._pool.expect_change(now)
        self._workers = workers
        self._pool.update({worker.job_name for worker in workers} & self._pool.jobs.keys(), now)
        for worker, attempt in list(self._attempts.items()):
            if self._finish_attempt(worker, attempt, now):
                del self._attempts[worker]
        for worker in workers - self._attempts.keys():
            job = self._pool.jobs.get(worker.job_name)
            if job is not None and job.completing == math.inf:
                self._start_next(worker, job, now)
        self._pool.fill(now)

    async def _connected_workers(self) -> set[Worker]:
        states = self.cluster.scheduler.running
        return {Worker(str(state.name), state.address, state.server_id) for state in states}

    def _start_next(self, worker: Worker, job: Job, now: float) -> None:
        from dask.base import annotate

        is_new = worker.name not in self._known_names
        self._known_names.add(worker.name)
        job_age = now - job.connected
        while call := self._take_call(0 if is_new else job_age):
            if not call.claim():
                continue
            try:
                with annotate(workers=[worker.address]):
                    call.task = super().submit(HeldCall(call.function))
            except Exception as error:  # The call cannot be pickled.
                call.fail(error)
                continue
            self._attempts[worker] = _Attempt(call, job, job_age, is_new)
            call.task.add_done_callback(call.deliver)
            return

    def _take_call(self, job_age: float) -> _Call | None:
        allowed = [call for call in self._repeats if job_age <= call.max_job_age]
        if allowed:
            call = min(allowed, key=lambda each: each.max_job_age)
            self._repeats.remove(call)
            return call
        return self._submitted.popleft() if self._submitted else None

    def _finish_attempt(self, worker: Worker, attempt: _Attempt, now: float) -> bool:
        """Return whether an attempt is over, and repeat or fail its call if it was lost."""
        call, job = attempt.call, attempt.job
        if call.done():
            call.task.abandon()
            return True
        if worker not in self._workers or _was_cancelled(call.task):
            attempt.lost = min(attempt.lost, now)
        # A job's workers die before SLURM reports its end, and that must not be counted as a crash.
        restarted = any(other.name == worker.name for other in self._workers)
        job_goes_on = restarted and job.last_running > attempt.lost
        cause_is_known = bool(job.end) or job_goes_on
        has_waited_enough = now > attempt.lost + GRACE_SECONDS
        if not cause_is_known and not has_waited_enough:
            return False
        call.task.abandon()
        if _was_cancelled(call.task):  # Else its result has come after all.
            self._repeat_or_fail(attempt)
        return True

    def _repeat_or_fail(self, attempt: _Attempt) -> None:
        call, job = attempt.call, attempt.job
        if job.end == "TIMEOUT":
            if attempt.has_whole_walltime:
                call.walltimes += 1
            # First a job with more time left is tried, and from then on only new jobs.
            cut_off_before = call.max_job_age < math.inf
            call.max_job_age = 0 if cut_off_before else attempt.job_age / 2
        elif job.end in ("", "OUT_OF_MEMORY"):
            call.crashes += 1
        else:
            call.interruptions += 1

        if call.walltimes == _MAX_WALLTIMES:
            message = (
                f"it does not fit in the walltime of {self._walltime}, as it did not finish in "
                f"{call.walltimes} whole SLURM jobs. Raise walltime"
            )
            call.fail(TimeoutError(message))
        elif call.crashes == _MAX_CRASHES or call.interruptions == _MAX_INTERRUPTIONS:
            message = (
                f"its worker died {call.crashes + call.interruptions} times, as by a crash or a "
                f"lack of memory, last in SLURM job {job.number} ({job.end or 'RUNNING'}).\n"
                f"{self._pool.log(job)}"
            )
            call.fail(RuntimeError(message))
        else:
            self._repeats.append(call)

    def _take_all_calls(self) -> list[_Call]:
        """Cancel the attempts, and return all calls that are still wanted."""
        calls = [attempt.call for attempt in self._attempts.values()] + self._repeats
        for attempt in self._attempts.values():
            attempt.call.task.abandon()
        self._attempts, self._repeats = {}, []
        with self._submitting:
            calls += self._submitted
            self._submitted.clear()
        return [call for call in calls if call.claim()]


def _was_cancelled(task: Future[Any]) -> bool:
    if task.cancelled():
        return True
    return task.done() and isinstance(task.exception(), CancelledError)
