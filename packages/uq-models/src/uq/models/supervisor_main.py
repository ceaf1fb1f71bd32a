"""A small process that ends solvers and workers when the process that needs them has ended.

It runs as a script, and imports nothing of uq, so that it starts quickly. It reads one request a
line from stdin, as JSON, and answers in the same way on stdout:

- ``{"guard": pid}`` names a worker that is to end with this process. There is no answer.
- ``{"argv", "executable", "folder", "env", "logs", "finished"}`` runs a solver. The answers are
  ``{"pid"}`` and then ``{"status"}``, or else ``{"error"}``. After status 0 it makes the file
  ``finished``. An answer with ``last`` says that it takes no further request.

After an empty line, the end of stdin or the end of its parent, it ends all that it has started or
guards, and then itself.
"""

import contextlib
import ctypes
import json
import os
import queue
import signal
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

if __name__ == "__main__":
    sys.path.append(sys.argv[1])  # The folder that holds psutil.

import psutil

_POLL = 0.2
_KILL_SECONDS = 3.0  # A process that waits for a disk may not end at once.
_ENDED, _STOP, _TERMINATED = "ended", "stop", "terminated"

# From linux/prctl.h.
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
# From winnt.h.
_JOB_EXTENDED_LIMITS, _JOB_BREAKAWAY_OK, _JOB_KILL_ON_CLOSE = 9, 0x800, 0x2000
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x1, 0x100


def descendants(process: psutil.Process) -> list[psutil.Process]:
    """Return the processes that a process has started, parents before their children."""
    try:
        return process.children(recursive=True)
    except psutil.Error:
        return []


def kill(processes: list[psutil.Process]) -> None:
    """End those of the processes that are still there."""
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def kill_tree(leader: psutil.Process) -> None:
    """End a process that leads its own group, with all that it has started.

    The leader ends first. Otherwise it could see a child end, and report that as success.
    """
    others = descendants(leader)
    number_is_reused = not leader.is_running() and psutil.pid_exists(leader.pid)
    kill([leader])
    if sys.platform != "win32" and not number_is_reused:
        with contextlib.suppress(OSError):  # The group also holds those whose parents have ended.
            os.killpg(leader.pid, signal.SIGKILL)
    kill(others)


class _WindowsJob:
    """A job object. Its processes, and all that they start, end when this process does."""

    def __init__(self) -> None:
        if sys.platform != "win32":
            raise OSError("job objects exist only on Windows")
        self._system: Any = ctypes.WinDLL("kernel32")
        self._system.CreateJobObjectW.restype = ctypes.c_void_p
        self._system.OpenProcess.restype = ctypes.c_void_p
        self._handle: Any = ctypes.c_void_p(self._system.CreateJobObjectW(None, None))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION is zero but for LimitFlags, after two 64-bit times.
        limits = ctypes.create_string_buffer(struct.calcsize("qqINNINII6Q4N"))
        struct.pack_into("qqI", limits, 0, 0, 0, _JOB_KILL_ON_CLOSE | _JOB_BREAKAWAY_OK)
        self._system.SetInformationJobObject(
            self._handle, _JOB_EXTENDED_LIMITS, limits, len(limits)
        )

    def add(self, pid: int) -> None:
        """Add a process. If Windows refuses, its tree is still found through its children."""
        rights = _PROCESS_TERMINATE | _PROCESS_SET_QUOTA
        process = ctypes.c_void_p(self._system.OpenProcess(rights, False, pid))
        self._system.AssignProcessToJobObject(self._handle, process)
        self._system.CloseHandle(process)


class _Supervisor:
    def __init__(self, parent: int) -> None:
        self._parent = parent
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._guarded: list[psutil.Process] = []
        self._solver_pid = 0
        self._terminated = False
        self._job: _WindowsJob | None = None
        self._prctl: Any = None
        if sys.platform == "win32":
            self._job = _WindowsJob()
            self._job.add(os.getpid())
        elif sys.platform == "linux":
            self._prctl = ctypes.CDLL(None).prctl
            self._prctl.argtypes = [ctypes.c_int] + 4 * [ctypes.c_ulong]
            # A descendant whose parent ends becomes a child of this process, so none can escape.
            self._prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def serve(self) -> None:
        """Carry out requests until the end."""
        self._handle_signals()
        threading.Thread(target=self._read_requests, daemon=True).start()
        try:
            while isinstance(request := self._next_event(), dict):
                if "guard" in request:
                    self._guard(request["guard"])
                elif not self._run(request):
                    break
        finally:
            self._end_all()

    def _handle_signals(self) -> None:
        """Survive signals that are sent to a whole job. Solvers do not inherit handlers."""

        def handle(number: int, frame: object) -> None:
            if number == signal.SIGTERM:
                self._terminated = True
                self._events.put(_TERMINATED)

        for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, handle)

    def _read_requests(self) -> None:
        try:
            with contextlib.suppress(ValueError, OSError):  # An empty line, or one that is cut off.
                for line in sys.stdin.buffer:
                    self._events.put(json.loads(line))
        finally:
            self._events.put(_STOP)

    def _next_event(self) -> Any:
        while True:
            self._reap_orphans()
            with contextlib.suppress(queue.Empty):
                return self._events.get(timeout=_POLL)
            # A forked copy of the parent may keep stdin open.
            if sys.platform != "win32" and os.getppid() != self._parent:
                return _STOP

    def _guard(self, pid: int) -> None:
        with contextlib.suppress(psutil.Error):
            self._guarded.append(psutil.Process(pid))
            if self._job is not None:
                self._job.add(pid)

    def _run(self, request: dict[str, Any]) -> bool:
        """Run a solver, and return whether further requests are to be served."""
        try:
            solver = self._start(request)
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            _answer(error=f"{type(error).__name__}: {error}")
            return True
        self._solver_pid = solver.pid
        _answer(pid=solver.pid)
        threading.Thread(target=self._wait, args=(solver,), daemon=True).start()
        ended_by_itself: bool = self._next_event() == _ENDED
        if not ended_by_itself:
            with contextlib.suppress(psutil.Error):
                kill_tree(psutil.Process(solver.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                solver.wait(_KILL_SECONDS)
        self._solver_pid = 0
        # SIGTERM from a queueing system reaches the solver too, which may then exit with status 0
        # although its work is not done.
        if self._terminated:
            _answer(status=-signal.SIGTERM, last=True)
            return False
        if solver.returncode == 0:
            with contextlib.suppress(OSError):
                Path(request["finished"]).touch()
        _answer(status=solver.returncode)
        return ended_by_itself

    def _start(self, request: dict[str, Any]) -> subprocess.Popen[bytes]:
        stdout, stderr = map(Path, request["logs"])
        with stdout.open("wb") as out, stderr.open("wb") as err:
            return subprocess.Popen(  # noqa: S603
                request["argv"],
                executable=request["executable"],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=request["folder"],
                env=request["env"],
                start_new_session=True,
                preexec_fn=self._end_with_parent if self._prctl else None,
            )

    def _end_with_parent(self) -> None:
        """In a solver's new process: have Linux end it if the supervisor is killed."""
        self._prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)

    def _wait(self, solver: subprocess.Popen[bytes]) -> None:
        solver.wait()
        self._events.put(_ENDED)

    def _reap_orphans(self) -> None:
        """Remove the adopted processes that have ended, but leave the solver's status unread."""
        if sys.platform == "linux":
            with contextlib.suppress(ChildProcessError):
                while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                    if ended.si_pid == self._solver_pid:
                        break
                    os.waitpid(ended.si_pid, 0)

    def _end_all(self) -> None:
        for worker in self._guarded:
            kill_tree(worker)
        deadline = time.monotonic() + _KILL_SECONDS
        while (left := descendants(psutil.Process())) and time.monotonic() < deadline:
            kill(left)
            time.sleep(0.005)
            self._reap_orphans()


def _answer(**message: object) -> None:
    with contextlib.suppress(OSError):  # The parent may have ended.
        os.write(sys.stdout.fileno(), json.dumps(message).encode() + b"\n")


if __name__ == "__main__":
    _Supervisor(parent=int(sys.argv[2])).serve()
    os._exit(0)  # A normal exit would wait for the thread that reads stdin.
