"""Write a design of a study's inputs, to be run elsewhere."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from uq.study.commands.tables import check_destination, deliver, writing_arguments
from uq.study.file.data import data_section
from uq.study.file.description import read_history
from uq.study.file.design import KEYS, read_design, read_plan
from uq.study.file.run_tables import RunTables
from uq.study.file.sections import Section
from uq.study.file.top import checked_top, read_seed
from uq.study.model_runs import RUNS_TABLE
from uq.study.result_files import results_folder


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("study", help="a study file; it needs only [inputs]")
    parser.add_argument("-n", "--n", type=int, help="the number of runs; default: that of [design]")
    parser.add_argument("--method", help="default: that of [design], or lhs")
    parser.add_argument("--seed", type=int, help="default: the study's")
    parser.add_argument("--enrich", action="store_true", help="add to the runs of [data]")
    parser.add_argument(
        "--results", metavar="DIR", help="where uq run keeps the runs, if its --out names a folder"
    )
    writing_arguments(parser)


def main(options: Namespace) -> str:
    """Write the points. If the study has a model, they are those that `uq run` would use."""
    check_destination(options)
    top = checked_top(Section.read(Path(options.study)))
    seed = read_seed(top) if options.seed is None else options.seed
    out = results_folder(top.path, options.results)
    tables = RunTables(top)
    history, data = read_history(top, tables, out), data_section(top)
    inputs = history.inputs
    design = read_design(_design_section(top, options), inputs, seed, is_run=False)
    if not design.enriches or "file" not in data.content:
        points = design.points(None, history)
    elif top.section("model"):
        points = read_plan(design, tables, history, out / RUNS_TABLE).design
    else:  # The results may not have been filled in yet.
        points = design.points(tables.points(inputs), history)
    return deliver(options, inputs.names, points, inputs.labels)


def _design_section(top: Section, options: Namespace) -> Section:
    """Return ``[design]``, with the flags in place of its keys."""
    section, method_options = top.section_or_empty("design").split(KEYS)
    flags = {"n": options.n, "method": options.method, "enrich": options.enrich or None}
    given = {key: value for key, value in flags.items() if value is not None}
    content = {**section.content, **method_options, **given}
    if "n" not in content:
        raise top.error("the number of runs is missing. Add -n 100, or n = 100 under [design].")
    return replace(section, content=content)
