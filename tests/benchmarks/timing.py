"""Timing, and the rows of the report."""

import gc
import time
import timeit
from functools import partial
from typing import NamedTuple

import numpy as np


def timed_once(work, clock=time.perf_counter):
    """Return the seconds of one call, and its result.

    With `time.process_time` as the clock, they are seconds of processor time.
    """
    results = []
    # timeit turns the garbage collector off, but users' programs run with it.
    timer = timeit.Timer(lambda: results.append(work()), setup=gc.enable, timer=clock)
    return timer.timeit(number=1), results[0]


def timed(work, budget=2.0):
    """Return the seconds of the fastest call after a first one to warm up, and the last result.

    It repeats for `budget` seconds, or for up to three times that to reach three calls.
    """
    work()
    times = []
    while len(times) < 200:
        limit = 3 * budget if len(times) < 3 else budget
        if sum(times) >= limit:
            break
        took, result = timed_once(work)
        times.append(took)
    return min(times), result


def in_turn(*works, budget=6.0):
    """Do as `timed` for each work, in turns, so that a slow period of the machine affects all.

    A quick work is repeated in its turn, since its first call finds the cache cold.
    """
    results = [work() for work in works]
    times = [[] for _ in works]
    rounds = 0
    while True:
        limit = 5 * budget if rounds < 3 else budget
        if sum(map(sum, times)) >= limit:
            break
        for work, own_times in zip(works, times, strict=True):
            turn = 0.0
            while turn < 0.2:
                took, _ = timed_once(work)
                own_times.append(took)
                turn += took
        rounds += 1
    return [(min(each), result) for each, result in zip(times, results, strict=True)]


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
