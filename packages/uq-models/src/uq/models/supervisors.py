"""Starting the processes of `supervisor_main`, talking to them, and keeping idle ones."""

import atexit
import contextlib
import json
import multiprocessing.spawn
import os
import queue
import subprocess
import sys
import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from uq.models import supervisor_main
from uq.models.processes import inherited_settings

_CLOSE_SECONDS = 10.0


class Supervisor:
    """A process that runs one solver at a time, or guards a worker, until this process ends."""

    def __init__(self) -> None:
        #: What a solver inherits from this process, as it was when the supervisor started.
        self.settings = inherited_settings()
        self._closed = False
        self._answers: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        python = os.fsdecode(multiprocessing.spawn.get_executable())
        options = ["-P", "-S", "-X", f"utf8={sys.flags.utf8_mode}"]
        arguments = [str(Path(psutil.__file__).parents[1]), str(os.getpid())]
        # Ctrl-C at a terminal must reach only the driver, which then ends the runs itself.
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        self._process = subprocess.Popen(  # noqa: S603
            [python, *options, supervisor_main.__file__, *arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=Path(python).anchor or None,  # Windows cannot rename a folder that is in use.
            start_new_session=True,
            creationflags=flags,
        )
        self._reader = threading.Thread(target=self._read, name="uq-supervisor", daemon=True)
        self._reader.start()

    @property
    def usable(self) -> bool:
        """Whether it still takes requests."""
        return not self._closed and self._process.poll() is None

    def send(self, **request: object) -> None:
        """Make a request. If the supervisor has ended, `receive` says so."""
        self._write(json.dumps(request).encode() + b"\n")

    def receive(self, seconds: float) -> dict[str, Any] | None:
        """Return the next answer: None if there is none in time, and ``{}`` after the last."""
        try:
            return self._answers.get(timeout=seconds)
        except queue.Empty:
            return None

    def close(self) -> None:
        """End it, with all that it has started or guards. Its last answers can still be read."""
        if self._closed:
            return
        self._closed = True
        self._write(b"\n")
        if self._process.stdin is not None:
            self._process.stdin.close()
        try:
            self._process.wait(_CLOSE_SECONDS)
        except subprocess.TimeoutExpired:
            supervisor_main.kill_tree(psutil.Process(self._process.pid))
            self._process.wait()

    def _write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            while data and self._process.stdin is not None:
                data = data[self._process.stdin.write(data) :]

    def _read(self) -> None:
        if self._process.stdout is not None:
            with self._process.stdout as lines, contextlib.suppress(OSError, ValueError):
                for line in lines:
                    self._answers.put(json.loads(line))
        self._answers.put({})


# By the number of the process that started them: a forked child must not use its parent's.
_idle: defaultdict[int, deque[Supervisor]] = defaultdict(deque)


@contextlib.contextmanager
def borrowed_supervisor() -> Iterator[Supervisor]:
    """Yield an idle supervisor, or a new one. An exception ends it, and so its solver."""
    while (supervisor := _take_idle()) is not None:
        if supervisor.usable and supervisor.settings == inherited_settings():
            break
        supervisor.close()
    supervisor = supervisor or Supervisor()
    try:
        yield supervisor
    except BaseException:
        supervisor.close()
        raise
    _idle[os.getpid()].append(supervisor)


@atexit.register
def close_idle_supervisors() -> None:
    """End the supervisors that run no solver, and whatever finished solvers have left running."""
    while (supervisor := _take_idle()) is not None:
        supervisor.close()


def _take_idle() -> Supervisor | None:
    try:
        return _idle[os.getpid()].pop()
    except IndexError:
        return None
