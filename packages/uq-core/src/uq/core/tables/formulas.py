"""Formulas in a workbook that no spreadsheet has calculated.

A library that writes a formula cannot calculate it. XlsxWriter stores 0 as its value, and openpyxl
stores nothing. Both mark the workbook as one to be calculated when it is opened.
"""

import re
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from uq.core.errors import InputError
from uq.core.tables.result import Table

#: Stands for such a formula while the sheet is read, so that its column is still one of numbers.
PLACEHOLDER = 1.2345678987654321e-301

_NOT_CALCULATED = re.compile(
    rb"""calcPr [^>]*? (?: fullCalcOnLoad="(?:1|true)" | calcOnSave="(?:0|false)" )""", re.VERBOSE
)
_FORMULA = re.compile(rb"[<:]f[ >]")
_CHUNK = 2**20


def may_lack_values(archive: zipfile.ZipFile) -> bool:
    """Tell whether a workbook has formulas, and asks for them to be calculated."""
    if not _NOT_CALCULATED.search(archive.read("xl/workbook.xml")):
        return False
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as part:
                last = b""
                while chunk := part.read(_CHUNK):
                    if _FORMULA.search(last + chunk):
                        return True
                    last = chunk[-2:]
    return False


def formulas_without_values(
    values: Iterable[tuple[Any, ...]], cells: Iterable[tuple[Any, ...]]
) -> dict[int, list[int]]:
    """Return the columns of such formulas, by row. Both arguments are the rows of one sheet."""
    empty: list[tuple[int, int]] = []
    calculated = set()  # A writer can be given the values, and then 0 is a value like any other.
    for i, (stored, row) in enumerate(zip(values, cells, strict=True)):
        for j, cell in enumerate(row):
            if cell.data_type != "f":
                continue
            if stored[j] in (0, None):
                empty.append((i, j))
            else:
                calculated.add(j)
    places: dict[int, list[int]] = {}
    for i, j in empty:
        if j not in calculated:
            places.setdefault(i, []).append(j)
    return places


def without_placeholders(table: Table, path: str, keep_text: bool) -> Table:
    """Refuse a table that has such a formula, or with `keep_text` list each as the text ``=``."""
    is_formula = table.values == PLACEHOLDER
    for name, labels in table.labels.items():
        for k, label in enumerate(labels):
            if str(label) == str(PLACEHOLDER):
                is_formula[:, table.names.index(name)] = table[name] == k
    if is_formula.any() and not keep_text:
        row, j = np.argwhere(is_formula)[0]
        raise InputError(
            f"{path}, line {table.lines[row]}, column {table.names[j]!r}: the formula was never "
            "calculated. Open the workbook in a spreadsheet, recalculate it, and save it."
        )
    texts = dict(table.texts)
    for j in np.flatnonzero(is_formula.any(axis=0)):
        name = table.names[j]
        texts[name] = tuple(np.where(is_formula[:, j], "=", texts.get(name, "")).tolist())
    return replace(table, values=np.where(is_formula, np.nan, table.values), texts=texts)
