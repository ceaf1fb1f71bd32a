"""The inputs of a study that has no ``[inputs]``, inferred from its table."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from uq.core import Table
from uq.core.checks import Floats
from uq.study.file.data import columns_of, refuse_gaps, rows_of, with_labels
from uq.study.file.input_columns import InputColumns, choose_columns, warn_of_results
from uq.study.file.run_tables import RunTables
from uq.study.inspection.text_columns import warn_of_mistyped_labels
from uq.transforms import Joint

_FEWEST_RUNS = 5

RowFilter: TypeAlias = Callable[[Floats], NDArray[np.bool_]]


def infer_inputs(tables: RunTables, dependent: bool, left_out: RowFilter | None = None) -> Joint:
    """Fit a distribution to the table's other columns, with a copula if they may be `dependent`.

    The points of the cheap runs count too. `left_out` tells which points do not.
    """
    section = tables.section
    columns = choose_columns(tables)
    keys = [key for key in ("file", "cheap") if key in section.content]
    labels = {name: _labels(tables, keys, name, columns) for name in columns.categorical}
    parts = [_points(tables, key, columns, labels) for key in keys]
    points = parts[0].values
    if left_out:
        points = points[~left_out(points)]
    for cheap in parts[1:]:
        known = set(map(tuple, points.tolist()))
        points = np.vstack([points, cheap.values[[tuple(x) not in known for x in cheap.values]]])
    if len(points) < _FEWEST_RUNS:
        raise section.error(
            f"{tables.path('file')} has {len(points)} runs, and inferring the inputs needs "
            f"{_FEWEST_RUNS}."
        )
    table = Table(columns.names, points, np.arange(len(points)), labels=labels)
    if "inputs" not in section.content:
        warn_of_results(tables, table)
    warn_of_mistyped_labels(parts[0])
    with section.locating_errors():
        return Joint.fit(table, copula="auto" if dependent else "independent")


def _labels(
    tables: RunTables, keys: list[str], name: str, columns: InputColumns
) -> tuple[str | float, ...]:
    """Return the labels that the runs of these tables have in a column."""
    found: set[str | float] = set()
    for key in keys:
        table = columns_of(tables.read(key, columns.names), columns.names)
        table = with_labels(table, tables.section, key, [name])
        indices = np.unique(table[name][np.isfinite(table[name])]).astype(int)
        found |= {table.labels[name][k] for k in indices}
    if any(isinstance(label, str) for label in found):
        return tuple(sorted(set(map(str, found))))
    return tuple(sorted(found))


def _points(
    tables: RunTables, key: str, columns: InputColumns, labels: dict[str, tuple[str | float, ...]]
) -> Table:
    table = tables.read(key, columns.names)
    points = with_labels(columns_of(table, columns.names), tables.section, key, labels)
    tables.refuse_text(key, points)
    results = columns_of(table, tables.outputs(columns.names).names)
    # A failed run still shows how the inputs vary.
    used = np.isfinite(points.values).all(axis=1) | np.isfinite(results.values).all(axis=1)
    points = rows_of(points, np.asarray(used))
    refuse_gaps(points, tables.path(key))
    return points
