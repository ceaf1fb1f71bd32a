"""Ending processes, and telling whether one still lives."""

import contextlib
import os
import signal
import socket

import psutil


def kill_tree(pid: int) -> None:
    """End a process that leads its own group, with all that it has started."""
    leader, descendants = [], []
    with contextlib.suppress(psutil.Error):
        leader = [psutil.Process(pid)]
        descendants = leader[0].children(recursive=True)
    _kill(descendants)
    if hasattr(os, "killpg"):  # The group also holds those whose parents have ended.
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    _kill(leader)


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def own_identity() -> tuple[str, int, float]:
    """Return this process' host, number and time of birth; numbers alone are used again."""
    return socket.gethostname(), os.getpid(), psutil.Process().create_time()


def alive(host: str, pid: int, born: float) -> bool:
    """Tell whether a process is known to live, which one on another host never is."""
    try:
        process = psutil.Process(pid)
        same = host == socket.gethostname() and abs(process.create_time() - born) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
