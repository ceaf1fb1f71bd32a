"""A table of numbers with named columns, and the function that reads one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.files import PathLike, read_text
from uq.core.names import choose
from uq.core.tables.delimited import read_delimited

MAX_BYTES = 2**30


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
        ``(n,)``, each row's line in the file, counted from 1.
    """

    names: tuple[str, ...]
    values: Floats
    lines: Ints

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
    columns: Sequence[str] | None = None,
    *,
    optional: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a text table whose cells are split by commas, semicolons, tabs, bars or spaces.

    Parameters
    ----------
    path
        The file, of at most 1 GiB.
    columns
        The columns to return, in this order and under these names; the others may hold anything.
        By default, all that hold numbers.
    optional
        Further columns, which are returned after those if the table has them.
    decimal
        ``"."`` or ``","``. Needed only where the numbers themselves leave it open.
    encoding
        Needed only for names in a code page other than Windows-1252.
    """
    text = read_text(path, max_bytes=MAX_BYTES, encoding=encoding)
    wanted = [columns] if isinstance(columns, str) else columns
    wanted = [*(wanted or ()), *optional] if optional else wanted
    names, values, lines = read_delimited(text, Path(path), wanted, optional, decimal)
    values.flags.writeable = lines.flags.writeable = False
    return Table(names, values, lines)
