"""Counting the columns of a text table, for a caller that asks for them by position."""

import itertools
import re
from collections.abc import Sequence

from uq.core.errors import InputError
from uq.core.tables.cells import is_number, is_text
from uq.core.tables.layout import Layout, Row
from uq.core.tables.selection import pick_by_position

_TOUCHING = re.compile(r"-?\d*+[.,]?\d++(?:-\d*+[.,]\d++)++|-?\d*+(?:\.\d++){2,}+")
_SPACED = re.compile(r"\d \d")
_DECIMAL_COMMA = re.compile(r"\s*+[+-]?\d++,\d++(?:[eEdD][+-]?\d++)?\s*+")
_FAILURE_MARK = re.compile(
    r"""
    \W*+ (?:                                                   # Signs alone, such as ####.
      | (?! \d\d?\.\d\d?\.\d{4}$ ) \d*+[.,]\d.*                # A broken number, but no date.
      | \d++[.,].?+ | \d++[ed][-+]? | 0x[\da-f]++
      | (?:err|overflow|underflow|undef|invalid) [a-z]*+ \W*+
    )
    """,
    re.VERBOSE | re.IGNORECASE,
)


def columns_at(
    positions: Sequence[int], sample: list[Row], layout: Layout, path: str
) -> dict[str, int]:
    """Count the columns that are meant for numbers, even if a solver has failed to fill them."""
    named = [j for j, name in enumerate(layout.header) if name and layout.has_header]
    filled = [j for j in range(len(layout.header)) if any(row.cells[j].strip() for row in sample)]
    # A table that is drawn with bars has an empty cell before its first bar.
    first = min(named + filled) if layout.delimiter == "|" else 0
    inside_frame = range(first, max(named + filled) + 1)
    places = [
        j
        for j in inside_frame
        if layout.header[j] and not _are_labels([row.cells[j] for row in sample])
    ]
    labels = [sample[0].cells[j].strip() for j in sorted(set(inside_frame) - set(places))]
    if labels and not all(-len(places) <= position < len(places) for position in positions):
        raise InputError(
            f"{path} has only {len(places)} columns of numbers. That of {labels[-1][:40]!r} is "
            "taken for labels, and the first column of numbers is at position 0."
        )
    if len(places) == 1 and all(_SPACED.search(row.cells[places[0]]) for row in sample):
        raise InputError(
            f"{path}, line {sample[0].line}: {sample[0].cells[places[0]][:40]!r} may be one number "
            "or several columns. Give each column a name, and ask for it by that name."
        )
    if not layout.has_header:
        _check_column_count(positions, sample, layout.delimiter, path)
    return pick_by_position(layout.header, positions, places, path)


def _are_labels(cells: list[str]) -> bool:
    """Tell a column of names from one that has marks of failure in place of its numbers."""
    words = [cell for cell in cells if is_text(cell)]
    if not words or any(map(is_number, cells)):
        return False
    return not all(_FAILURE_MARK.fullmatch(word.strip()) for word in words)


def _check_column_count(
    positions: Sequence[int], sample: list[Row], delimiter: str, path: str
) -> None:
    """Refuse rows that may have more or fewer columns than they seem to, where no header tells."""
    if delimiter == " ":
        for row, position in itertools.product(sample, positions):
            counted = row.cells[:position] if position >= 0 else row.cells[position:]
            if cell := next(filter(_TOUCHING.fullmatch, counted), None):
                raise InputError(
                    f"{path}, line {row.line}: {cell[:40]!r} may be several numbers that touch, so "
                    "the columns cannot be counted. Write a space between the fields."
                )
    lines = [delimiter.join(row.cells) for row in sample]
    one_column_would_do = set(positions) <= {0, -1}
    may_be_decimal_commas = delimiter == "," and all(map(_DECIMAL_COMMA.fullmatch, lines))
    if one_column_would_do and may_be_decimal_commas:
        raise InputError(
            f"{path}, line {sample[0].line}: {lines[0][:40]!r} may be two columns, or one number "
            "with a decimal comma. Give the table a header row."
        )
