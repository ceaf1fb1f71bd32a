"""Excel workbooks, whose sheets are read as text tables are."""

import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from uq.core.checks import check_size
from uq.core.errors import InputError
from uq.core.extras import import_extra
from uq.core.names import choose
from uq.core.tables.cells import parse
from uq.core.tables.delimited import parse_table
from uq.core.tables.formulas import (
    PLACEHOLDER,
    formulas_without_values,
    may_lack_values,
    without_placeholders,
)
from uq.core.tables.layout import find_layout
from uq.core.tables.result import Table
from uq.core.tables.selection import CategoricalColumns, Selection, locate

_MAX_TEXT_BYTES = 2**27  # Of all parts but the sheets, as those are held in memory.
_MAX_ROWS = 2**20
_SAMPLED_ROWS = 100


def read_workbook(
    path: Path,
    *,
    columns: Sequence[str] | Sequence[int] | None = None,
    optional: Sequence[str] = (),
    sheet: str | None = None,
    categorical: CategoricalColumns = (),
    keep_text: bool = False,
) -> Table:
    """Read one sheet of an xlsx file. The arguments are those of `read_table`."""
    selection = Selection.of(columns, optional, categorical, keep_text)
    sheet, text = _sheet_text(path, selection.known_names, sheet)
    place = f"{path}, sheet {sheet!r}"
    table = parse_table(text, place, selection, ".", from_sheet=True)
    return without_placeholders(table, place, keep_text)


def _sheet_text(path: Path, wanted: Sequence[str] | None, sheet: str | None) -> tuple[str, str]:
    """Return the name of the sheet with the table, and its rows as lines of tab-separated cells."""
    openpyxl = import_extra("openpyxl", "uq-core", "tables")
    with zipfile.ZipFile(path) as archive:
        in_memory = (
            part
            for part in archive.infolist()
            if not part.filename.startswith(("xl/worksheets/", "xl/media/"))
        )
        if sum(part.file_size for part in in_memory) > _MAX_TEXT_BYTES:
            raise InputError(
                f"{path} holds over {_MAX_TEXT_BYTES >> 20} MiB of text. Export the sheet as CSV."
            )
        checks_formulas = may_lack_values(archive)
    # openpyxl warns of styles and extensions, which do not matter here.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = {each.title: each for each in book.worksheets}
        name = (
            _find_sheet(sheets, path, wanted) if sheet is None else choose(sheet, sheets, "sheet")
        )
        formulas = {}
        if checks_formulas:
            written = openpyxl.load_workbook(file, read_only=True, keep_links=False)[name]
            values, cells = _rows(sheets[name], path), _rows(written, path, values_only=False)
            formulas = formulas_without_values(values, cells)
        return name, "\n".join(_lines(_rows(sheets[name], path), formulas))


def _find_sheet(sheets: dict[str, Any], path: Path, wanted: Sequence[str] | None) -> str:
    """Return the name of the visible sheet that has the most of the wanted columns."""
    columns_found = {}
    for name, sheet in sheets.items():
        text = "\n".join(_lines(itertools.islice(_rows(sheet, path), _SAMPLED_ROWS), {}))
        if sheet.sheet_state == "visible" and (layout := find_layout(text, wanted, "\t")):
            columns_found[name] = len(locate(layout.header, wanted or ()))
    most = max(columns_found.values(), default=0)
    best = [name for name, count in columns_found.items() if count == most]
    if len(best) > 1:
        raise InputError(
            f"{path} has tables on the sheets {', '.join(map(repr, best))}. Name one as sheet."
        )
    return best[0] if best else next(iter(sheets))


def _rows(sheet: Any, path: Path, values_only: bool = True) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    cells = 0
    for row in itertools.islice(sheet.iter_rows(values_only=values_only), _MAX_ROWS):
        cells += len(row)
        # A cell as text takes about the memory of four numbers.
        check_size(4 * cells, f"the table {path}", "Export it as CSV.")
        yield row


def _lines(rows: Iterable[tuple[Any, ...]], formulas: dict[int, list[int]]) -> Iterator[str]:
    """Yield the rows as text. `formulas` lists the cells that were never calculated."""
    for i, row in enumerate(rows):
        cells = [_text(value) for value in row]
        for j in formulas.get(i, ()):
            cells[j] = repr(PLACEHOLDER)
        yield "\t".join(cells).rstrip("\t")


def _text(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = " ".join(value.split())
    if "," in text and (number := parse(text, ",")) is not None:  # A number that is stored as text.
        return repr(number) if parse(text, ".") is None else f"{text} (as text)"
    if '"' in text:
        return '"' + text.replace('"', '""') + '"'
    return text
