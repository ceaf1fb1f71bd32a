"""The number of values that a run must return, if the user has not given it."""

from collections import Counter


def usual_size(sizes: Counter[int]) -> int | None:
    """Return the most common size. In a tie it is the larger, as output is often cut off."""
    return max(sizes, key=lambda size: (sizes[size], size), default=None)
