"""Readers of a run's output: each is a function of the run's folder."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uq.core import InputError, parse_number, read_table, read_text
from uq.core.checks import Floats, as_count

MAX_BYTES = 2**30

_NEXT_NUMBER = (
    r"[\s=:]*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3}(?![\d.]))?(?![\d,]\d)|\S+)"
)


@dataclass(frozen=True)
class _Pattern:
    file: str
    pattern: str
    match: int

    def __call__(self, folder: Path) -> float | Floats:
        text, grouped = (
            read_text(Path(folder, self.file), max_bytes=MAX_BYTES),
            re.compile(self.pattern).groups,
        )
        whole = self.pattern if grouped else self.pattern + _NEXT_NUMBER
        found = list(re.finditer(whole, text, re.MULTILINE))
        if not -len(found) <= self.match < len(found):
            raise InputError(f"{self.file} has {len(found)} matches of {self.pattern!r}.")
        cells = found[self.match].groups("")
        numbers = [parse_number(cell) for cell in cells]
        if None in numbers:
            raise InputError(
                f"{self.file} has {cells[numbers.index(None)][:40]!r} at {self.pattern!r}, "
                "which is not a number."
            )
        values = np.array(numbers, np.float64)
        return float(values[0]) if len(values) == 1 else values


@dataclass(frozen=True)
class _Column:
    file: str
    column: str | int
    row: int | None

    def __call__(self, folder: Path) -> float | Floats:
        named = isinstance(self.column, str)
        values = read_table(Path(folder, self.file), [str(self.column)] if named else None).values
        try:
            column = values[:, 0 if named else int(self.column)]
            return column if self.row is None else float(column[self.row])
        except IndexError:
            size = f"{len(values)} rows and {values.shape[1]} columns of numbers"
            raise InputError(f"{self.file} has only {size}.") from None


def by_pattern(file: str | os.PathLike[str], pattern: str, match: int = -1) -> _Pattern:
    """Return a reader of the number that follows a regular expression, or of those in its groups.

    `match` picks among several matches, and by default the last. Fortran's ``1.0D+03`` is read too.
    The run's own output is in the file ``stdout.txt``.
    """
    try:
        grouped = re.compile(pattern).groups
        flags = re.match(r"(\(\?[a-z]+\))*", pattern)
    except (re.error, TypeError) as error:
        raise InputError(f"pattern {pattern!r} is not a regular expression: {error}.") from error
    if not grouped and "|" in pattern and flags:  # The number follows any of the alternatives.
        pattern = f"{flags[0]}(?:{pattern[flags.end() :]})"
    return _Pattern(os.fspath(file), pattern, _place(match, "match"))


def by_column(file: str | os.PathLike[str], column: str | int, row: int | None = None) -> _Column:
    """Return a reader of a table's column, by name or place, or of one `row` of it, such as -1."""
    place = column if isinstance(column, str) else _place(column, "column")
    return _Column(os.fspath(file), place, None if row is None else _place(row, "row"))


def last_line(folder: Path) -> float | Floats:
    """Read the numbers on the last line that a run printed."""
    line = read_text(folder / "stdout.txt", max_bytes=MAX_BYTES).rstrip().rpartition("\n")[2]
    numbers = [parse_number(cell) for cell in line.split()]
    if not numbers or None in numbers:
        raise InputError(
            f"its last line, {line[:80]!r}, is not all numbers. Give a reader as read."
        )
    values = np.array(numbers, np.float64)
    return float(values[0]) if len(values) == 1 else values


def _place(index: int, name: str) -> int:
    return as_count(index, name, minimum=-(2**31))
