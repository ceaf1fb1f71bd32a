"""Where tasks run: in this thread, on local workers, or on an executor."""

import inspect
import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from uq.core import InputError, Registry
from uq.core.checks import check_options
from uq.models.external import External
from uq.models.tasks import Outcome, Task, Work
from uq.models.workers import Worker, packed, run_remotely

EXECUTORS = Registry("uq_executors")

_WINDOW = 4096  # Tasks that an executor of unknown size is handed at once.


class Runner:
    """Starts tasks for one `Model`, and keeps its workers between calls."""

    def __init__(self, task: Task, workers: int, executor: Any) -> None:
        self._task, self._local_slots = task, max(workers // task.limits.cores, 1)
        self._given = executor if hasattr(executor, "submit") else None
        self._build = None if self._given or executor is None else _builder(executor, workers, task)
        self._made: Executor | None = None
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        self._workers: list[Worker] = []
        self._packed, self._stop = b"", threading.Event()
        self.local = executor is None
        external = isinstance(task.function, External)
        self._isolated = not external and task.limits.timeout is not None
        self._in_processes = self._isolated or (not external and self._local_slots > 1)
        #: Whether tasks run one by one in the caller's own thread.
        self.inline = self.local and self._local_slots == 1 and not self._isolated
        #: The most tasks that are under way at once.
        self.slots = self._local_slots if self.local or workers > 1 else _WINDOW

    @contextmanager
    def running(self) -> Iterator[None]:
        """Enclose a batch, which uses the function as it is now."""
        self._begin()
        yield

    def _begin(self) -> None:
        self._stop = threading.Event()
        self._task = self._task._replace(limits=self._task.limits._replace(stop=self._stop))
        if self.local and isinstance(self._task.function, External):
            self._task.function.check()
        if self.inline:
            return
        if self._given is None and self._made is None:
            self._made = self._build() if self._build else ThreadPoolExecutor(self.slots, "uq-run")
        threads = isinstance(self._given or self._made, ThreadPoolExecutor)
        if self._isolated or (self._in_processes if self.local else not threads):
            self._packed = packed(self._task)

    def run(self, work: Work) -> Outcome:
        """Run a task and wait for it."""
        if not self._packed:
            return self._task(work)
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            self._workers.append(worker := Worker(self._task.limits.cores))
        try:
            return worker.run(self._packed, work, self._task.limits.timeout)
        finally:
            self._idle.put(worker)

    def submit(self, work: Work) -> "Future[Outcome]":
        """Start a task."""
        executor: Any = self._given or self._made
        if isinstance(executor, ThreadPoolExecutor):
            return executor.submit(self.run, work)
        future: Future[Outcome] = executor.submit(run_remotely, self._packed, work, self._isolated)
        return future

    def interrupt(self) -> None:
        """End the local runs that are under way."""
        self._stop.set()
        for worker in self._workers:
            worker.close()

    def close(self) -> None:
        """Give up the workers, and any executor that was made here."""
        self.interrupt()
        if self._made is not None:
            self._made.shutdown(wait=not isinstance(self._made, ThreadPoolExecutor))
            self._made = None


def threads(workers: int | None = None, cores_per_run: int = 1) -> Executor:
    """Return threads, for a function that releases the GIL or cannot be sent to a process."""
    return ThreadPoolExecutor(workers and workers // cores_per_run, "uq-run")


def _builder(executor: Any, workers: int, task: Task) -> Callable[[], Executor]:
    """Check a name, or a dict with `name` and options, and put off making the executor."""
    options = dict(executor) if isinstance(executor, Mapping) else {"name": executor}
    if not isinstance(name := options.pop("name", None), str):
        raise InputError(
            "executor must be a concurrent.futures executor, a registered name, or a dict with "
            f"'name' and options, not {executor!r}."
        )
    factory = EXECUTORS[name]
    check_options(factory, options, f"the executor {name!r}")
    known = inspect.signature(factory).parameters
    shared = {"cores_per_run": task.limits.cores} | ({"workers": workers} if workers > 1 else {})
    options = {key: value for key, value in shared.items() if key in known} | options
    try:
        inspect.signature(factory).bind(**options)
    except TypeError as error:
        raise InputError(f"the executor {name!r} is {error}.") from error
    return lambda: factory(**options)
