"""Writing tables that `read_table` and spreadsheets read alike."""

import csv
import io
from collections.abc import Iterable, Sequence

from uq.core.checks import Floats
from uq.core.files.access import PathLike, atomic_writer

_BLOCK = 2**14


def table_row(cells: Iterable[str | float]) -> str:
    """Return one line of CSV, with all digits, and no text that a spreadsheet would run."""
    line = io.StringIO()
    csv.writer(line).writerow(map(_escape_formula, cells))
    return line.getvalue()


def write_table(path: PathLike, names: Sequence[str], values: Floats) -> None:
    """Write ``(n, d)`` numbers as CSV, whole or not at all."""
    header = table_row(names)
    with atomic_writer(path) as file:
        # Excel needs the byte-order mark to read other letters than ASCII's.
        file.write(header.encode("utf-8" if header.isascii() else "utf-8-sig"))
        line_format = ",".join("%r" for _ in names) + "\r\n"
        for start in range(0, len(values), _BLOCK):
            block = values[start : start + _BLOCK]
            block_format = line_format * len(block)
            file.write((block_format % tuple(block.ravel().tolist())).encode())


def _escape_formula(cell: str | float) -> str | float:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
