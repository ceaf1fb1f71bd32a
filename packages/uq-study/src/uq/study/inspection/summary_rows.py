"""Rows that sum up the runs, such as Mean and Total, and remarks below a table.

A real run may be called "max", and the centre of a factorial design may equal its mean. So a label
that a run could have needs values that fit it, and values that a run could have need more evidence.
"""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import compress
from typing import NamedTuple

import numpy as np

from uq.core import Table
from uq.core.checks import Floats, Ints
from uq.study.inspection.failures import is_failure_mark

_ONLY_STATISTICS = re.compile(
    r"""(?: grand | sub | sample | column )? \s?
    (?: totals? | totale | totaal | sums? | summe | gesamt\w* | somme | suma | count | anzahl
      | st\.?\s?dev\w* (?:\.[sp])? | std\.? (?:\s?(?:dev|err)\w*\.?)? | s\.?d\.? | stabw\w*
      | standard \s? (?:deviation|error|abweichung) | [ée]cart.type | var (?:ian[cz]e?)? (?:\.[sp])?
      | skew\w* | kurt\w* | co?v | 合计 | 合計 | итого )""",
    re.VERBOSE | re.IGNORECASE,
)
_ALSO_NAMES_OF_RUNS = re.compile(
    r"""(?: mean | average | avg | mittel\w* | durchschnitt | moyenne | media | promedio | median\w*
      | min (?:imum)? | max (?:imum)? | range | sigma | 平均 ) \.? (?:\s(?:value|of\s.*))?""",
    re.VERBOSE | re.IGNORECASE,
)
_NO_RUN_HAS = frozenset({"sum", "standard deviation", "variance", "standard error", "count"})
_MOST_ROWS = 10  # At each end of the table.
_MOST_COLUMNS = 12
_FEWEST_RUNS = 4
_SLACK = 0.05
_CHANCE = 1e-6  # About how often a run may match a statistic in all of its columns.


class SummaryRows(NamedTuple):
    """What each row seems to be, by its line. The `doubtful` ones may also be runs."""

    certain: dict[int, str]
    doubtful: dict[int, str]


def find_summary_rows(table: Table, others: Table | None, outputs: Sequence[str]) -> SummaryRows:
    """Return the rows that are no runs. `others` has further columns, which may hold labels."""
    values = _telling_columns(table, outputs)
    labels = _labelled_rows(table) | (_labelled_rows(others) if others else {})
    certain = _remarks(table)
    runs = np.setdiff1d(np.arange(len(table)), [*labels, *certain])
    if len(runs) < _FEWEST_RUNS:
        return SummaryRows({}, {})

    for at_end in (True, False):
        block = _unlabelled_block(values, table.lines, runs, at_end, bool(labels))
        certain |= block
        runs = np.setdiff1d(runs, list(block))
    doubtful = _possible_means(values, runs)
    statistics = [_Statistics(column) for column in values[runs].T] if labels else []
    for row, label in labels.items():
        has_gaps = np.isnan(values[row]).any()
        fits = _statistic_of(values[row], statistics, has_label=True) is not None
        if has_gaps or fits or _ONLY_STATISTICS.fullmatch(label):
            certain[row] = label
        else:
            doubtful[row] = label
    lines = table.lines.tolist()
    return SummaryRows(
        {lines[row]: what for row, what in certain.items()},
        {lines[row]: what for row, what in doubtful.items()},
    )


class _Statistics:
    """The usual statistics of one column of the runs."""

    def __init__(self, column: Floats) -> None:
        self.column = column = column[np.isfinite(column)]
        self.named: list[tuple[str, float]] = []
        self.std, self.counts_rows = 0.0, False
        if len(column) < 2:
            return
        self.counts_rows = bool(np.mean(np.diff(column) == 1) > 0.7)
        with np.errstate(over="ignore", invalid="ignore"):
            self.std = std = float(column.std(ddof=1))
            low, first, median, third, high = np.quantile(column, [0, 0.25, 0.5, 0.75, 1])
            self.named = [
                ("sum", column.sum()),
                ("mean", column.mean()),
                ("standard deviation", std),
                ("standard deviation", column.std()),
                ("variance", std * std),
                ("variance", column.var()),
                ("standard error", std / len(column) ** 0.5),
                ("count", len(column)),
                ("minimum", low),
                ("maximum", high),
                ("range", high - low),
                ("median", median),
                ("quartile", first),
                ("quartile", third),
            ]

    def matching(self, value: float, slack: float = _SLACK) -> set[str]:
        """Return the statistics that give this value, when they are rounded as it is.

        `slack` limits the rounding, as a share of the standard deviation.
        """
        last_digit = 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent)
        found = set()
        for name, exact in self.named:
            scale = abs(exact) if name in _NO_RUN_HAS else self.std
            tolerance = max(min(0.6 * last_digit, slack * scale), 1e-12 * abs(value))
            if name in ("mean", "standard deviation", "variance", "sum"):
                # A spreadsheet calculates with more digits than it exports.
                tolerance = max(tolerance, 3e-4 * min(scale, self.std * len(self.column) ** 0.5))
            if abs(value - float(exact)) <= tolerance < np.inf:
                found.add(name)
        return found


def _statistic_of(row: Floats, statistics: Sequence[_Statistics], has_label: bool) -> str | None:
    """Return the statistic that all of a row's numbers are, if there is one."""
    common: set[str] | None = None
    matched, count = 0, int(np.isfinite(row).sum())
    slack = _SLACK if has_label else min(_SLACK, _CHANCE ** (1 / max(count, 2)))
    for value, column in zip(row.tolist(), statistics, strict=True):
        if not np.isfinite(value) or column.std == 0:
            continue
        found = column.matching(value, slack)
        is_next_number = column.counts_rows and 0 < value - column.column[-1] <= _MOST_ROWS
        if is_next_number and not found:
            continue
        common = found if common is None else common & found
        matched += 1
    is_only_number = count == 1 < len(row)
    if not common or (matched < 2 and not is_only_number):
        return None
    return min(common & _NO_RUN_HAS or common)


def _unlabelled_block(
    values: Floats, lines: Ints, runs: Ints, at_end: bool, has_labelled_rows: bool
) -> dict[int, str]:
    """Return the longest block of rows at one end, of which each is a statistic of the others."""
    for size in range(min(_MOST_ROWS, len(runs) - _FEWEST_RUNS), 0, -1):
        block, rest = (runs[-size:], runs[:-size]) if at_end else (runs[:size], runs[size:])
        # One column rules out nearly every block, which is quicker than all of them.
        first, probe = _Statistics(values[rest, 0]), values[block, 0]
        if first.std and not all(map(first.matching, probe[np.isfinite(probe)].tolist())):
            continue
        statistics = [_Statistics(column) for column in values[rest].T]
        found = {int(row): _statistic_of(values[row], statistics, has_label=False) for row in block}
        if not all(found.values()):
            continue
        border = lines[block[0]] - lines[rest[-1]] if at_end else lines[rest[0]] - lines[block[-1]]
        is_set_apart = border > np.median(np.diff(lines))
        has_evidence = (
            is_set_apart or has_labelled_rows or not _NO_RUN_HAS.isdisjoint(found.values())
        )
        if has_evidence or not any(_may_be_run(values[row], values[rest]) for row in block):
            return {row: f"the {name} of each column" for row, name in found.items()}
    return {}


def _may_be_run(row: Floats, runs: Floats) -> bool:
    """Tell whether a row has failed, repeats a run, or may be a design's centre or corner."""
    if np.isnan(row).any():
        return bool(np.isnan(row[0]))
    if (runs == row).all(axis=1).any():
        return True
    levels = [len(np.unique(column)) for column in runs.T[1:] if np.ptp(column)]
    is_grid = not levels or max(levels) <= len(runs) / 2 + 1
    return is_grid or any(map(_is_symmetric, runs.T[1:]))


def _is_symmetric(column: Floats) -> bool:
    ordered = np.sort(column)
    return bool(np.ptp(ordered + ordered[::-1]) < 1e-3 * np.ptp(ordered))


def _possible_means(values: Floats, runs: Ints) -> dict[int, str]:
    """Return a design's first or last row if it is the mean, in a model that is not linear."""
    found = {}
    for row, rest in ((runs[0], runs[1:]), (runs[-1], runs[:-1])):
        output, value = _Statistics(values[rest, 0]), float(values[row, 0])
        is_mean = np.isfinite(value) and "mean" in output.matching(value, _CHANCE**0.5)
        if is_mean and output.std > 0 and not _is_symmetric(output.column):
            statistics = [_Statistics(column) for column in values[rest].T]
            if _statistic_of(values[row], statistics, has_label=False) == "mean":
                found[int(row)] = "the mean of each column"
    return found


def _telling_columns(table: Table, outputs: Sequence[str]) -> Floats:
    """Return a few columns of numbers. The first is an output, if there is one."""
    is_output = np.isin(table.names, outputs)
    is_filled = np.isfinite(table.values).mean(axis=0) > 0.5
    results, inputs = np.flatnonzero(is_filled & is_output), np.flatnonzero(is_filled & ~is_output)
    half = _MOST_COLUMNS // 2
    columns = [*results[::-1][:half], *inputs[:half]]
    return table.values[:, columns or [0]]


def _labelled_rows(table: Table) -> dict[int, str]:
    """Return the rows with a label such as Mean, unless it is one of a category's few labels."""
    found: dict[int, str] = {}
    for j, name in enumerate(table.names):
        texts = table.texts.get(name, ())
        counts = Counter(text for text in texts if text)
        is_category = counts.total() > len(table) / 2 and len(counts) <= counts.total() / 3
        has_numbers = bool(counts) and np.isfinite(table.values[:, j]).mean() > 0.5
        for text, count in counts.items():
            label = text.rstrip(":= ").replace("_", " ")
            is_statistic = _ONLY_STATISTICS.fullmatch(label) or _ALSO_NAMES_OF_RUNS.fullmatch(label)
            if is_statistic and (has_numbers or not is_category or count == 1):
                found |= {row: label for row, each in enumerate(texts) if each == text}
    return found


def _remarks(table: Table) -> dict[int, str]:
    """Return the last rows, if they have no number, and a sentence in a column of numbers."""
    found: dict[int, str] = {}
    is_numeric = np.isfinite(table.values).mean(axis=0) > 0.5
    columns = [
        table.texts[name] for name in compress(table.names, is_numeric) if name in table.texts
    ]
    for row in reversed(range(len(table))):
        texts = [column[row] for column in columns if column[row]]
        is_remark = len(texts) == 1 and not is_failure_mark(texts[0])
        if np.isfinite(table.values[row]).any() or not is_remark:
            break
        found[row] = repr(texts[0][:40])
    return found
