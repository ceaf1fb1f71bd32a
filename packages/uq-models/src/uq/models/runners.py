"""Where tasks run: in this thread, on local workers, or on an executor."""

import contextlib
import inspect
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeAlias, cast

from uq.core import InputError, Registry
from uq.core.checks import check_options
from uq.models.external import External
from uq.models.launch import INTERRUPTED
from uq.models.remote import Driver, RemoteRun
from uq.models.signals import SignalTrap
from uq.models.supervisors import close_idle_supervisors
from uq.models.tasks import Outcome, Task, Work
from uq.models.workers import Worker, packed

EXECUTORS = Registry("uq_executors")

#: An executor, its registered name, a dict with ``name`` and options, or None for local workers.
ExecutorChoice: TypeAlias = Executor | str | Mapping[str, Any] | None

_MAX_SUBMITTED = 4096  # The most tasks that an executor of unknown size is given at once.
_LAST_RESULTS_SECONDS = 1.0  # How long an interruption waits for results that are on their way.

# The runners whose batch does not keep Python from exiting.
_in_daemon_threads: set["Runner"] = set()


class Runner:
    """Starts tasks for one `Model`, and keeps its workers between calls."""

    def __init__(self, task: Task, workers: int, executor: ExecutorChoice) -> None:
        self._task, self._local_slots = task, max(workers // task.limits.cores, 1)
        self._given: Executor | None = None
        self._build: Callable[[], Executor] | None = None
        if hasattr(executor, "submit"):
            self._given = cast(Executor, executor)
        elif executor is not None:
            self._build = _builder(executor, workers, task)
        self._made: Executor | None = None
        self._idle: deque[Worker] = deque()
        self._packed, self._stop = b"", threading.Event()
        self._trap = SignalTrap()
        self._driver: Driver | None = None  # Set while a batch runs on other processes' workers.
        self._remote: set[Future[Outcome]] = set()
        self.local = executor is None
        self._external = isinstance(task.function, External)
        # A Python function with a time-out runs in a process of its own, which can be ended.
        self._isolated = not self._external and task.limits.timeout is not None
        is_serial = self.local and self._local_slots == 1
        #: Whether tasks run one by one in the caller's own thread.
        self.inline = is_serial and not self._isolated
        #: The most tasks that are under way at once.
        self.slots = self._local_slots if self.local or workers > 1 else _MAX_SUBMITTED

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Enclose a batch, which uses the function as it is now.

        A signal that would end the process raises `Terminated` inside. When that has left the
        block, and the runs have been ended, the signal ends the process.
        """
        self._trap = trap = SignalTrap()
        try:
            # An inline Python function leaves nothing to clean up, and a handler would have to
            # wait until the function returns from compiled code.
            if self._external or not self.inline:
                trap.install()
            if threading.current_thread().daemon:
                _in_daemon_threads.add(self)
            self._begin()
            yield
            trap.defer()
        except BaseException:
            self.interrupt()
            raise
        finally:
            self._end(trap)

    def _begin(self) -> None:
        self._stop = threading.Event()
        self._task = self._task._replace(limits=self._task.limits._replace(stop=self._stop))
        if self.local and isinstance(self._task.function, External):
            self._task.function.check()
        if self.inline:
            return
        if self._given is None and self._made is None:
            self._made = self._build() if self._build else ThreadPoolExecutor(self.slots, "uq-run")
        on_threads = isinstance(self._given or self._made, ThreadPoolExecutor)
        if self._needs_other_process(on_threads):
            self._packed = packed(self._task)
        if not on_threads:
            self._driver, self._remote = Driver.of_new_batch(), set()

    def _needs_other_process(self, on_threads: bool) -> bool:
        """Tell whether the function is called in another process, and so must be pickled."""
        if self._isolated:
            return True
        if self.local:  # Threads are enough to wait for a solver.
            return not self._external and self._local_slots > 1
        return not on_threads

    def _end(self, trap: SignalTrap) -> None:
        driver, self._driver = self._driver, None
        _in_daemon_threads.discard(self)
        try:
            if trap.received:  # No exit handler is going to run, and a cluster's jobs must end.
                self.close()
        finally:
            trap.remove()
            if trap.received:
                if driver is not None:
                    driver.remove_stop_file()
                trap.end_process()

    def run(self, work: Work) -> Outcome:
        """Run a task and wait for it."""
        self._trap.check()
        return self._run(self._task, self._packed, work, self._stop)

    def _run(self, task: Task, packed_task: bytes, work: Work, stop: threading.Event) -> Outcome:
        if stop.is_set():
            return Outcome(None, error=INTERRUPTED)
        if not packed_task:
            return task(work)
        worker = self._take_idle() or Worker(task.limits.cores)
        try:
            return worker.run(packed_task, work, task.limits.timeout, stop)
        finally:
            self._idle.append(worker)

    def _take_idle(self) -> Worker | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def submit(self, work: Work) -> "Future[Outcome]":
        """Start a task. Its future can be cancelled only until the task has begun."""
        self._trap.check()
        executor = cast(Executor, self._given or self._made)
        if self._driver is None:
            return executor.submit(self._run, self._task, self._packed, work, self._stop)
        run = RemoteRun(self._packed, work, self._task.limits, self._isolated, self._driver)
        future = executor.submit(run)
        self._remote.add(future)
        future.add_done_callback(self._remote.discard)
        return future

    def interrupt(self) -> None:
        """End the runs that are under way. Those that have finished keep their results."""
        self._trap.defer()
        if not self._stop.is_set():
            self._stop.set()
            if self._driver is not None:
                self._driver.announce_stop()
                self._interrupt_remote()
        while (worker := self._take_idle()) is not None:
            worker.close()

    def _interrupt_remote(self) -> None:
        futures = list(self._remote)
        for future in futures:
            # An executor whose workers are on other machines offers `interrupt` on its futures.
            with contextlib.suppress(Exception):
                getattr(future, "interrupt", future.cancel)()
        deadline = time.monotonic() + _LAST_RESULTS_SECONDS
        while time.monotonic() < deadline and not all(future.done() for future in futures):
            time.sleep(0.01)

    def close(self) -> None:
        """End the workers, and any executor that was made here."""
        self.interrupt()
        made, self._made = self._made, None
        if made is not None:
            # A run that does not end must not delay the end of the process after a signal.
            waits = not isinstance(made, ThreadPoolExecutor) and not self._trap.received
            made.shutdown(wait=waits)
        if self._external:
            close_idle_supervisors()


def _interrupt_daemon_threads() -> None:
    for runner in list(_in_daemon_threads):
        runner.interrupt()


# Python waits for the threads of all executors before it calls the handlers of `atexit`. This is
# the hook that concurrent.futures itself uses; it refuses when Python is already exiting.
with contextlib.suppress(AttributeError, RuntimeError):
    threading._register_atexit(_interrupt_daemon_threads)  # type: ignore[attr-defined]


def threads(workers: int | None = None, cores_per_run: int = 1) -> Executor:
    """Return threads, for a function that releases the GIL or cannot be sent to a process."""
    count = None if workers is None else workers // cores_per_run
    return ThreadPoolExecutor(count, "uq-run")


def _builder(executor: ExecutorChoice, workers: int, task: Task) -> Callable[[], Executor]:
    """Check an executor's name and options, and return a function that makes it."""
    options: dict[str, Any] = (
        dict(executor) if isinstance(executor, Mapping) else {"name": executor}
    )
    name = options.pop("name", None)
    if not isinstance(name, str):
        raise InputError(
            "executor must be a concurrent.futures executor, a registered name, or a dict with "
            f"'name' and options, not {executor!r}."
        )
    factory = EXECUTORS[name]
    check_options(factory, options, f"the executor {name!r}")
    known = inspect.signature(factory).parameters
    shared = {"cores_per_run": task.limits.cores}
    if workers > 1:
        shared["workers"] = workers
    options = {key: value for key, value in shared.items() if key in known} | options
    try:
        inspect.signature(factory).bind(**options)
    except TypeError as error:
        raise InputError(f"the executor {name!r} is {error}.") from error
    return lambda: factory(**options)
