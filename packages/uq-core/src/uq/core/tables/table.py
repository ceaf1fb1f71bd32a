"""A table of numbers with named columns, and the function that reads one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.errors import InputError
from uq.core.files.access import PathLike, read_text
from uq.core.names import choose
from uq.core.tables import arrays, formats
from uq.core.tables.delimited import read_delimited
from uq.core.tables.layout import by_kind
from uq.core.tables.workbooks import sheet_text


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of numbers. It serves wherever points are asked for, matched by name.

    Attributes
    ----------
    names
        The d column names.
    values
        ``(n, d)``; NaN where a cell was empty or marked as missing.
    lines
        ``(n,)``, each row's line in the file, or its row in a sheet or an array, counted from 1.
    others
        The names of the file's columns that were left out.
    """

    names: tuple[str, ...]
    values: Floats
    lines: Ints
    others: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("values", "lines"):
            vars(self)[name] = view = np.asarray(getattr(self, name)).view()
            view.flags.writeable = False

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, self.names.index(choose(name, self.names, "column"))]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)

    def keys(self) -> tuple[str, ...]:
        """Return the column names."""
        return self.names


def read_table(
    path: PathLike,
    columns: Sequence[str] | Sequence[int] | None = None,
    *,
    optional: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a text table, an Excel workbook, a MAT-file or NumPy's arrays; the content tells which.

    Parameters
    ----------
    path
        The file, of at most 1 GiB when unpacked.
    columns
        The columns to return, in this order and under these names; the others may hold anything.
        By default, all that hold numbers. Integers are positions from 0, or from -1 for the last.
        Columns of labels do not count there, but those with marks such as ``*****`` do.
    optional
        Further columns, which are returned after those if the table has them.
    decimal
        ``"."`` or ``","``. Needed only where the numbers themselves leave it open.
    encoding
        Needed only for names in a code page other than Windows-1252.
    sheet
        Needed only where several sheets of a workbook have the columns.
    """
    path = Path(path)
    given = [columns] if isinstance(columns, str) else columns
    named, positions = by_kind([*(() if given is None else given), *optional])
    takes_all = columns is None and not optional
    wanted = None if takes_all or positions else named
    with formats.reading(path):
        kind = formats.kind_of(path)
        if sheet is not None and kind != "workbook":
            raise InputError(f"{path} is no workbook, so it has no sheet {sheet!r}. Drop sheet.")
        if kind == "text":
            text = read_text(path, max_bytes=formats.MAX_BYTES, encoding=encoding)
            names, values, lines, others = read_delimited(
                text, str(path), wanted, optional, decimal, positions=positions
            )
        elif kind == "workbook":
            sheet, text = sheet_text(path, wanted, sheet)
            place = f"{path}, sheet {sheet!r}"
            names, values, lines, others = read_delimited(
                text, place, wanted, optional, ".", from_sheet=True, positions=positions
            )
        else:
            variables = (arrays.matlab_variables if kind == "matlab" else arrays.numpy_variables)(
                path
            )
            names, values, others = arrays.as_columns(variables, path, wanted, optional, positions)
            lines = np.arange(1, len(values) + 1)
    return Table(names, values, lines, others)
