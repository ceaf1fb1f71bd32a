"""Starting a solver in its folder, and waiting for its end."""

import shutil
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from uq.models.external import Limits, RunError
from uq.models.processes import kill_tree

#: The files in a run's folder that take what the solver prints.
LOGS = ("stdout.txt", "stderr.txt")
#: An empty file that is made in a run's folder as soon as the solver has exited with status 0.
FINISHED = ".uq-finished"

_POLL = 0.1


def find_program(name: str, search_path: str | None) -> Path | None:
    """Return the file that a program's name stands for, or None if there is none to run."""
    found = shutil.which(name, path=search_path)
    return None if found is None else Path(found).absolute()


def run_program(argv: list[str], folder: Path, env: Mapping[str, str], limits: Limits) -> None:
    """Run a program with no shell, and raise a `RunError` unless it exits with status 0."""
    with (folder / LOGS[0]).open("wb") as out, (folder / LOGS[1]).open("wb") as err:
        process = subprocess.Popen(  # noqa: S603
            argv,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            cwd=folder,
            env=env,
            start_new_session=True,
        )
    try:
        status = _wait(process, limits)
    except BaseException:
        kill_tree(process.pid)
        process.wait()
        raise
    if status:
        how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
        raise RunError(f"{Path(argv[0]).name} {how}")
    (folder / FINISHED).touch()


def _wait(process: subprocess.Popen[bytes], limits: Limits) -> int:
    deadline = time.monotonic() + (limits.timeout or np.inf)
    while True:
        try:
            return process.wait(min(_POLL, max(deadline - time.monotonic(), 0)))
        except subprocess.TimeoutExpired:
            if time.monotonic() >= deadline:
                raise RunError(f"it timed out after {limits.timeout:g} s") from None
            if limits.stop and limits.stop.is_set():
                raise RunError("it was interrupted") from None
