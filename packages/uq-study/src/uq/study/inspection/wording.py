"""Lists of lines and of names, as messages show them."""

from collections.abc import Collection, Iterable, Sequence

_MOST_LINES = 10
_MOST_NAMES = 5


def line_numbers(lines: Iterable[int]) -> str:
    """Return the first few numbers, as in ``9, 24, 43``."""
    numbers = [str(line) for line in lines]
    return ", ".join([*numbers[:_MOST_LINES], "..."] if len(numbers) > _MOST_LINES else numbers)


def listed_lines(lines: Collection[int]) -> str:
    """Return words such as ``line 9`` or ``lines 9, 24, 43``."""
    return f"{'line' if len(lines) == 1 else 'lines'} {line_numbers(lines)}"


def listed_names(names: Sequence[str]) -> str:
    """Return a few names in quotes, or the first and the last of many."""
    if len(names) > _MOST_NAMES:
        return f"{names[0]!r} to {names[-1]!r} ({len(names)} columns)"
    return ", ".join(map(repr, names))


def plain_number(value: float) -> float:
    """Return a number that prints as a person would type it: -999, and not -999.0."""
    return int(value) if value.is_integer() and abs(value) < 1e10 else value
