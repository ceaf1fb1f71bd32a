"""Columns of numbers that keep the books: counters, seeds, time stamps and computing times.

A sorted input can look like any of these. So unless its name tells what it is, a column is kept
whenever the outputs depend on it.
"""

import re

import numpy as np

from uq.core import Table
from uq.core.checks import Floats

_COUNTER_NAME = re.compile(
    r"(?i)#|n[or]\.?|unnamed.*|(?:run|case|job|sample|row|sim\w*)?\W?_?(?:id|index|idx|no|nr|number)?"
)
_LIKELY_COUNTER_NAME = re.compile(
    r"""\W* (?: run | case | job | sample | row | eval\w* | iter(?:ation)? | trial | exp(?:eriment)?
      | design | (?:design\s)?point | dp | task | reali[sz]ation | member | lauf | versuch | site )
      (?:\s?(?:id|index|idx|no|nr|num|number|order|\#)\.?)?
    | .*\s(?:id|idx) | id | index | counter | std\s?order""",
    re.VERBOSE,
)
_SEED_NAME = re.compile(
    r"(?:(?:random|rng)\s?)?seed|rep(?:licat(?:e|ion)|eat|etition)?(?:\s(?:id|no))?"
)
_STAMP_NAME = re.compile(r"time|date|datum|stamp|epoch|unix|creat|start|finish|submit|\bend|\bwhen")
_COMPUTING_TIME_NAME = re.compile(
    r"""(?:total\s)? (?: (?:cpu|wall|run|solver?|solution|comput\w*|exec\w*|elapsed)\s?(?:clock\s?)?
    (?:time|sec\w*|hours|s) | wall\s?clock | (?:time\s)?elapsed ) (?:\s(?:s|sec\w*|ms|min|h))?""",
    re.VERBOSE,
)
_UNIT = re.compile(r"\s*[\[(].*")

_YEAR = 365.25 * 86400
# From 2000 to 2040, and the length of a year: in days since 1900, as spreadsheets count, in days
# as MATLAB counts, written as 20240131 or 20240131235959, and in parts of a second since 1970.
_CLOCKS = (
    (36526, 51136, 366),
    (730486, 745096, 366),
    (2.0e7, 2.04e7, 1e4),
    (2.0e13, 2.04e13, 1e10),
    *((30 * _YEAR * parts, 70 * _YEAR * parts, _YEAR * parts) for parts in (1, 1e3, 1e6, 1e9)),
)
_MOST_STEPS = 0.7  # The share of steps that must go up, since jobs fail and overtake each other.
_SIGNIFICANT = 6.0  # The F statistic above which an output depends on a column.
_MOST_OUTPUTS = 5
_MOST_ROWS = 2000


def reasons_against_numbers(table: Table, y: Floats, has_categories: bool) -> dict[str, str]:
    """Return the columns that are no inputs, each with the reason. `y` is ``(n, k)``."""
    reasons, doubtful = {}, {}
    for j, name in enumerate(table.names):
        column = table.values[:, j]
        if len(column) < 2 or not np.isfinite(column).all():
            continue
        if reason := _reason_by_name(name, column):
            reasons[name] = reason
        elif reason := _reason_by_values(name, column):
            doubtful[name] = reason

    is_input = [name not in reasons and name not in doubtful for name in table.names]
    inputs = table.values[:, is_input]
    has_other_inputs = has_categories or bool((np.ptp(inputs, axis=0) > 0).any())
    for name, reason in doubtful.items():
        column = table[name]
        counts_from_start = column[0] in (0, 1) and (np.diff(column) == 1).all()
        is_row_number = bool(counts_from_start) and name == table.names[0]
        matters = _matters(column, inputs, y)
        if is_row_number:
            is_sorted_by_output = any(map(_is_sorted, y.T[:_MOST_OUTPUTS]))
            is_kept = bool(matters) and not is_sorted_by_output
        else:
            is_kept = matters is None or matters
        if has_other_inputs and not is_kept:
            reasons[name] = reason
    return reasons


def _plain_name(name: str) -> str:
    """Return ``eval id`` for ``eval_id`` and ``EvalID [-]``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_-]", " ", _UNIT.sub("", name))
    return spaced.casefold().strip()


def _reason_by_name(name: str, column: Floats) -> str | None:
    plain, levels = _plain_name(name), np.unique(column)
    is_whole = not (levels % 1).any()
    is_distinct = len(levels) == len(column)
    if is_whole and is_distinct and _COUNTER_NAME.fullmatch(name):
        return "it numbers the runs"
    if is_whole and len(levels) > 1 and _SEED_NAME.fullmatch(plain):
        return "it numbers the replicates"
    if is_whole and _LIKELY_COUNTER_NAME.fullmatch(plain):
        # With replicates the numbers repeat, and in joined files they start again.
        is_dense = len(levels) > 10 and np.mean(np.diff(levels) == 1) > _MOST_STEPS
        if is_distinct or (is_dense and np.mean(np.diff(column) >= 0) > _MOST_STEPS):
            return "it numbers the runs"
    if _STAMP_NAME.search(plain) and _is_on_a_clock(column, years=3) and len(levels) > 1:
        return "a date or time"
    is_sweep = len(levels) < len(column) / 5 or _is_evenly_spaced(levels)
    if _COMPUTING_TIME_NAME.fullmatch(plain) and not is_sweep:
        return "a computing time"
    return None


def _reason_by_values(name: str, column: Floats) -> str | None:
    steps, levels = np.diff(column), np.unique(column)
    is_monotone = (steps > 0).all() or (steps < 0).all()
    is_whole = not (levels % 1).any()
    if is_whole and is_monotone and np.mean(np.abs(steps) == 1) > _MOST_STEPS:
        return "it numbers the runs"
    plain = _plain_name(name)
    if _COMPUTING_TIME_NAME.fullmatch(plain) and len(levels) > 1:
        return "a computing time"
    rises = np.mean(steps >= 0) > 0.85 and len(levels) > len(column) / 2
    if rises and (_STAMP_NAME.search(plain) or _is_on_a_clock(column, years=1)):
        return "a date or time"
    return None


def _is_on_a_clock(column: Floats, years: float) -> bool:
    low, high = column.min(), column.max()
    return any(
        first <= low and high <= last and high - low <= years * year
        for first, last, year in _CLOCKS
    )


def _is_evenly_spaced(levels: Floats) -> bool:
    steps = np.diff(levels)
    return len(steps) > 1 and bool(np.ptp(steps) <= 0.01 * steps.mean())


def _is_sorted(column: Floats) -> bool:
    steps = np.diff(column)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _matters(column: Floats, inputs: Floats, y: Floats) -> bool | None:
    """Tell whether a cubic in the column improves a simple fit of y; None with too few runs."""
    rows = slice(None, None, 1 + len(column) // _MOST_ROWS)
    inputs = inputs[rows][:, np.isfinite(inputs).all(axis=0) & (np.ptp(inputs, axis=0) > 0)]
    n, d = inputs.shape
    scaled = 2 * (inputs - inputs.min(axis=0)) / np.ptp(inputs, axis=0) - 1
    terms = [np.ones(n), scaled, scaled**2] if n > 4 * d + 10 else [np.ones(n), scaled]
    without = np.column_stack(terms)
    position = 2 * (column[rows] - column.min()) / np.ptp(column) - 1
    with_column = np.column_stack([without, position, position**2, position**3])
    freedom = n - with_column.shape[1]
    if freedom < 3:
        return None
    # The rows of a grid, or rows sorted by an input, have numbers that follow from the inputs.
    if _squared_residuals(without, position) < 0.1 * freedom * position.var():
        return False

    outputs = y[rows, :: 1 + (y.shape[1] - 1) // _MOST_OUTPUTS]
    outputs = outputs[:, np.isfinite(outputs).all(axis=0) & (outputs != outputs[0]).any(axis=0)]
    outputs = outputs / np.abs(outputs).max(axis=0)
    outputs = outputs - outputs.mean(axis=0)
    before, after = (_squared_residuals(each, outputs) for each in (without, with_column))
    rounding = 1e-20 * (outputs**2).sum(axis=0)
    return bool(((before - after) / 3 > _SIGNIFICANT * (after + rounding) / freedom).any())


def _squared_residuals(terms: Floats, y: Floats) -> Floats:
    coefficients = np.linalg.lstsq(terms, y)[0]
    return np.asarray(((y - terms @ coefficients) ** 2).sum(axis=0))
