"""Local worker processes, which are separate so that the death of one affects no other run.

They are loky's processes, which need no ``__main__`` guard, but not in loky's pool. The pool
replaces a worker without notice when it has grown by 300 MB, which loading a model can cause.
"""

import contextlib
import faulthandler
import math
import multiprocessing
import multiprocessing.util
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

import cloudpickle
import psutil
from loky.backend import get_context

from uq.core import InputError
from uq.models.external import RunError
from uq.models.launch import INTERRUPTED
from uq.models.supervisor_main import descendants, kill, kill_tree
from uq.models.supervisors import Supervisor
from uq.models.tasks import Outcome, Task, Work, describe

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "UQ_NUM_THREADS")
_DIED = "its worker process died, as by a crash or a lack of memory"
_POLL = 0.1
_JOIN_SECONDS = 5.0
_MEMORY_CHECK_SECONDS = 1.0
# A worker is replaced when its memory has doubled since its first run, and grown by this much.
_LEAK_BYTES = 1e9

# Multiprocessing is not safe against threads that start and reap processes at the same time.
_starting = threading.Lock()


def packed(task: Task) -> bytes:
    """Return a task as bytes for another process; lambdas and a notebook's functions pass too."""
    try:
        return bytes(cloudpickle.dumps(task._replace(limits=task.limits._replace(stop=None))))
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to another process: {error}. Open files and connections "
            "inside the function, or run it on threads with executor='threads'."
        ) from error


class Worker:
    """One process, started when it is first needed and again after it has ended.

    One thread at a time may use it.
    """

    def __init__(self, cores: int) -> None:
        self._env = {name: os.environ.get(name, str(cores)) for name in _THREAD_LIMITS}
        self._process: _WorkerProcess | None = None
        self._task = b""

    def run(self, task: bytes, work: Work, timeout: float | None, stop: threading.Event) -> Outcome:
        """Run a packed task, unless `stop` is set. The time-out starts when it has been loaded."""
        start = time.perf_counter()
        try:
            process = self._loaded(task, stop)
            start = time.perf_counter()
            answer = process.ask(work, timeout, stop)
        except RunError as error:
            self.close()
            return Outcome(None, time.perf_counter() - start, str(error))
        if not isinstance(answer, Outcome):
            raise answer
        if process.has_memory_leak():
            self.close()
        return answer

    def close(self) -> None:
        """End the process and all that it has started."""
        process, self._process, self._task = self._process, None, b""
        if process is not None:
            process.close()

    def _loaded(self, task: bytes, stop: threading.Event) -> "_WorkerProcess":
        if self._process is not None and not self._process.is_alive():
            self.close()  # It has died while it was idle.
        if self._process is None:
            try:
                self._process = _WorkerProcess(self._env)
            except OSError as error:
                raise RunError(f"its worker process could not be started: {error}") from error
        if task is not self._task:
            if problem := self._process.ask((task, Path.cwd()), None, stop):
                raise RunError(f"its worker could not load the model: {problem}")
            self._task = task
        return self._process


class _WorkerProcess:
    """A process that answers requests, and a supervisor that ends it if this process is killed."""

    def __init__(self, env: dict[str, str]) -> None:
        context = get_context("loky")
        with _starting:
            # An executor's worker may be a daemon, which multiprocessing allows no child.
            multiprocessing.current_process().daemon = False
            self._connection, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs,), env=env)
            with theirs:
                self._process.start()
            self._watched = psutil.Process(self._process.pid)
        supervisors: list[Supervisor] = []
        #: Ends the process. At an exit, multiprocessing calls this before it waits for children.
        self.close = multiprocessing.util.Finalize(
            self,
            _end,
            args=(self._process, self._watched, self._connection, supervisors),
            exitpriority=20,
        )
        supervisors.append(Supervisor())
        supervisors[0].send(guard=self._process.pid)
        self._first_memory, self._memory_checked = 0, -math.inf

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def ask(
        self, request: Work | tuple[bytes, Path], timeout: float | None, stop: threading.Event
    ) -> Any:
        """Return the answer to a request, or raise a `RunError`."""
        if stop.is_set():
            raise RunError(INTERRUPTED)
        deadline = time.monotonic() + (timeout or math.inf)
        try:
            self._connection.send(request)
            while not self._connection.poll(min(_POLL, max(deadline - time.monotonic(), 0))):
                if time.monotonic() >= deadline:
                    raise RunError(f"it timed out after {timeout:g} s")
                if stop.is_set():
                    raise RunError(INTERRUPTED)
                if not self.is_alive() and not self._connection.poll():
                    raise RunError(_DIED)  # A child of the worker keeps the connection open.
            return self._connection.recv()
        except (EOFError, OSError):
            raise RunError(_DIED) from None

    def has_memory_leak(self) -> bool:
        """Tell whether its memory has grown far beyond what its first run left."""
        if time.monotonic() < self._memory_checked + _MEMORY_CHECK_SECONDS:
            return False
        self._memory_checked = time.monotonic()
        try:
            memory = self._watched.memory_info().rss
        except psutil.Error:
            return False
        self._first_memory = self._first_memory or memory
        return memory - self._first_memory > max(self._first_memory, _LEAK_BYTES)


def _end(
    process: Any, watched: psutil.Process, connection: Any, supervisors: list[Supervisor]
) -> None:
    kill_tree(watched)
    for supervisor in supervisors:
        supervisor.close()
    connection.close()
    process.join(_JOIN_SECONDS)


def _serve(connection: Any) -> None:
    """In a worker: load tasks and run points, until the connection closes."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver.
    else:
        os.setsid()
        os.set_inheritable(connection.fileno(), False)
    with contextlib.suppress(Exception):  # There may be no stderr.
        faulthandler.enable()
    task: Any = None
    with contextlib.suppress(EOFError, OSError):
        while True:
            request = connection.recv()
            if isinstance(request, Work):
                connection.send(_run(task, request))
            else:
                task = None  # Two copies of a large model may not fit.
                task, problem = _load(*request)
                connection.send(problem)
    kill(descendants(psutil.Process()))
    os._exit(0)  # Threads that the model has started must not keep it alive.


def _load(task: bytes, folder: Path) -> tuple[Task | None, str]:
    try:
        os.chdir(folder)
        return cloudpickle.loads(task), ""
    except (Exception, SystemExit) as error:
        return None, describe(error)


def _run(task: Task, work: Work) -> Outcome | KeyboardInterrupt:
    try:
        return task(work)
    except KeyboardInterrupt:
        return KeyboardInterrupt()
    except BaseException as error:
        return Outcome(None, error=describe(error))
    finally:
        for stream in (sys.stdout, sys.stderr):  # A worker is killed when it is no longer needed.
            with contextlib.suppress(Exception):
                stream.flush()
