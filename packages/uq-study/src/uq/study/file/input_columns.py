"""Which columns of a table are the inputs, where a study has no ``[inputs]``."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uq.core import Table, warn
from uq.core.checks import choose, fold
from uq.study.file.data import columns_of, rows_of
from uq.study.file.outputs import expand_columns, has_pattern, without_unit
from uq.study.file.run_tables import RunTables, listed_outputs
from uq.study.inspection import text_columns
from uq.study.inspection.counters import reasons_against_numbers
from uq.study.inspection.curves import find_curve
from uq.study.inspection.determined import find_determined_columns
from uq.study.inspection.wording import listed_names

# With more inputs than runs, a fit of up to so many inputs is still quick enough to try.
_MOST_INPUTS_TRIED = 20


class InputColumns(NamedTuple):
    """The names of the inputs, and of those among them that hold labels."""

    names: tuple[str, ...]
    categorical: tuple[str, ...]


def choose_columns(tables: RunTables) -> InputColumns:
    """Return the columns that are named as inputs, or else all that can be inputs."""
    section = tables.section
    named = section.names("inputs")
    if named is None or named == ("*",):
        return _all_possible_inputs(tables)
    if has_pattern(named):
        header = tables.header("file", [*named, *listed_outputs(tables.top)[0]])
        others = _other_than(header, tables.outputs(()).names)
        with section.locating_errors("inputs"):
            named = tuple(expand_columns(named, others))
    coded = _listed_columns(tables, "categorical", named)
    table = tables.read("file", named)
    labelled = [name for name in named if name in coded or text_columns.holds_text(table, name)]
    for name in set(labelled) - coded:
        if text_columns.has_many_labels(table.texts[name]):
            labelled.remove(name)  # Its first text is then refused as no number.
    return InputColumns(named, tuple(labelled))


def warn_of_results(tables: RunTables, points: Table) -> None:
    """Refuse more inputs than runs, and warn of inputs that look like further results."""
    section, path = tables.section, tables.path("file")
    outputs = tables.outputs(()).names
    curve = find_curve(points, outputs)
    advice = ""
    if curve:
        as_field = [each for each in listed_outputs(tables.top)[0] if each not in curve.outputs]
        mend = section.option("outputs", [*as_field, curve.pattern])
        advice = (
            f"{listed_names(curve.columns)} look like the points of one curve. If they are "
            f"results, make them a field with {mend}, or leave them out with "
            f"{_ignoring(tables, [curve.pattern])}."
        )
    if len(points.names) > len(points):
        count = f"{path} has {len(points.names)} inputs for only {len(points)} runs."
        naming = (
            "If all of them are inputs, confirm that by naming them, as in "
            f"{section.option('inputs', ['*'])}."
        )
        if curve or len(points.names) > _MOST_INPUTS_TRIED:
            advice = advice or "Name the further results as outputs, or ignore them."
            raise section.error(f"{count} {advice} {naming}")
        warn(f"{count} So few runs cannot show the effect of each. {naming}")
    elif curve:
        warn(f"these columns are taken as inputs, but {advice}")
    elif found := find_determined_columns(points, tables.read("file", ()).header, outputs):
        as_outputs = section.option("outputs", [*listed_outputs(tables.top)[0], *found])
        subject = f"the column {found[0]!r} nearly follows"
        if len(found) > 1:
            subject = f"each of the columns {listed_names(found)} nearly follows"
        warn(
            f"{subject} from the others, and takes a share of their effect. If it is a result, "
            f"name it with {as_outputs}, or leave it out with {_ignoring(tables, found)}."
        )


def _ignoring(tables: RunTables, names: Sequence[str]) -> str:
    return tables.section.option("ignore", [*(tables.section.names("ignore") or ()), *names])


def _all_possible_inputs(tables: RunTables) -> InputColumns:
    section = tables.section
    outputs = tables.outputs(()).names
    header = tables.header("file", listed_outputs(tables.top)[0])
    others = _other_than(header, outputs)
    ignored = _listed_columns(tables, "ignore", others)
    others = [name for name in others if name not in ignored]
    coded = _listed_columns(tables, "categorical", others)

    table = tables.read("file", (), optional=others)
    is_good = np.isfinite(columns_of(table, outputs).values).all(axis=1)
    good = rows_of(table, np.asarray(is_good)) if is_good.any() else table
    cheap = tables.read("cheap", (), optional=others) if "cheap" in section.content else None
    reasons, labelled = _reasons_against_inputs(tables, good, cheap, others, coded)
    names = tuple(name for name in others if name not in reasons)
    if reasons:
        _warn_of_left_out(
            tables, {name: reasons[name] for name in others if name in reasons}, names
        )
    if not names:
        raise section.error("the table has no column of numbers left to be an input.")
    if cheap and (missing := [name for name in names if name not in cheap.names]):
        raise section.error(
            f"{tables.path('cheap')} has no column {missing[0]!r}. Add it, or leave that input out "
            f"with {_ignoring(tables, missing)}.",
            "cheap",
        )
    return InputColumns(names, tuple(name for name in names if name in labelled))


def _reasons_against_inputs(
    tables: RunTables, good: Table, cheap: Table | None, names: list[str], coded: set[str]
) -> tuple[dict[str, str], set[str]]:
    """Return why each column that is no input is none, and the columns that hold labels."""
    present = set(good.names)
    reasons = {name: "it has another length" for name in names if name not in present}
    if cheap:
        reasons |= dict.fromkeys(
            _marks_of_the_tables(good, cheap, names), "it marks the cheap runs"
        )
    open_names = [name for name in names if name not in reasons and name not in coded]
    texts = [name for name in open_names if text_columns.holds_text(good, name)]
    numeric = [name for name in open_names if name not in texts]
    reasons |= {name: "empty" for name in numeric if text_columns.is_empty(good, name)}
    numeric = [name for name in numeric if name not in reasons]

    labelled = set(coded)
    for name in texts:
        reason = text_columns.reason_against_category(good, cheap, name, numeric)
        if not reason and tables.top.section("model"):  # Its function has a fixed list of inputs.
            reason = "text"
        if reason:
            reasons[name] = reason
        else:
            labelled.add(name)
    outputs = columns_of(good, tables.outputs(()).names).values
    has_categories = bool(labelled)
    reasons |= reasons_against_numbers(columns_of(good, numeric), outputs, has_categories)
    return reasons, labelled


def _marks_of_the_tables(costly: Table, cheap: Table, names: list[str]) -> list[str]:
    """Return the columns that have one value in each table, as a level of fidelity has."""
    marks = []
    for name in set(names) & set(costly.names) & set(cheap.names):
        first, second = (set(text_columns.cells(table, name)) for table in (costly, cheap))
        if len(first) == len(second) == 1 and first != second:
            marks.append(name)
    return marks


def _warn_of_left_out(tables: RunTables, reasons: dict[str, str], kept: tuple[str, ...]) -> None:
    listed = ", ".join(f"{name!r} ({reason})" for name, reason in reasons.items())
    section = tables.section
    shown = [*kept, "NAME"] if len(kept) <= 8 else [*kept[:2], "...", "NAME"]
    advice = f"To keep one, name all inputs with {section.option('inputs', shown)}"
    if any(reason.startswith("text") for reason in reasons.values()):
        advice += f", or a column of labels with {section.option('categorical', ['NAME'])}"
    warn(f"these columns are not taken as inputs: {listed}. {advice}.")


def _other_than(header: Sequence[str], outputs: Sequence[str]) -> list[str]:
    """Return the columns that are no outputs. A field's columns are named without their unit."""
    bare = set(outputs) - set(header)
    taken = set(outputs) | {name for name in header if without_unit(name) in bare}
    folded = set(map(fold, bare - {without_unit(name) for name in header}))
    return [name for name in header if name not in taken and fold(without_unit(name)) not in folded]


def _listed_columns(tables: RunTables, key: str, names: Sequence[str]) -> set[str]:
    """Return the columns that a key lists: by name, without their unit, or by a pattern."""
    by_spelling = {without_unit(name): name for name in names} | {name: name for name in names}
    with tables.section.locating_errors(key):
        listed = expand_columns(tables.section.names(key) or (), names)
        unknown = {name for name in listed if name not in by_spelling}
        known = {by_spelling[name] for name in listed if name not in unknown}
        return known | {by_spelling[choose(name, by_spelling, "column")] for name in unknown}
