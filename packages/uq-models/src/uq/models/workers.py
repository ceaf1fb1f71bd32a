"""Local worker processes, each in a pool of its own so that its end harms no other run."""

import contextlib
import multiprocessing
import os
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any

import cloudpickle
import loky

from uq.core import InputError
from uq.models.processes import alive, kill_tree, own_identity
from uq.models.tasks import Outcome, Task, Work, describe

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "UQ_NUM_THREADS")

_loaded: dict[str, Task] = {}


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
    """One process, started when it is first needed and again after it has ended."""

    def __init__(self, cores: int) -> None:
        self._env = {name: os.environ.get(name, str(cores)) for name in _THREAD_LIMITS}
        self._pool: Any = None
        self._pid, self._task = 0, b""

    def run(self, task: bytes, work: Work, timeout: float | None) -> Outcome:
        """Run a packed task. Its time counts from when the process is ready."""
        start = time.perf_counter()
        try:
            if task is not self._task:
                self._load(task)
            start = time.perf_counter()
            outcome: Outcome = self._pool.submit(_run, work).result(timeout)
            return outcome
        except TimeoutError:
            error = f"it timed out after {timeout:g} s"
        except (BrokenExecutor, CancelledError):
            error = "its worker process died, as by a crash or a lack of memory"
        except Exception as failure:
            error = f"its worker could not load the model: {describe(failure)}"
        self.close()
        return Outcome(None, time.perf_counter() - start, error)

    def close(self) -> None:
        """End the process and all that it has started."""
        pool, pid, self._pool, self._pid, self._task = self._pool, self._pid, None, 0, b""
        if pid:
            kill_tree(pid)
        if pool is not None:
            pool.shutdown(wait=False, kill_workers=True)

    def _load(self, task: bytes) -> None:
        with contextlib.suppress(BrokenExecutor):  # It may have died while it was idle.
            if self._pool is not None:
                self._pool.submit(_load, task, os.getcwd()).result()  # noqa: PTH109
                self._task = task
                return
        self.close()
        self._pool = pool = loky.ProcessPoolExecutor(1, env=self._env)
        self._pid = pool.submit(_start, own_identity()).result()
        pool.submit(_load, task, os.getcwd()).result()  # noqa: PTH109
        self._task = task


def run_remotely(task: bytes, work: Work, isolated: bool) -> Outcome:
    """Run a packed task on an executor's worker; `isolated`, in a child that a time-out can end."""
    own: Task = cloudpickle.loads(task)
    if not isolated:
        return own(work)
    if multiprocessing.current_process().daemon:  # Such a worker may otherwise have no child.
        multiprocessing.current_process().daemon = False
    with contextlib.closing(Worker(own.limits.cores)) as worker:
        return worker.run(task, work, own.limits.timeout)


def _start(parent: tuple[str, int, float]) -> int:
    def watch() -> None:
        while alive(*parent):
            time.sleep(0.5)
        kill_tree(os.getpid())

    if hasattr(os, "setsid"):
        os.setsid()
    threading.Thread(target=watch, daemon=True).start()
    return os.getpid()


def _load(task: bytes, folder: str) -> None:
    os.chdir(folder)
    _loaded["task"] = cloudpickle.loads(task)


def _run(work: Work) -> Outcome:
    return _loaded["task"](work)
