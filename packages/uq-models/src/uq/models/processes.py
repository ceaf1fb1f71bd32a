"""What the system knows about a process: its identity, whether it runs, and its settings."""

import contextlib
import functools
import os
import socket
import sys
from pathlib import Path

import psutil

if sys.platform != "win32":
    import resource

    _RESOURCES = [getattr(resource, name) for name in dir(resource) if name.startswith("RLIMIT_")]

# How an identity names its machine. Neither can start a host name, which older stores hold.
_BY_BOOT, _BY_NAME = "boot:", "name:"
_FLOAT_INTEGERS = 2**53


def own_identity() -> tuple[str, int, float]:
    """Return this process' machine, its number, and a mark of its start.

    The system reuses process numbers. `alive` recognises the process by all three, even after the
    host's name has changed or the clock was set.
    """
    return _machine(), os.getpid(), _start_mark(os.getpid())


def alive(host: str, pid: int, born: float) -> bool:
    """Tell whether a process is known to run. That is never known of one on another machine."""
    try:
        if not host.startswith((_BY_BOOT, _BY_NAME)):
            return _alive_by_clock(host, pid, born)
        # A name may change. Without it, the number and the exact start still tell processes apart.
        both_by_name = host.startswith(_BY_NAME) and _machine().startswith(_BY_NAME)
        if host != _machine() and not both_by_name:
            return False
        return _start_mark(pid) == born and not _is_zombie(pid)
    except (psutil.Error, OSError):  # Another user's process may be hidden.
        return host == _machine() and psutil.pid_exists(pid)


def is_this_machine(host: str) -> bool:
    """Tell whether the first part of an identity stands for this machine."""
    return host == _machine()


def inherited_settings() -> tuple[object, ...]:
    """Return the settings of this process that a program started by it would inherit."""
    if sys.platform == "win32":
        return ()
    limits = [resource.getrlimit(each) for each in _RESOURCES]
    priority = os.getpriority(os.PRIO_PROCESS, 0)
    return limits, priority, os.geteuid(), *_status("Umask", "Cpus_allowed", "SigIgn")


def signals_in_use() -> set[int]:
    """Return the signals that Linux knows to be caught or ignored, by compiled code too."""
    mask = 0
    for text in _status("SigCgt", "SigIgn"):
        mask |= int(text, 16)
    # The lowest bit stands for signal 1.
    return {bit + 1 for bit in range(mask.bit_length()) if mask & (1 << bit)}


def _status(*fields: str) -> list[str]:
    """Return the values of these fields in this thread's /proc status; none except on Linux."""
    if sys.platform != "linux":
        return []
    try:
        text = Path("/proc/thread-self/status").read_bytes().decode(errors="replace")
    except OSError:
        return []
    found = (text.partition(f"\n{field}:")[2] for field in fields)
    return [rest.partition("\n")[0].strip() for rest in found if rest]


@functools.cache
def _machine() -> str:
    """Return a name for the machine, or for the container with its own process numbers."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            container = Path("/proc/self/ns/pid").stat().st_ino
            return f"{_BY_BOOT}{boot}:{container}"
    return _BY_NAME + socket.gethostname()


def _start_mark(pid: int) -> float:
    if sys.platform == "linux":
        # Field 22 is the start in ticks since the boot. Field 2, the name, may hold spaces.
        after_name = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2]
        return float(after_name.split()[19])
    # On macOS, create_time() follows the clock. The hash is of the time that the system recorded.
    return float(hash(psutil.Process(pid)) % _FLOAT_INTEGERS)


def _alive_by_clock(host: str, pid: int, born: float) -> bool:
    """Check the identity that uq-models 0.1 wrote: a host name, and a start in Unix time."""
    same = host == socket.gethostname() and abs(psutil.Process(pid).create_time() - born) < 2
    return same and not _is_zombie(pid)


def _is_zombie(pid: int) -> bool:
    if sys.platform == "win32":
        return not psutil.pid_exists(pid)
    return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
