"""The labels of categorical inputs.

An array of points holds a label's index. Named columns, as of a DataFrame, hold the label itself.
"""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from uq.core.errors import InputError
from uq.core.names import suggest

__all__ = [
    "Label",
    "Labels",
    "as_labels",
    "cells_of",
    "check_indices",
    "distinct_cells",
    "index_of_label",
    "indices_of_cells",
    "is_label",
    "labelled_columns",
    "number_in",
    "own_labels",
]

#: A label is text, or a number in a coded column. True and False count as numbers.
Label: TypeAlias = str | float
#: The labels of each categorical input, by its name.
Labels: TypeAlias = Mapping[str, Sequence[Label]]

_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


def as_labels(labels: object, name: str = "labels") -> tuple[Label, ...]:
    """Return one or more distinct labels, which are all text or all finite numbers."""
    # A set is refused, as the order of the labels fixes their indices.
    is_listed = isinstance(labels, Iterable) and not isinstance(labels, str | bytes | set | dict)
    listed = tuple(map(_plain, labels)) if is_listed else ()  # type: ignore[call-overload]
    if not listed:
        raise InputError(
            f"{name} must be a list such as ['steel', 'alu'], not {reprlib.repr(labels)}."
        )
    seen: set[Label] = set()
    for label in listed:
        if not is_label(label):
            raise InputError(
                f"each of {name} must be text that is not blank, or a finite number, "
                f"not {reprlib.repr(label)}."
            )
        if label in seen:
            raise InputError(f"{name} lists {label!r} twice. Keep one.")
        seen.add(label)
    if len({isinstance(label, str) for label in listed}) > 1:
        raise InputError(
            f"{name} must be all text or all numbers, not {reprlib.repr(list(listed))}. "
            "Put the numbers in quotes."
        )
    return listed


def is_label(value: object) -> bool:
    """Tell whether a value can be a label. A missing one, such as None, NaN or "", cannot."""
    if isinstance(value, str):
        return bool(value.strip())
    return isinstance(value, numbers.Real) and math.isfinite(value)


def distinct_cells(column: object, name: str) -> tuple[list[Any], NDArray[np.intp]]:
    """Return the distinct values of a column of any type, and each row's place among them."""
    # In a list, NumPy would turn NaN beside text into the text "nan".
    is_typed = hasattr(column, "dtype")
    cells = np.atleast_1d(np.asarray(column, dtype=None if is_typed else object))
    if isinstance(column, np.ma.MaskedArray):
        cells = np.where(np.ma.getmaskarray(column), np.array(None), cells)
    if cells.ndim == 2 and cells.shape[1] == 1:
        cells = cells[:, 0]
    if cells.ndim != 1:
        raise InputError(f"{name} has shape {cells.shape}, but one label for each row is needed.")
    if cells.dtype.kind in "biufUS":
        values, places = np.unique(cells, return_inverse=True)
        return [_plain(value) for value in values], places
    listed = cells.tolist()
    try:
        place_of = {value: place for place, value in enumerate(dict.fromkeys(listed))}
    except TypeError as error:
        raise InputError(f"{name} must hold one label in each row ({error}).") from error
    places = np.fromiter(map(place_of.__getitem__, listed), np.intp, len(listed))
    return [_plain(value) for value in place_of], places


def cells_of(x: Any, column: str, name: str) -> tuple[list[Any], NDArray[np.intp]]:
    """Return `distinct_cells` of a named column; a table's indices become its own labels."""
    values, places = distinct_cells(x[column], f"column {column!r} of {name}")
    if own := own_labels(x).get(column):
        by_index = dict(enumerate(own))
        values = [by_index.get(value) for value in values]
    return values, places


def own_labels(x: object) -> Labels:
    """Return the labels that a table brings along for its columns of indices."""
    # In a DataFrame, the attribute would be a column that is named "labels".
    labels = getattr(x, "labels", None)
    return labels if isinstance(labels, Mapping) else {}


def indices_of_cells(
    values: Sequence[Any], places: NDArray[np.intp], labels: Sequence[Label], name: str
) -> NDArray[np.float64]:
    """Return the index among `labels` for each row of a column, given its `distinct_cells`."""
    finder = _Finder(labels)
    found = np.array([finder.index(value) for value in values], dtype=np.float64)
    indices: NDArray[np.float64] = found[places]
    unknown = np.flatnonzero(indices < 0)
    if unknown.size:
        row = int(unknown[0])
        more = f" ({unknown.size} such rows in all)" if unknown.size > 1 else ""
        raise _unknown_label(values[places[row]], labels, f"{name}, at row {row}{more},")
    return indices


def index_of_label(value: object, labels: Sequence[Label], name: str) -> int:
    """Return the index of one label."""
    value = _plain(value)
    index = _Finder(labels).index(value)
    if index < 0:
        raise _unknown_label(value, labels, name)
    return index


def check_indices(
    points: NDArray[np.float64], names: Sequence[str], labels: Labels, name: str
) -> None:
    """Refuse points whose categorical columns hold anything but the indices of labels."""
    for column, values in zip(names, points.T, strict=True):
        if column not in labels:
            continue
        known = labels[column]
        nearest = np.clip(np.rint(values), 0, len(known) - 1)
        wrong = np.flatnonzero(nearest != values)
        if wrong.size:
            row, index = wrong[0], int(nearest[wrong[0]])
            raise InputError(
                f"{name} is {values[row]:.12g} at row {row}, column {column!r}, but an array holds "
                f"the index of a label there: a whole number from 0 to {len(known) - 1}. The "
                f"nearest is {index}, for {known[index]!r}. To give the labels themselves, use a "
                "DataFrame or a dict of columns."
            )


def labelled_columns(
    points: NDArray[np.float64], names: Sequence[str], labels: Labels
) -> dict[str, NDArray[Any]]:
    """Return the columns of checked points by name, with labels in place of their indices."""
    columns: dict[str, NDArray[Any]] = {}
    for name, values in zip(names, points.T, strict=True):
        if name in labels:
            columns[name] = np.array(labels[name])[values.astype(np.intp)]
        else:
            columns[name] = values.copy()
    return columns


def number_in(value: object) -> float | None:
    """Return the finite number that a label is, or that its text spells; else None."""
    if not isinstance(value, str | int | float):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


class _Finder:
    """Finds labels. Readers of files differ in types, so 2 also finds "2", and "TRUE" True."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self._exact = {label: index for index, label in enumerate(labels)}
        self._are_text = isinstance(labels[0], str)
        self._by_number: dict[float | None, list[int]] = {}
        for index, label in enumerate(labels):
            self._by_number.setdefault(self._number(label), []).append(index)

    def index(self, value: Any) -> int:
        """Return the index of the label that a value stands for, or -1."""
        if not is_label(value):
            return -1
        if value in self._exact:
            return self._exact[value]
        number = self._number(value)
        has_other_type = isinstance(value, str) != self._are_text
        matches = self._by_number.get(number, [])
        is_unambiguous = number is not None and len(matches) == 1
        return matches[0] if has_other_type and is_unambiguous else -1

    @staticmethod
    def _number(value: Label) -> float | None:
        return _TRUTH_VALUES.get(str(value).casefold(), number_in(value))


def _unknown_label(value: object, labels: Sequence[Label], name: str) -> InputError:
    advice = suggest(value, map(str, labels))
    if not is_label(value):
        return InputError(f"{name} has no label, but {reprlib.repr(value)}. {advice}")
    number = number_in(value)
    codes = [label for label in labels if not isinstance(label, str)]
    if number is not None and codes:
        nearest = min(codes, key=lambda code: abs(code - number))
        advice = f"The nearest is {nearest!r}. {suggest('', map(str, labels))}"
    elif not isinstance(value, str):
        advice = f"Give the label itself; only a plain array holds its index. {advice}"
    return InputError(f"{name} has the unknown label {value!r}. {advice}")


def _plain(value: Any) -> Any:
    """Return a scalar of NumPy as one of Python, and bytes as text."""
    if isinstance(value, np.generic):
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value
