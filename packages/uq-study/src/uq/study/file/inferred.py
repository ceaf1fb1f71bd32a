"""The inputs of a study that has no ``[inputs]``, inferred from its table."""

import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from uq.core import Table, warn
from uq.core.checks import Floats, choose
from uq.study.file.data import refuse_gaps, rows_of
from uq.study.file.sections import Section
from uq.transforms import Joint

_COUNTER_NAME = re.compile(
    r"(?i)#|n[or]\.?|unnamed.*|(?:run|case|job|sample|row|sim\w*)?\W?_?(?:id|index|idx|no|nr|number)?"
)
_UNIT = re.compile(r"\s*[\[(].*")
_DETERMINED = 0.98  # The share of a column's variance that the others must explain.
_FEWEST_RUNS = 5

RowFilter: TypeAlias = Callable[[Floats], NDArray[np.bool_]]


def infer_inputs(
    section: Section, outputs: tuple[str, ...], dependent: bool, left_out: RowFilter | None = None
) -> Joint:
    """Fit a distribution to the table's other columns, with a copula if they may be `dependent`.

    `left_out` tells which points do not count.
    """
    results = section.table("file", outputs)
    table = section.table("file", section.names("inputs") or _input_names(section, results))
    # A failed run still shows how the inputs vary.
    used = np.isfinite(table.values).all(axis=1) | np.isfinite(results.values).all(axis=1)
    if left_out:
        used &= ~left_out(table.values)
    table, path = rows_of(table, np.asarray(used)), section.file(section.content["file"])
    refuse_gaps(table, path)
    if "cheap" in section.content:
        cheap = section.table("cheap", table.names)
        cheap = rows_of(cheap, np.asarray(np.isfinite(cheap.values).all(axis=1)))
        values = np.unique(np.vstack([table.values, cheap.values]), axis=0)
        table = Table(table.names, values, np.arange(len(values)))
    if len(table) < _FEWEST_RUNS:
        raise section.error(
            f"{path} has {len(table)} runs, and inferring the inputs needs {_FEWEST_RUNS}."
        )
    if "inputs" not in section.content:
        _warn_of_determined_column(table)
    with section.locating_errors():
        return Joint.fit(table, copula="auto" if dependent else "independent")


def _input_names(section: Section, results: Table) -> list[str]:
    """Return the columns beside the `results` that can be inputs and are not to be ignored."""
    table, names = section.table("file", None), list(results.others)
    by_spelling = {_UNIT.sub("", name): name for name in names}
    by_spelling |= {name: name for name in names}
    with section.locating_errors("ignore"):
        listed = section.names("ignore") or ()
        ignored = {by_spelling[choose(name, by_spelling, "column")] for name in listed}
    reasons = {name: _reason_against_input(name, table) for name in names if name not in ignored}
    if left_out := [f"{name!r} ({reason})" for name, reason in reasons.items() if reason]:
        warn(f"these columns are not taken as inputs: {', '.join(left_out)}.")
    if all(reasons.values()):
        raise section.error("the table has no column of numbers left to be an input.")
    return [name for name, reason in reasons.items() if not reason]


def _reason_against_input(name: str, table: Table) -> str | None:
    if name not in table.names:
        return "text"
    if np.isnan(table[name]).all():
        return "empty"
    return "it numbers the runs" if _is_counter(name, table) else None


def _is_counter(name: str, table: Table) -> bool:
    column = table[name]
    has_distinct_integers = (np.diff(np.sort(column)) > 0).all() and not (column % 1).any()
    if _COUNTER_NAME.fullmatch(name) and has_distinct_integers:
        return True
    # In a table of one input and one output, the first column is that input.
    is_first_of_several = name == table.names[0] and len(table.names) > 2
    counts_up = column[0] in (0, 1) and (np.diff(column) == 1).all()
    return bool(is_first_of_several and counts_up)


def _warn_of_determined_column(table: Table) -> None:
    """Warn of a column that the others determine, as they would a further output."""
    varying = np.flatnonzero(np.ptp(table.values, axis=0))
    if len(varying) < 2 or len(table) < 2 * len(varying) + 10:
        return
    values: Floats = table.values[:, varying]
    correlations = np.corrcoef((values - values[0]) / np.ptp(values, axis=0), rowvar=False)
    unexplained = 1 / np.linalg.inv(correlations + 1e-9 * np.eye(len(varying))).diagonal()
    if unexplained.min() < 1 - _DETERMINED:
        # Of columns that determine one another, the last is the likeliest to be a result.
        last = np.flatnonzero(unexplained < 1.001 * unexplained.min())[-1]
        warn(
            f"the column {table.names[varying[last]]!r} nearly follows from the others. If it is a "
            "result, name it as an output, or leave it out with ignore."
        )
