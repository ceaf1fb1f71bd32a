"""Runs on the workers of an executor, which end when their driver ends or is interrupted.

The driver is the process that has called the model. A worker on the driver's machine watches it
directly. On another machine the executor has to tell the worker, through `RemoteRun.interrupt`.
"""

import atexit
import contextlib
import os
import socket
import tempfile
import threading
import time
import uuid
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple, Self

import cloudpickle
import psutil

from uq.models.external import External, Limits
from uq.models.launch import INTERRUPTED
from uq.models.processes import alive, is_this_machine, own_identity
from uq.models.supervisor_main import descendants, kill
from uq.models.supervisors import close_idle_supervisors
from uq.models.tasks import Outcome, Task, Work
from uq.models.workers import Worker

_POLL = 0.1
_IDLE_SECONDS = 2.0  # How long a worker keeps a model after a run, for the next one.


class Driver(NamedTuple):
    """The process that waits for a batch, and the file that it makes to interrupt the batch."""

    identity: tuple[str, int, float]
    host_name: str
    stop_file: str

    @classmethod
    def of_new_batch(cls) -> Self:
        """Return this process as the driver of a batch."""
        stop_file = Path(tempfile.gettempdir(), f"uq-stop-{uuid.uuid4().hex}")
        return cls(own_identity(), socket.gethostname(), str(stop_file))

    def announce_stop(self) -> None:
        """Tell the workers on this machine to end the batch's runs."""
        with contextlib.suppress(OSError):
            Path(self.stop_file).touch(exist_ok=False)
            atexit.register(self.remove_stop_file)

    def remove_stop_file(self) -> None:
        """Clean up, once the batch has no runs left or this process ends."""
        with contextlib.suppress(OSError):
            Path(self.stop_file).unlink()

    def is_on_this_machine(self) -> bool:
        """Tell a worker whether it can see the driver."""
        # Copies of one virtual machine share the identity of their boot, but not their name.
        same = is_this_machine(self.identity[0]) and self.host_name == socket.gethostname()
        return same or alive(*self.identity)

    def has_stopped(self) -> bool:
        """Tell a worker on the driver's machine whether the batch is over."""
        return os.path.exists(self.stop_file) or not alive(*self.identity)  # noqa: PTH110


class RemoteRun:
    """A packed task and its points, as a call for an executor.

    If `isolated`, it runs in a child of the executor's worker, which a time-out can end.
    """

    def __init__(
        self, task: bytes, work: Work, limits: Limits, isolated: bool, driver: Driver
    ) -> None:
        self.task, self.work, self.isolated, self.driver = task, work, isolated, driver
        self.limits = limits._replace(stop=None)
        self.interrupted = False
        #: Whether the worker runs nothing else meanwhile. An executor may set this on the worker.
        self.has_process_to_itself = False

    def __call__(self) -> Outcome:
        """Run the points on a worker."""
        if threading.current_thread() is threading.main_thread():  # As in a process pool.
            self.has_process_to_itself = True
        return _Session.take(self).run(self)

    def interrupt(self) -> None:
        """On a worker, from another thread: end the run."""
        self.interrupted = True


class _Session:
    """What a worker keeps between the runs of a batch, with a thread that watches the driver."""

    def __init__(self, first: RemoteRun) -> None:
        self._driver, self._packed = first.driver, first.task
        self._sees_driver = self._driver.is_on_this_machine()
        self._worker = Worker(first.limits.cores)
        self._task: Task | None = None
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._current: RemoteRun | None = None
        # For a Python function that has this process to itself, and may start programs.
        self._earlier_programs: set[psutil.Process] | None = None
        self._in_function = False
        self._has_killed = False
        self._last_used = time.monotonic()
        threading.Thread(target=self._watch, name="uq-watch", daemon=True).start()

    @classmethod
    def take(cls, run: RemoteRun) -> "_Session":
        """Return an idle session of the run's batch, or a new one. Other idle ones may end."""
        for session in list(_idle[os.getpid()]):
            if session._leave_idle():
                if session._driver == run.driver and not session._stop.is_set():
                    return session
                session._close()
        return cls(run)

    def run(self, run: RemoteRun) -> Outcome:
        self._current = run
        try:
            if self._must_stop():
                return Outcome(None, error=INTERRUPTED)
            if run.isolated:
                return self._worker.run(self._packed, run.work, run.limits.timeout, self._stop)
            return self._run_here(run)
        finally:
            self._current, self._last_used = None, time.monotonic()
            _idle[os.getpid()].append(self)

    def _run_here(self, run: RemoteRun) -> Outcome:
        if self._task is None:
            task: Task = cloudpickle.loads(self._packed)
            self._task = task._replace(limits=task.limits._replace(stop=self._stop))
        if isinstance(self._task.function, External) or not run.has_process_to_itself:
            return self._task(run.work)
        if self._earlier_programs is None:
            self._earlier_programs = set(descendants(psutil.Process()))
        self._in_function = True
        try:
            outcome = self._task(run.work)
        finally:
            with self._lock:
                self._in_function = False
        # What a function returns after its programs were killed is not a valid result.
        return Outcome(None, outcome.seconds, INTERRUPTED) if self._has_killed else outcome

    def _must_stop(self) -> bool:
        current = self._current
        interrupted = current is not None and current.interrupted
        if interrupted or self._has_driver_stopped():
            self._stop.set()
        return self._stop.is_set()

    def _has_driver_stopped(self) -> bool:
        return self._sees_driver and self._driver.has_stopped()

    def _watch(self) -> None:
        while self._packed:  # `_close` empties it.
            time.sleep(_POLL)
            must_stop = self._must_stop()
            if must_stop:
                self._end_programs()
            expired = time.monotonic() > self._last_used + _IDLE_SECONDS
            should_close = must_stop or expired
            if should_close and self._leave_idle():
                self._close()
                close_idle_supervisors()

    def _end_programs(self) -> None:
        """End the programs that a Python function has started in this process."""
        with self._lock:
            if self._in_function and self._earlier_programs is not None:
                found = descendants(psutil.Process())
                if started := [each for each in found if each not in self._earlier_programs]:
                    self._has_killed = True
                    kill(started)

    def _leave_idle(self) -> bool:
        """Take this session off the list of idle ones, and tell whether it was there."""
        with self._lock:
            if self not in _idle[os.getpid()]:
                return False
            _idle[os.getpid()].remove(self)
            return True

    def _close(self) -> None:
        self._packed, self._task = b"", None
        self._worker.close()


# By the number of their process: a forked child must not use its parent's.
_idle: defaultdict[int, list[_Session]] = defaultdict(list)
