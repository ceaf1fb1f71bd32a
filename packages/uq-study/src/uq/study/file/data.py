"""The ``[data]`` section: runs that exist already."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError, Table, warn
from uq.core.checks import Ints
from uq.study.file.sections import READING, Section
from uq.study.model_runs import Runs
from uq.transforms import Joint

_KEYS = (
    "file",
    "outputs",
    "validation",
    "cheap",
    "inputs",
    "ignore",
    "drop_failed",
    *READING,
    "validation_sheet",
    "cheap_sheet",
)
_MOST_LINES_NAMED = 10


def data_section(top: Section) -> Section:
    """Return ``[data]`` with checked keys. It has none if the file lacks it."""
    section = top.section_or_empty("data").with_keys(_KEYS)
    if "inputs" in section.content and "ignore" in section.content:
        raise section.error("inputs and ignore both pick the columns. Keep one.")
    return section


def read_validation(
    section: Section, inputs: Joint, outputs: tuple[str, ...], check_support: bool
) -> Runs | None:
    """Return the runs that the fit does not see, if the section names a table of them."""
    if "validation" not in section.content:
        return None
    table = section.table("validation", inputs.names + outputs)
    runs = runs_of_table(section, "validation", table, inputs, outputs, check_support)
    if len(runs.x) < 2:
        raise section.error("needs at least 2 runs. Add some, or remove the key.", "validation")
    return runs


def read_cheap(section: Section, inputs: Joint, outputs: tuple[str, ...]) -> Runs | None:
    """Return the runs of a cheaper model, which may lie anywhere, if the section names them."""
    if "cheap" not in section.content:
        return None
    table = section.table("cheap", inputs.names + outputs)
    return runs_of_table(section, "cheap", table, inputs, outputs, check_support=False)


def runs_of_table(
    section: Section,
    key: str,
    table: Table,
    inputs: Joint,
    outputs: tuple[str, ...],
    check_support: bool = True,
) -> Runs:
    """Return the runs in the table that `key` names, which has the inputs and then the outputs."""
    path = section.file(section.content[key])
    failed = np.asarray(~np.isfinite(table.values[:, inputs.dim :]).all(axis=1))
    if failed.all():
        raise InputError(f"{path} has no run with a value for {' and '.join(map(repr, outputs))}.")
    if failed.any():
        count = f"{failed.sum()} of {len(table)} runs"
        if not section.get("drop_failed", bool):
            ways = "drop_failed = true in [data], or uq fit --drop-failed"
            advice = f"Supply it, or leave {count} out with {ways}."
            refuse_gaps(rows_of(table, failed), path, advice, inputs.dim)
        warn(
            f"{path}: {count} failed and are left out, on lines {_listed(table.lines[failed])}. "
            "The answers hold only if the model behaves there as it does elsewhere."
        )
    good = rows_of(table, ~failed)
    refuse_gaps(good, path)
    x, y = np.split(good.values, [inputs.dim], axis=1)
    if check_support:
        inputs.check_support(x, where=lambda row: f"{path}, line {good.lines[row]}")
    return Runs(x, y)


def read_columns(section: Section, key: str, names: tuple[str, ...]) -> Table:
    """Return columns of finite numbers from the table that `key` names."""
    table = section.table(key, names)
    refuse_gaps(table, section.file(section.content[key]))
    return table


def refuse_gaps(
    table: Table,
    path: Path,
    advice: str = "Supply it, or start the line with # to leave the row out.",
    first_column: int = 0,
) -> None:
    """Raise an error that names the values that are not finite, if there are any."""
    rows, columns = np.nonzero(~np.isfinite(table.values[:, first_column:]))
    if not rows.size:
        return
    row, column = rows[0], first_column + columns[0]
    value = table.values[row, column]
    other_lines = np.unique(table.lines[rows])[1:]
    more = f" (more on lines {_listed(other_lines)})" if len(other_lines) else ""
    raise InputError(
        f"{path}, line {table.lines[row]}, column {table.names[column]!r}: the "
        f"value is {'NaN or missing' if np.isnan(value) else value}{more}. {advice}"
    )


def rows_of(table: Table, kept: NDArray[np.bool_]) -> Table:
    """Return the rows that a mask keeps."""
    return Table(table.names, table.values[kept], table.lines[kept])


def _listed(lines: Ints) -> str:
    named = ", ".join(map(str, lines[:_MOST_LINES_NAMED]))
    return f"{named}, ..." if len(lines) > _MOST_LINES_NAMED else named
