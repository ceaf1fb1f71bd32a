"""The ``[design]`` section, and the runs of ``[data]`` that go with it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats, as_count
from uq.study.data import Runs, rows_of, runs_of_table
from uq.study.designs.history import History, PointSet
from uq.study.designs.own_table import OwnRows
from uq.study.designs.recipe import Recipe
from uq.study.designs.resizing import plan_design
from uq.study.memory import check_memory
from uq.study.sections import Section


class Request(NamedTuple):
    """What ``[design]`` asks for."""

    recipe: Recipe
    n: int
    enriches: bool
    section: Section

    def points(self, made: Floats | None, history: History, listed: Floats | None = None) -> Floats:
        """Return the design. `made` are the points of ``[data]``; `Recipe` describes `listed`."""
        if self.enriches and made is None:
            raise self.section.error(
                "there are no runs to add to. Name their file in [data].", "enrich"
            )
        recipe = replace(self.recipe, base=made, listed=listed) if self.enriches else self.recipe
        with self.section.blamed():
            return plan_design(recipe, self.n, history)


class Plan(NamedTuple):
    """A study's finished runs, and the points that it is to run.

    `own_runs` are the `runs` again, if they come from the table that the study writes.
    """

    runs: Runs | None
    design: Floats
    own_runs: Runs | None


def read_request(section: Section, history: History, seed: int, is_run: bool) -> Request:
    """Check the keys of ``[design]``. `is_run` tells whether this process runs its points."""
    options = section.expect(["n", "method", "enrich"], others=True)
    if "n" not in section.content:
        found = f" among {', '.join(options)}" if options else ""
        raise section.error(
            f"the key 'n' is missing{found}. Add the number of runs, as in n = 200."
        )
    if "rng" in options or "seed" in options:
        raise section.error("the seed is set for the whole study. Put seed = 1 on the first line.")
    recipe = Recipe(history.inputs, section.get("method", str) or "lhs", seed, options)
    enriches = bool(section.get("enrich", bool))
    with section.blamed():
        n = as_count(section.content["n"], "n")
        check_memory(n, history.inputs.dim, is_run, "n")
    return Request(recipe, n, enriches, section)


def read_plan(
    request: Request | None,
    tables: Section,
    outputs: tuple[str, ...],
    history: History,
    own_table: Path | None,
) -> Plan:
    """Read the runs of ``[data]``, and plan the design. `own_table` is where a model lists runs."""
    inputs = history.inputs
    table = tables.table("file", inputs.names + outputs) if "file" in tables.content else None
    is_own = reads_table(tables, own_table)
    own_rows, listed = OwnRows(history, is_own), None
    if table is not None and is_own:
        if request and request.enriches:
            with request.section.blamed():
                own_rows.recognise(table, request.recipe, request.n)
        table = rows_of(table, ~own_rows.holds(table.values[:, : inputs.dim]))
        listed = table.values[:, : inputs.dim]
    runs = None if table is None else runs_of_table(tables, "file", table, inputs, outputs)
    design = np.empty((0, inputs.dim))
    if request:
        design = request.points(runs.x if runs else None, history, listed)
    if runs and is_own:
        is_other = ~PointSet(design, inputs).holds(runs.x)  # A run must not be pooled twice.
        runs = Runs(runs.x[is_other], runs.y[is_other])
    return Plan(runs, design, runs if is_own else None)


def reads_table(tables: Section, path: Path | None) -> bool:
    """Tell whether the runs of ``[data]`` come from this file."""
    name = tables.get("file", str)
    if name is None or path is None:
        return False
    try:
        return tables.file(name).samefile(path)
    except (OSError, ValueError):
        return False
