"""Apply a saved surrogate to a table of points, with error bars."""

import json
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from uq.core import InputError, Table, load, read_table, warn
from uq.study.commands import tables
from uq.study.data import refuse_gaps
from uq.study.sections import READING


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("surrogate", help="surrogate.uq, or the folder of results that holds it")
    parser.add_argument("table", help="one point a row, with a column for each input that varies")
    tables.writing_arguments(parser)
    tables.reading_arguments(parser)


def main(options: Namespace) -> str:
    """Write the points, each output, and its standard deviation."""
    tables.check_destination(options)
    path = Path(options.surrogate)
    surrogate = load(path := path / "surrogate.uq" if path.is_dir() else path)
    if not hasattr(surrogate, "predict"):
        raise InputError(f"{path} holds a {type(surrogate).__name__}, and no surrogate.")
    inputs = surrogate.inputs
    ends = dict(zip(inputs.names, (law.support() for law in inputs.marginals), strict=True))
    fixed = {name: low for name, (low, high) in ends.items() if low == high}
    varying, reading = [n for n in ends if n not in fixed], {k: vars(options)[k] for k in READING}
    table = read_table(options.table, varying, optional=list(fixed), **reading)
    refuse_gaps(table, Path(options.table))
    columns = fixed | dict(zip(table.names, table.values.T, strict=True))
    x = np.column_stack(np.broadcast_arrays(*(columns[name] for name in inputs.names)))
    _doubt_reach(surrogate, x, table)
    mean, std = (each.reshape(len(x), -1) for each in surrogate.predict(x, return_std=True))
    names = [
        n + end for n in _output_names(path, inputs.names, mean.shape[1]) for end in ("", "_std")
    ]
    values = np.hstack([x, np.stack([mean, std], axis=-1).reshape(len(x), -1)])
    return tables.deliver(options, [*inputs.names, *names], values)


def _doubt_reach(surrogate: Any, x: np.ndarray, table: Table) -> None:
    low, high = surrogate.x.min(axis=0), surrogate.x.max(axis=0)
    reach = (high - low) / 10
    if (far := (x < low - reach) | (x > high + reach)).any():
        row, j = np.argwhere(far)[0]
        warn(
            f"{far.any(axis=1).sum()} of {len(x)} points lie well outside the runs, where the "
            f"error bars may be too small. On line {table.lines[row]}, "
            f"{surrogate.inputs.names[j]!r} is {x[row, j]:g}, and the runs have {low[j]:g} to "
            f"{high[j]:g}."
        )


def _output_names(path: Path, inputs: tuple[str, ...], count: int) -> list[str]:
    """Take them from the study's results, if those lie beside the surrogate."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        results = json.loads(path.with_name("results.json").read_bytes())
        if tuple(results["inputs"]) == inputs and len(results["outputs"]) == count:
            return [*map(str, results["outputs"])]
    return ["output"] if count == 1 else [f"output{k}" for k in range(count)]
