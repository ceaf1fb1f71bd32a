"""The ``[data]`` section: runs that exist already."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uq.core import InputError, Table, warn
from uq.core.checks import Floats
from uq.study.sections import READING, Section
from uq.transforms import Joint

KEYS = (
    "file",
    "outputs",
    "validation",
    "inputs",
    "ignore",
    "drop_failed",
    *READING,
    "validation_sheet",
)
_LINES_NAMED = 10


class Runs(NamedTuple):
    """Points ``(n, d)`` and their outputs ``(n, k)``."""

    x: Floats
    y: Floats


def read_runs(
    section: Section, key: str, inputs: Joint, outputs: tuple[str, ...], bounded: bool = True
) -> Runs | None:
    """Return the runs in the table that `key` names, if it is given.

    If `bounded`, they must lie in the inputs' support.
    """
    if key not in section.content:
        return None
    table = section.table(key, inputs.names + outputs)
    return runs_of_table(section, key, table, inputs, outputs, bounded)


def runs_of_table(
    section: Section,
    key: str,
    table: Table,
    inputs: Joint,
    outputs: tuple[str, ...],
    bounded: bool = True,
) -> Runs:
    """Do as `read_runs` with a table that has been read."""
    path = section.file(section.content[key])
    failed = ~np.isfinite(table.values[:, inputs.dim :]).all(axis=1)
    if failed.all():
        raise InputError(f"{path} has no run with a value for {' and '.join(map(repr, outputs))}.")
    if failed.any():
        count = f"{failed.sum()} of {len(table)} runs"
        if not section.get("drop_failed", bool):
            ways = "drop_failed = true in [data], or uq fit --drop-failed"
            mend = f"Supply it, or leave {count} out with {ways}."
            refuse_gaps(rows_of(table, failed), path, mend, inputs.dim)
        warn(
            f"{path}: {count} failed and are left out, on lines {_listed(table.lines[failed])}. "
            "The answers hold only if the model behaves there as it does elsewhere."
        )
    refuse_gaps(table := rows_of(table, ~failed), path)
    x, y = np.split(table.values, [inputs.dim], axis=1)
    if bounded:
        inputs.check_support(x, where=lambda row: f"{path}, line {table.lines[row]}")
    return Runs(x, y)


def read_columns(section: Section, key: str, names: tuple[str, ...]) -> Table:
    """Return columns of finite numbers from the table that `key` names."""
    refuse_gaps(table := section.table(key, names), section.file(section.content[key]))
    return table


def refuse_gaps(
    table: Table,
    path: Path,
    mend: str = "Supply it, or start the line with # to leave the row out.",
    first: int = 0,
) -> None:
    """Name the values that are not finite, from the `first` column on."""
    rows, columns = np.nonzero(~np.isfinite(table.values[:, first:]))
    if rows.size:
        value, lines = table.values[rows[0], first + columns[0]], np.unique(table.lines[rows])[1:]
        more = f" (more on lines {_listed(lines)})" if len(lines) else ""
        raise InputError(
            f"{path}, line {table.lines[rows[0]]}, column {table.names[first + columns[0]]!r}: the "
            f"value is {'NaN or missing' if np.isnan(value) else value}{more}. {mend}"
        )


def rows_of(table: Table, kept: Any) -> Table:
    """Return the rows that a mask keeps."""
    return Table(table.names, table.values[kept], table.lines[kept])


def _listed(lines: np.ndarray) -> str:
    return ", ".join(map(str, lines[:_LINES_NAMED])) + ", ..." * (len(lines) > _LINES_NAMED)
