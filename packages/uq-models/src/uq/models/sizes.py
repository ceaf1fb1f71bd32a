"""How many numbers a run is to return, where the user has not said so."""

from collections import Counter


def usual_size(sizes: Counter[int]) -> int | None:
    """Return the most common size. In a tie it is the larger, as output is often cut off."""
    return max(sizes, key=lambda size: (sizes[size], size), default=None)
