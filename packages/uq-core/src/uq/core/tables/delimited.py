"""Reading the body of a text table into an array."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from uq.core.checks import Floats, Ints, check_size
from uq.core.errors import InputError
from uq.core.names import suggest
from uq.core.tables.cells import decimal_mark, is_number, is_text, parse
from uq.core.tables.layout import Layout, Row, find_layout, locate, rows

_BLOCK_CELLS = 2**17


def read_delimited(
    text: str,
    path: Path,
    wanted: Sequence[str] | None,
    optional: Sequence[str],
    decimal: str | None,
) -> tuple[tuple[str, ...], Floats, Ints]:
    """Return the names, the values and each row's line."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    layout = find_layout(text, wanted)
    if layout is None:
        raise InputError(f"{path} has no rows of numbers. It needs a header and one row a run.")
    check_size(text.count("\n") * len(layout.header), f"the table {path}", "Split the file.")
    try:
        if wanted and (found := locate(layout.header, wanted)):
            wanted = [name for name in wanted if name in found or name not in optional]
        columns = _pick_columns(text, layout, path, wanted)
        decimal = decimal or _find_decimal(text, layout, path, columns)
        blocks, lines = [], []
        for block in _blocks(text, layout, path):
            blocks.append(_convert(block, columns, decimal, path))
            lines.append(np.array([row.line for row in block], dtype=np.int64))
    except csv.Error as error:
        raise InputError(f"{path}, {error}. Close the quotation mark there.") from error
    return tuple(columns), np.concatenate(blocks), np.concatenate(lines)


def _blocks(text: str, layout: Layout, path: Path) -> Iterator[list[Row]]:
    """Yield the data rows, all of the header's width, in blocks that keep memory small."""
    width = len(layout.header)
    body = (
        row if len(row.cells) == width else _fit_width(row, layout, path)
        for row in rows(text, layout.delimiter, width)
        if row.line >= layout.first_line and not row.comment
    )
    # Files that were joined end to end repeat their header.
    data = (row for row in body if row.cells != layout.header)
    while block := list(itertools.islice(data, 1 + _BLOCK_CELLS // width)):
        yield block


def _fit_width(row: Row, layout: Layout, path: Path) -> Row:
    """Allow for trailing delimiters, and refuse a row whose cells may have shifted."""
    width, count = len(layout.header), len(row.cells)
    if any(map(str.strip, row.cells[width:] + layout.header[count:])):
        raise InputError(
            f"{path}, line {row.line}: the row has {count} cells, but the table has {width} "
            "columns. Give each column one cell, or start the line with # to leave it out."
        )
    return row._replace(cells=row.cells[:width] + [""] * (width - count))


def _pick_columns(
    text: str, layout: Layout, path: Path, wanted: Sequence[str] | None
) -> dict[str, int]:
    """Map each name to return to its place in a row."""
    header = layout.header
    if wanted is None:
        sample = next(_blocks(text, layout, path))[:200]
        wanted = [
            name
            for j, name in enumerate(header)
            if name and sum(is_number(row.cells[j]) - is_text(row.cells[j]) for row in sample) >= 0
        ]
    places = locate(header, wanted)
    for name in wanted:
        if name not in places:
            raise InputError(
                f"{path} has no column {name!r}. Add it, or correct the name. "
                f"{suggest(name, filter(None, header))}"
            )
        if len(places[name]) > 1:
            numbers = " and ".join(str(j + 1) for j in places[name])
            raise InputError(f"{path}: columns {numbers} are all named {name!r}. Rename one.")
    if not wanted:
        raise InputError(f"{path} has no named column of numbers. Give it a header row.")
    return {name: places[name][0] for name in wanted}


def _find_decimal(text: str, layout: Layout, path: Path, columns: dict[str, int]) -> str:
    if "," not in text:
        return "."
    doubt = None
    for block in _blocks(text, layout, path):
        for row in block:
            cells = {name: row.cells[j] for name, j in columns.items()}
            if mark := decimal_mark(cells.values()):
                return mark
            for name, cell in cells.items():
                # Semicolons go with decimal commas, where 1.234 is a thousand and more.
                if not doubt and ("," in cell or ("." in cell and layout.delimiter == ";")):
                    doubt = (row.line, name, cell) if is_number(cell) else None
    if doubt:
        raise InputError(
            f"{path}, line {doubt[0]}, column {doubt[1]!r}: {doubt[2].strip()!r} may have a "
            "decimal mark or a thousands separator. Set decimal to '.' or ','."
        )
    return "."


def _convert(block: list[Row], columns: dict[str, int], decimal: str, path: Path) -> Floats:
    values = np.empty((len(block), len(columns)))
    cells_by_column = list(zip(*(row.cells for row in block), strict=True))
    for k, (name, j) in enumerate(columns.items()):
        cells = cells_by_column[j]
        try:
            values[:, k] = _plain_numbers(cells, decimal)
        except ValueError:
            numbers = [parse(cell, decimal) for cell in cells]
            if None in numbers:
                i = numbers.index(None)
                raise InputError(
                    f"{path}, line {block[i].line}, column {name!r}: {cells[i].strip()[:40]!r} is "
                    f"not a number with the decimal mark {decimal!r}. Correct the cell, or start "
                    "the line with # to leave it out."
                ) from None
            values[:, k] = numbers
    return values


def _plain_numbers(cells: Sequence[str], decimal: str) -> list[float]:
    """Convert a column at C speed, or raise ValueError if any cell needs a closer look."""
    joined = "\0".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):
        raise ValueError
    plain = joined.replace(decimal, ".").replace("D", "e").replace("d", "e")
    return list(map(float, plain.split("\0")))
