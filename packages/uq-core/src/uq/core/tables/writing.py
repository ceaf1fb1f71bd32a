"""Writing tables that `read_table` and spreadsheets read alike."""

import csv
import io
from collections.abc import Iterable


def table_row(cells: Iterable[str | float]) -> str:
    """Return one line of CSV, with all digits, and no text that a spreadsheet would run."""
    guarded = (
        f"'{c}" if isinstance(c, str) and c.lstrip()[:1] in tuple("=+-@") else c for c in cells
    )
    csv.writer(line := io.StringIO()).writerow(guarded)
    return line.getvalue()
