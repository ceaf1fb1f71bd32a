"""The options of the commands that read or write a table."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from uq.core import InputError, table_row, write_table
from uq.core.checks import Floats

_NOT_CSV = (".xlsx", ".xls", ".mat", ".npz", ".npy", ".parquet", ".h5", ".hdf5")


def reading_arguments(parser: ArgumentParser) -> None:
    """Declare what a table may leave open."""
    group = parser.add_argument_group("only where the table leaves it open")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", help="such as cp1251")
    group.add_argument("--sheet", help="of a workbook")


def reading_options(options: Namespace) -> dict[str, Any]:
    """Return those arguments as the keywords of `uq.core.read_table`."""
    return {"decimal": options.decimal, "encoding": options.encoding, "sheet": options.sheet}


def writing_arguments(parser: ArgumentParser) -> None:
    """Declare where a table goes."""
    parser.add_argument("--out", metavar="FILE", help="a CSV file; default: standard output")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def check_destination(options: Namespace) -> None:
    """Refuse to replace a file, into which the results of runs may have been typed."""
    if not options.out:
        return
    if Path(options.out).exists() and not options.force:
        raise InputError(
            f"{options.out} exists. Choose another name, or add --force to replace it."
        )
    if Path(options.out).suffix.lower() in _NOT_CSV:
        raise InputError(f"the table is written as CSV, so do not call it {options.out}.")


def deliver(
    options: Namespace,
    names: Sequence[str],
    values: Floats,
    labels: Mapping[str, Sequence[str | float]],
) -> str:
    """Write a table, and return what is left to print."""
    if options.out:
        write_table(options.out, names, values, labels=labels)
        return f"Wrote {len(values)} rows to {options.out}"
    sys.stdout.write(_line(names) + "\n")
    written = {
        j: [_line([each]) for each in labels[name]]
        for j, name in enumerate(names)
        if name in labels
    }
    for row in values:
        cells = list(map(repr, row.tolist()))
        for j, texts in written.items():
            cells[j] = texts[int(row[j])]
        sys.stdout.write(",".join(cells) + "\n")
    return ""


def _line(cells: Sequence[str | float]) -> str:
    return table_row(cells).removesuffix("\r\n")
