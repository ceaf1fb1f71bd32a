"""Timing, and the rows of the report."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np


def timed(work, budget=2.0):
    """Return the seconds of the fastest warm call, the least disturbed, and the last result."""
    work()
    times = []
    while sum(times) < budget * (3 if len(times) < 3 else 1) and len(times) < 200:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turn(*works, budget=6.0):
    """Do as `timed` for each work, in turns, so that a machine's slow spell falls on all alike.

    A quick work is repeated in its turn, since its first call finds the cache cold.
    """
    results = [work() for work in works]
    best, rounds, end = [np.inf] * len(works), 0, time.perf_counter() + budget
    while time.perf_counter() < end + (4 * budget if rounds < 3 else 0):
        rounds += 1
        for k, work in enumerate(works):
            turn_end = time.perf_counter() + 0.2
            while (start := time.perf_counter()) < turn_end:
                work()
                best[k] = min(best[k], time.perf_counter() - start)
    return list(zip(best, results, strict=True))


def seconds(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
        if value >= size or unit == "ns":
            return f"{value / size:.3g} {unit}"
    raise AssertionError


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    figure: str
    target: str
    met: bool

    def __str__(self):
        return "| " + " | ".join([*self[:5], "yes" if self.met else "MISSED"]) + " |"


def race(work, ours, peer, target, errors=None, slack=1):
    """Compare two times. With `errors`, ours must be at most `slack` times the peer's."""
    notes = [f", error {error:.1e}" for error in errors] if errors else ["", ""]
    met = peer / ours >= target and (not errors or errors[0] <= slack * errors[1])
    times = seconds(ours) + notes[0], seconds(peer) + notes[1]
    return Row(work, *times, f"{peer / ours:.1f}x", f"{target}x", met)


def bound(work, value, limit, style=".1e"):
    return Row(work, "", "", format(value, style), f"at most {limit:g}", value <= limit)


def growth(work, function, points, limit):
    """Compare the time for all points with the mean over their tenths, so no side is cached."""
    (tenths, _), (large, _) = in_turn(
        lambda: [function(tenth) for tenth in np.split(points, 10)], partial(function, points)
    )
    small = tenths / 10
    times = f"{seconds(small)} to {seconds(large)}"
    return Row(
        work, times, "", f"{large / small:.1f}x", f"at most {limit}x", large <= limit * small
    )
