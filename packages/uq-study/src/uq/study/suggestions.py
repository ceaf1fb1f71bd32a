"""The next points to run elsewhere, from the runs that a study has. No model is run."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from uq.blend.sequential import suggest_points
from uq.core.checks import Floats
from uq.study.file.data import data_section
from uq.study.file.description import read_history
from uq.study.file.design import reads_table
from uq.study.file.run_tables import RunTables
from uq.study.file.sections import Section
from uq.study.file.surrogate import read_fitting
from uq.study.model_runs import RUNS_TABLE, Runs
from uq.transforms import Joint


def suggestions(top: Section, out: Path, n: int, seed: int) -> tuple[Joint, Floats]:
    """Return a study's inputs, and the n points that its surrogate needs most.

    The runs are those of ``[data]``, and those that `uq run` has listed in the folder `out`.
    """
    data = data_section(top)
    # A row without a result shows where not to go, so it is no mistake here.
    top = _with_data(top, {**data.content, "drop_failed": True})
    tables = RunTables(top)
    sources = [tables] if "file" in data.content else []
    own_table = out / RUNS_TABLE
    if top.section("model") and own_table.is_file() and not reads_table(data, own_table):
        keys = {key: value for key, value in data.content.items() if key == "outputs"}
        keys |= {"file": str(own_table.absolute()), "drop_failed": True}
        sources.append(RunTables(_with_data(top, keys)))
    if not sources:
        raise top.error(
            '--suggest needs runs to learn from. Name their table in [data], as file = "runs.csv".'
        )

    fitting = read_fitting(top.section_or_empty("surrogate"))
    inputs = read_history(top, tables, out).inputs
    outputs = sources[0].outputs(inputs.names)
    parts = []
    for source in sources:
        source.use_outputs(outputs)
        parts.append(source.good_runs("file", source.points_and_outputs("file", inputs), inputs))
    runs = Runs(np.vstack([each.x for each in parts]), np.vstack([each.y for each in parts]))
    failed = np.vstack([runs.x[:0], *(each.failed for each in parts if each.failed is not None)])

    places = {name: k for k, name in enumerate(outputs.names)}
    fields = {name: [places[each] for each in own] for name, own in outputs.fields.items()}
    surrogate = fitting.fit(inputs, runs, seed, fields=fields, cheap=tables.cheap(inputs)).surrogate
    return inputs, suggest_points(surrogate, n, seed, failed, list(fields.values()))


def _with_data(top: Section, keys: dict[str, object]) -> Section:
    return replace(top, content={**top.content, "data": keys})
