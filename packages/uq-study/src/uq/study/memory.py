"""Refusing work that cannot fit in memory, as a container kills a process without a message."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from uq.core import InputError

_BYTES_A_NUMBER = 40  # Drawing a design holds five arrays of its size.
_BYTES_A_RUN = 800  # The Python objects that a model keeps for each run of a batch.
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def check_memory(points: int, dim: int, are_run: bool, key: str) -> None:
    """Refuse so many points if they cannot be drawn, or run. `key` sets their number."""
    needed = points * dim * _BYTES_A_NUMBER
    if are_run:
        needed += points * _BYTES_A_RUN
    free = free_bytes()
    if needed > free:
        raise InputError(
            f"{points:,} points need about {needed / 1e9:,.1f} GB of memory, and this process can "
            f"have {max(free, 0) / 1e9:,.1f} GB more. Lower {key}."
        )


def free_bytes() -> int:
    """Return what this process may still take, by the machine's size and by its own limits."""
    used = psutil.Process().memory_info()
    free = [limit - used.rss for limit in (psutil.virtual_memory().total, *_group_limits())]
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            free.append(limit - used.vms)
    return int(min(free))


def _group_limits() -> Iterator[int]:
    """Yield the limits of Linux' control groups, of either version, that hold this process."""
    try:
        lines = _OWN_GROUPS.read_text("utf-8", "replace").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, file = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, file = _GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        for each in (group, *group.parents):
            with suppress(OSError, ValueError):  # A group without a limit has "max".
                yield int((root / each / file).read_text("ascii"))
