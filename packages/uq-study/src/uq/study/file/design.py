"""The ``[design]`` section, and the runs of ``[data]`` that go with it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uq.blend.sequential import first_design_size
from uq.core.checks import Floats, as_count, as_number, choose
from uq.study.designs.history import History, PointSet
from uq.study.designs.own_table import OwnRows
from uq.study.designs.recipe import Recipe
from uq.study.designs.resizing import plan_design
from uq.study.designs.target import Target
from uq.study.file.data import rows_of
from uq.study.file.run_tables import RunTables
from uq.study.file.sections import Section
from uq.study.file.surrogate import SURROGATES
from uq.study.memory import check_memory
from uq.study.model_runs import Plan, Runs
from uq.transforms import Joint

_TARGET_KEYS = ("until", "max_runs", "batch", "sequential")
KEYS = ("n", "method", "enrich", *_TARGET_KEYS)


class Design(NamedTuple):
    """What ``[design]`` asks for."""

    recipe: Recipe
    n: int
    enriches: bool
    section: Section
    target: Target | None = None

    def points(self, base: Floats | None, history: History, listed: Floats | None = None) -> Floats:
        """Return the design's points. `Recipe` describes `base` and `listed`."""
        if self.enriches and base is None:
            raise self.section.error(
                "there are no runs to add to. Name their file in [data].", "enrich"
            )
        recipe = replace(self.recipe, base=base, listed=listed) if self.enriches else self.recipe
        with self.section.locating_errors():
            return plan_design(recipe, self.n, history)


def read_design(section: Section, inputs: Joint, seed: int, is_run: bool) -> Design:
    """Check the keys of ``[design]``. `is_run` tells whether this process runs its points."""
    section, options = section.split(KEYS)
    target = _read_target(section, inputs.dim)
    if "n" not in section.content and target is None:
        found = f" among {', '.join(options)}" if options else ""
        raise section.error(
            f"the key 'n' is missing{found}. Add the number of runs, as in n = 200."
        )
    if "rng" in options or "seed" in options:
        raise section.error("the seed is set for the whole study. Put seed = 1 on the first line.")
    recipe = Recipe(inputs, section.get("method", str) or "lhs", seed, options)
    enriches = bool(section.get("enrich", bool))
    with section.locating_errors():
        default = min(first_design_size(inputs.dim), target.max_runs) if target else None
        n = as_count(section.content.get("n", default), "n")
        check_memory(n, inputs.dim, is_run, "n")
    if target and is_run and target.max_runs < n:
        raise section.error(f"counts the first {n} runs too, so it must be at least n.", "max_runs")
    return Design(recipe, n, enriches, section, target)


def _read_target(section: Section, dim: int) -> Target | None:
    """Check the keys that add runs."""
    keys = section.content
    given = [key for key in _TARGET_KEYS if key in keys]
    if not given:
        return None
    if "max_runs" not in keys:
        raise section.error("needs a limit on the runs. Add one, as in max_runs = 200.", given[0])
    with section.locating_errors():
        max_runs = as_count(keys["max_runs"], "max_runs")
        check_memory(max_runs, dim, True, "max_runs")
        until = as_number(keys["until"], "until", positive=True) if "until" in keys else None
        batch = as_count(keys["batch"], "batch") if "batch" in keys else None
    with section.locating_errors("sequential"):
        name = choose(section.get("sequential", str) or "auto", ("auto", "sse"), "design")
        method = None if name == "auto" else SURROGATES[name]
    return Target(until, max_runs, batch, method, section)


def read_plan(
    design: Design | None,
    tables: RunTables,
    history: History,
    own_table: Path | None,
) -> Plan:
    """Read the runs of ``[data]``, and plan the design. `own_table` is where a model lists runs."""
    inputs, data = history.inputs, tables.section
    table = tables.points_and_outputs("file", inputs) if "file" in data.content else None
    reads_own_table = reads_table(data, own_table)
    own_rows, listed = OwnRows(history, reads_own_table), None
    if table is not None and reads_own_table:
        if design and design.enriches:
            with design.section.locating_errors():
                own_rows.recognise(table, design.recipe, design.n)
        table = rows_of(table, ~own_rows.holds(table.values[:, : inputs.dim]))
        listed = table.values[:, : inputs.dim]
    runs = None if table is None else tables.good_runs("file", table, inputs)
    points = np.empty((0, inputs.dim))
    if design and not _starts_from_table(design, runs):
        points = design.points(runs.x if runs else None, history, listed)
    if runs and reads_own_table:
        is_other = ~PointSet(points, inputs).holds(runs.x)  # A run must not be pooled twice.
        failed = runs.x[:0] if runs.failed is None else runs.failed
        failed = failed[~PointSet(points, inputs).holds(failed)]
        runs = Runs(runs.x[is_other], runs.y[is_other], failed)
    return Plan(runs, points, history, reads_own_table, design.target if design else None)


def _starts_from_table(design: Design, runs: Runs | None) -> bool:
    """Tell whether a study that adds runs asks for no first design, and its table is enough."""
    asks_for_design = bool(
        design.section.content.keys() - set(_TARGET_KEYS) or design.recipe.options
    )
    return not asks_for_design and runs is not None and len(runs.x) >= design.n


def reads_table(data: Section, path: Path | None) -> bool:
    """Tell whether the runs of ``[data]`` come from this file."""
    name = data.get("file", str)
    if name is None or path is None:
        return False
    try:
        return data.file(name).samefile(path)
    except (OSError, ValueError):
        return False
