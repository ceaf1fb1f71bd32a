"""Writing tables that `read_table` and spreadsheets read alike."""

import csv
import io
from collections.abc import Iterable, Sequence

from uq.core.checks import Floats
from uq.core.files.access import PathLike, atomic_writer

_BLOCK = 2**14


def table_row(cells: Iterable[str | float]) -> str:
    """Return one line of CSV, with all digits, and no text that a spreadsheet would run."""
    guarded = (
        f"'{c}" if isinstance(c, str) and c.lstrip()[:1] in tuple("=+-@") else c for c in cells
    )
    csv.writer(line := io.StringIO()).writerow(guarded)
    return line.getvalue()


def write_table(path: PathLike, names: Sequence[str], values: Floats) -> None:
    """Write ``(n, d)`` numbers as CSV, whole or not at all."""
    header = table_row(names)
    with atomic_writer(path) as file:
        # Excel needs the byte-order mark to read other letters than ASCII's.
        file.write(header.encode("utf-8" if header.isascii() else "utf-8-sig"))
        line = ",".join(["%r"] * len(names)) + "\r\n"
        for start in range(0, len(values), _BLOCK):
            block = values[start : start + _BLOCK]
            file.write((line * len(block) % tuple(block.ravel().tolist())).encode())
