"""The keys of ``[data]``, and the checks of single cells that all tables of a study share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError, Table
from uq.core.checks import suggest
from uq.study.file.sections import READING, Section
from uq.study.inspection.wording import listed_lines

_KEYS = (
    "file",
    "outputs",
    "validation",
    "cheap",
    "inputs",
    "ignore",
    "categorical",
    "drop_failed",
    "failed_value",
    "keep_rows",
    *READING,
    "validation_sheet",
    "cheap_sheet",
)
_TABLES = ("file", "validation", "cheap")


def data_section(top: Section) -> Section:
    """Return ``[data]`` with checked keys. It has none if the file lacks it."""
    section = top.section_or_empty("data").with_keys(_KEYS)
    if "inputs" in section.content and "ignore" in section.content:
        raise section.error("inputs and ignore both pick the columns. Keep one.")
    has_table = any(key in section.content for key in _TABLES)
    for key in ("failed_value", "keep_rows"):
        if key in section.content and not has_table:
            raise section.error(
                "is about the rows of a table. Name its file, or drop the key.", key
            )
    if "cheap_sheet" in section.content and "cheap" not in section.content:
        raise section.error("needs the key cheap, which names the workbook.", "cheap_sheet")
    return section


def failed_values(section: Section) -> list[float]:
    """Return the outputs that stand for a failed run."""
    given = section.content.get("failed_value", [])
    codes = given if isinstance(given, list) else [given]
    if not all(type(code) in (int, float) and math.isfinite(code) for code in codes):
        raise section.error(
            f"must be a finite number or a list of them, not {given!r}. Runs with a word or NaN "
            "in place of a result are left out by drop_failed = true.",
            "failed_value",
        )
    return [float(code) for code in codes]


def read_columns(
    section: Section, key: str, names: tuple[str, ...], categorical: Sequence[str] = ()
) -> Table:
    """Return columns without gaps from the table that `key` names."""
    table = section.table(key, names, categorical=categorical)
    refuse_gaps(table, section.file(section.content[key]))
    return table


def refuse_gaps(
    table: Table,
    path: Path,
    advice: str = "Supply it, or start the line with # to leave the row out.",
    first_column: int = 0,
) -> None:
    """Raise an error that names the values that are not finite, if there are any."""
    rows, columns = np.nonzero(~np.isfinite(table.values[:, first_column:]))
    if not rows.size:
        return
    row, column = rows[0], first_column + columns[0]
    name, value = table.names[column], table.values[row, column]
    found = "NaN or missing" if np.isnan(value) else str(value)
    if name in table.texts and table.texts[name][row]:
        found = repr(table.texts[name][row][:40])
    other_lines = np.unique(table.lines[rows])[1:]
    more = f" (more on {listed_lines(other_lines)})" if len(other_lines) else ""
    raise InputError(
        f"{path}, line {table.lines[row]}, column {name!r}: the value is {found}{more}. {advice}"
    )


def text_error(table: Table, path: Path, name: str, row: int, advice: str = "") -> InputError:
    """Return the error about a cell whose text is no number, or no label of its column."""
    text = table.texts[name][row]
    place = f"{path}, line {table.lines[row]}, column {name!r}"
    if text.startswith("="):
        return InputError(
            f"{place}: the formula was never calculated. Open the file in a spreadsheet, "
            "recalculate it, and save it."
        )
    if name in table.labels:
        advice = suggest(text, map(str, table.labels[name]))
        return InputError(f"{place}: unknown label {text[:40]!r}. {advice}")
    return InputError(
        f"{place}: {text[:40]!r} is not a number, or has another decimal mark than the table. "
        f"Correct the cell, or start the line with # to leave it out. {advice}".rstrip()
    )


def rows_of(table: Table, kept: NDArray[np.bool_]) -> Table:
    """Return the rows that a mask keeps."""
    if kept.all():
        return table
    mask = kept.tolist()
    texts = {name: tuple(compress(column, mask)) for name, column in table.texts.items()}
    return replace(table, values=table.values[kept], lines=table.lines[kept], texts=texts)


def columns_of(table: Table, names: Sequence[str]) -> Table:
    """Return these columns, in this order."""
    places = {name: j for j, name in enumerate(table.names)}
    return replace(
        table,
        names=tuple(names),
        values=table.values[:, [places[name] for name in names]],
        labels={name: table.labels[name] for name in names if name in table.labels},
        texts={name: table.texts[name] for name in names if name in table.texts},
    )


def with_labels(
    table: Table,
    section: Section,
    key: str,
    labels: Sequence[str] | Mapping[str, Sequence[str | float]],
) -> Table:
    """Read some columns of the table that `key` names once more, this time as labels."""
    if not labels:
        return table
    labelled = section.table(key, table.names, categorical=labels, keep_text=True)
    return rows_of(labelled, np.isin(labelled.lines, table.lines))
