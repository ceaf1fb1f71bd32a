"""Timing, and the rows of the report."""

import statistics
import time
from functools import partial
from typing import NamedTuple


def timed(work, budget=1.5):
    """Return the median seconds of warm calls, and the last result."""
    work()
    times = []
    while not times or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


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


def race(work, ours, peer, target, errors=None):
    """Compare two times. With `errors`, ours must not be the larger."""
    notes = [f", error {error:.1e}" for error in errors] if errors else ["", ""]
    met = peer / ours >= target and (not errors or errors[0] <= errors[1])
    times = seconds(ours) + notes[0], seconds(peer) + notes[1]
    return Row(work, *times, f"{peer / ours:.1f}x", f"{target}x", met)


def bound(work, value, limit, style=".1e"):
    return Row(work, "", "", format(value, style), f"at most {limit:g}", value <= limit)


def growth(work, function, points, limit):
    """Compare the time for all points with that for a tenth of them."""
    small, large = (timed(partial(function, x))[0] for x in (points[: len(points) // 10], points))
    times = f"{seconds(small)} to {seconds(large)}"
    return Row(
        work, times, "", f"{large / small:.1f}x", f"at most {limit}x", large <= limit * small
    )
