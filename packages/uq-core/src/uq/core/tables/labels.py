"""Columns of labels, which a `Table` holds as indices."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.errors import InputError
from uq.core.labels import Label
from uq.core.names import suggest
from uq.core.tables.cells import parse, parse_number

#: The apostrophe that stops a spreadsheet from running a text as a formula.
FORMULA_ESCAPE = re.compile(r"^'(?=[-=+@])")

# Fewer than in a column of numbers, because "none", "NA" and "-" are common labels.
_MISSING = frozenset({"", "nan", "#n/a"})
_TRUTH_VALUES = {"true": 1, "false": 0}


class LabelColumn(NamedTuple):
    """Each row's index among the labels, and the texts that are no label, by row."""

    indices: Floats
    labels: tuple[Label, ...]
    unknown: dict[int, str]

    def refuse_unknown(self, path: object, column: str, lines: Ints) -> None:
        """Raise an error about the first text that is no label, if there is one."""
        if self.unknown:
            row, text = next(iter(self.unknown.items()))
            raise InputError(
                f"{path}, line {lines[row]}, column {column!r}: unknown label {text[:40]!r}. "
                f"{suggest(text, map(str, self.labels))}"
            )


def read_labels(
    cells: Sequence[str], known: Sequence[Label] | None, decimal: str | None
) -> LabelColumn:
    """Find each cell among the `known` labels, or else among the column's sorted distinct ones."""
    texts = {cell: _tidied(FORMULA_ESCAPE.sub("", cell.strip())) for cell in set(cells)}
    numbers = {text: _number(text, decimal) for text in texts.values()}
    labels = _distinct_labels(numbers) if known is None else tuple(known)

    # A spreadsheet may have turned the label "01" into 1, or 2 into 2.0.
    as_numbers = [_number(each, ".") if isinstance(each, str) else each for each in labels]
    by_number = {number: k for k, number in enumerate(as_numbers) if number is not None}
    by_text = {_tidied(each): k for k, each in enumerate(labels) if isinstance(each, str)}
    index_of: dict[str, float] = {}
    for text, spelt in numbers.items():
        number = _TRUTH_VALUES.get(text.casefold(), spelt)
        if text in by_text:
            index_of[text] = by_text[text]
        elif number in by_number and as_numbers.count(number) == 1:
            index_of[text] = by_number[number]
        elif text.casefold() in _MISSING:
            index_of[text] = math.nan

    column = [texts[cell] for cell in cells]
    indices = np.array([index_of.get(text, math.nan) for text in column], np.float64)
    unknown = {row: text for row, text in enumerate(column) if text not in index_of}
    return LabelColumn(indices, labels, unknown)


def _tidied(text: str) -> str:
    """Return one spelling for texts that look the same. An accent may be a character by itself."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _distinct_labels(numbers: dict[str, float | None]) -> tuple[Label, ...]:
    """Return sorted numbers if every text is one, and else sorted texts."""
    filled = {text: number for text, number in numbers.items() if text.casefold() not in _MISSING}
    if None in filled.values():
        return tuple(sorted(filled))
    return tuple(sorted({number for number in filled.values() if number is not None}))


def _number(text: str, decimal: str | None) -> float | None:
    """Return a text's finite number, as an int if it is whole."""
    number = parse(text, decimal) if decimal else parse_number(text)
    if number is None or not math.isfinite(number):
        return None
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
