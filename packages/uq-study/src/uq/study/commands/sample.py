"""Write a design of a study's inputs, to be run elsewhere."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from uq.core.checks import fold
from uq.study import data
from uq.study.commands.tables import check_destination, deliver, writing_arguments
from uq.study.design import read_design
from uq.study.sections import Section
from uq.study.study import read_law, read_seed


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("study", help="a study file; it needs only [inputs]")
    parser.add_argument("-n", "--n", type=int, help="the number of runs; default: that of [design]")
    parser.add_argument("--method", help="default: that of [design], or lhs")
    parser.add_argument("--seed", type=int, help="default: the study's")
    parser.add_argument("--enrich", action="store_true", help="add to the runs of [data]")
    writing_arguments(parser)


def main(options: Namespace) -> str:
    """Write the points."""
    check_destination(options)
    top = Section.read(Path(options.study))
    seed, inputs, design = read_seed(top), read_law(top), top.section_or_empty("design")
    design.content = {
        fold(k) if fold(k) in ("n", "method", "enrich") else k: v for k, v in design.content.items()
    }
    given = {"n": options.n, "method": options.method, "enrich": options.enrich or None}
    design.content |= {key: value for key, value in given.items() if value is not None}
    if "n" not in design.content:
        raise top.error("the number of runs is missing. Add -n 100, or n = 100 under [design].")
    (tables := top.section_or_empty("data")).expect(data.KEYS)
    known = design.content.get("enrich") and "file" in tables.content
    made = data.read_columns(tables, "file", inputs.names).values if known else None
    points = read_design(design, inputs, made, seed if options.seed is None else options.seed)
    return deliver(options, inputs.names, points)
