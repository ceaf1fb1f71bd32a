"""Starting a solver in its folder, and waiting for its end."""

import contextlib
import math
import os
import shutil
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from uq.models.external import Limits, RunError
from uq.models.supervisors import Supervisor, borrowed_supervisor
from uq.models.windows import (
    batch_command_line,
    command_prompt,
    find_windows_program,
    is_batch_file,
)

#: The files in a run's folder that receive what the solver prints.
LOGS = ("stdout.txt", "stderr.txt")
#: An empty file that is made in a run's folder as soon as the solver has exited with status 0.
FINISHED = ".uq-finished"
#: The error of a run that was ended, or not begun, because its call was interrupted.
INTERRUPTED = "it was interrupted"

_POLL = 0.1
_LAST_ANSWER_SECONDS = 5.0


def find_program(name: str, search_path: str | None) -> Path | None:
    """Return the file that a program's name stands for, or None if there is none to run."""
    if sys.platform == "win32":
        return find_windows_program(name, search_path)
    found = shutil.which(name, path=search_path)
    return None if found is None else Path(found).absolute()


def check_arguments(program: Path, arguments: Sequence[str], folder: Path) -> None:
    """Raise an `InputError` for arguments that would not reach a program unchanged."""
    if sys.platform == "win32" and is_batch_file(str(program)):
        batch_command_line(str(program), arguments, str(folder))


def run_program(argv: list[str], folder: Path, env: Mapping[str, str], limits: Limits) -> None:
    """Run a program with no shell, and raise a `RunError` unless it exits with status 0.

    The program is a child of a supervisor process. That makes the file `FINISHED`, and ends the
    program with all its descendants, even if this process is killed.
    """
    if limits.stop and limits.stop.is_set():
        raise RunError(INTERRUPTED)
    folder = folder.absolute()
    if sys.platform == "win32":  # Windows ignores the case of variables' names.
        env = {name.upper(): value for name, value in env.items()}
    executable, command = _command(argv, folder, env.get("PATH"))
    with borrowed_supervisor() as supervisor:
        supervisor.send(
            argv=command,
            executable=executable,
            folder=str(folder),
            env=dict(env),
            logs=[str(folder / name) for name in LOGS],
            finished=str(folder / FINISHED),
        )
        answer = _wait(supervisor, limits)
    name = Path(argv[0]).name
    if "error" in answer:
        raise RunError(f"{name} could not be started: {answer['error']}")
    status = answer["status"]
    if status < 0:
        raise RunError(f"{name} was ended by signal {-status}")
    if status:
        raise RunError(f"{name} exited with status {status}")


def _command(
    argv: list[str], folder: Path, search_path: str | None
) -> tuple[str | None, list[str] | str]:
    """Return the file to execute, if the system is not to search for it, and its command line."""
    if sys.platform != "win32":
        return None, argv
    program = str(find_program(argv[0], search_path) or argv[0])
    if is_batch_file(program):
        return command_prompt(), batch_command_line(program, argv[1:], str(folder))
    return None, [program, *argv[1:]]


def _wait(supervisor: Supervisor, limits: Limits) -> dict[str, Any]:
    """Return the supervisor's last answer about a run, which has a status or an error."""
    pid, deadline = 0, math.inf
    while True:
        answer = supervisor.receive(min(_POLL, max(deadline - time.monotonic(), 0)))
        if answer is None:
            if time.monotonic() >= deadline:
                return _end_early(supervisor, f"it timed out after {limits.timeout:g} s")
            if limits.stop and limits.stop.is_set():
                return _end_early(supervisor, INTERRUPTED)
        elif "pid" in answer:
            pid, deadline = answer["pid"], time.monotonic() + (limits.timeout or math.inf)
        elif "error" in answer or answer.get("status") is not None:
            if answer.get("last"):
                supervisor.close()
            return answer
        elif pid:
            if sys.platform != "win32":
                with contextlib.suppress(OSError):
                    os.killpg(pid, signal.SIGKILL)
            raise RunError("the process that supervised it was killed")
        else:
            raise RunError(
                "the Python process that starts solvers has ended. If Python is embedded in "
                "another program, name an interpreter with multiprocessing.set_executable."
            )


def _end_early(supervisor: Supervisor, reason: str) -> dict[str, Any]:
    """End a run and raise a `RunError`, unless the run has succeeded at the last moment."""
    supervisor.close()
    while answer := supervisor.receive(_LAST_ANSWER_SECONDS):
        if answer.get("status") == 0:
            return answer
    raise RunError(reason)
