"""Lists of lines and of names, as messages show them."""

from collections.abc import Iterable, Sequence

_MOST_LINES = 10
_MOST_NAMES = 5


def listed_lines(lines: Iterable[int]) -> str:
    """Return words such as ``lines 9, 24, 43``."""
    numbers = [str(line) for line in lines]
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    shown = [*numbers[:_MOST_LINES], "..."] if len(numbers) > _MOST_LINES else numbers
    return f"lines {', '.join(shown)}"


def listed_names(names: Sequence[str]) -> str:
    """Return a few names in quotes, or the first and the last of many."""
    if len(names) > _MOST_NAMES:
        return f"{names[0]!r} to {names[-1]!r} ({len(names)} columns)"
    return ", ".join(map(repr, names))


def plain_number(value: float) -> float:
    """Return a number that prints as a person would type it: -999, and not -999.0."""
    return int(value) if value.is_integer() and abs(value) < 1e10 else value
