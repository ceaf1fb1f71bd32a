"""The ``[data]`` section: runs that exist already."""

from typing import NamedTuple

import numpy as np

from uq.core import InputError, Table, read_table
from uq.core.checks import Floats
from uq.study.sections import Section
from uq.transforms import Joint

KEYS = ("file", "outputs", "validation", "decimal", "encoding")
_LINES_NAMED = 5


class Runs(NamedTuple):
    """Points ``(n, d)`` and their outputs ``(n, k)``."""

    x: Floats
    y: Floats


def read_runs(section: Section, key: str, inputs: Joint, outputs: tuple[str, ...]) -> Runs | None:
    """Return the runs in the table that `key` names, if it is given."""
    if key not in section.content:
        return None
    table = read_columns(section, key, inputs.names + outputs)
    x, y = np.split(table.values, [inputs.dim], axis=1)
    path = section.file(section.content[key])
    return Runs(inputs.check_support(x, where=lambda row: f"{path}, line {table.lines[row]}"), y)


def read_columns(section: Section, key: str, names: tuple[str, ...]) -> Table:
    """Return columns of finite numbers from the table that `key` names."""
    path = section.file(section.need(key, str, '"table.csv"'))
    decimal, encoding = (section.get(option, str) for option in ("decimal", "encoding"))
    with section.blamed(key):
        table = read_table(path, names, decimal=decimal, encoding=encoding)
    rows, columns = np.nonzero(~np.isfinite(table.values))
    if rows.size:
        value, lines = table.values[rows[0], columns[0]], np.unique(table.lines[rows])[1:]
        shown = ", ".join(map(str, lines[:_LINES_NAMED])) + ", ..." * (len(lines) > _LINES_NAMED)
        more = f" (more on lines {shown})" if shown else ""
        raise InputError(
            f"{path}, line {table.lines[rows[0]]}, column {table.names[columns[0]]!r}: the value "
            f"is {'NaN or missing' if np.isnan(value) else value}{more}. "
            "Supply it, or start the line with # to leave the row out."
        )
    return table
