"""Write a design of a study's inputs, to be run elsewhere."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from uq.core.checks import fold
from uq.study import data
from uq.study.commands.tables import check_destination, deliver, writing_arguments
from uq.study.designs.section import read_plan, read_request
from uq.study.model import RUNS_TABLE
from uq.study.running import results_folder
from uq.study.sections import Section
from uq.study.study import read_history, read_outputs, read_seed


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
    top = Section.read(Path(options.study))
    seed, design = read_seed(top), top.section_or_empty("design")
    out = results_folder(top.path, options.results)
    history = read_history(top, out)
    names = history.inputs.names
    design.content = {
        fold(k) if fold(k) in ("n", "method", "enrich") else k: v for k, v in design.content.items()
    }
    given = {"n": options.n, "method": options.method, "enrich": options.enrich or None}
    design.content |= {key: value for key, value in given.items() if value is not None}
    if "n" not in design.content:
        raise top.error("the number of runs is missing. Add -n 100, or n = 100 under [design].")
    (tables := top.section_or_empty("data")).expect(data.KEYS)
    seed = seed if options.seed is None else options.seed
    request = read_request(design, history, seed, is_run=False)
    if not request.enriches or "file" not in tables.content:
        points = request.points(None, history)
    elif top.section("model"):
        outputs = read_outputs(top, names)
        points = read_plan(request, tables, outputs, history, out / RUNS_TABLE).design
    else:  # The results may not have been filled in yet.
        points = request.points(data.read_columns(tables, "file", names).values, history)
    return deliver(options, names, points)
