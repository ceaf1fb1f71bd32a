"""Analyse a table of runs with no study file: infer the inputs, and pick the surrogate."""

import json
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from uq.core import InputError
from uq.study.commands.tables import reading_arguments
from uq.study.result_files import ResultFiles
from uq.study.running import results_folder, run_sections
from uq.study.sections import READING, Section
from uq.study.study import FORMAT

_STUDY = "fit.toml"


class _Options(Section):
    """Sections that stand in no file, so that a complaint has no place to name."""

    def error(self, message: str, key: str = "") -> InputError:
        return InputError(
            f"--{key.replace('_', '-')}: {message}" if key not in ("", "file") else message
        )

    def file(self, name: str) -> Path:
        return Path(name)


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    several: dict[str, Any] = {"metavar": "COLUMN", "nargs": "+", "action": "extend"}
    parser.add_argument("table", help="one run a row: CSV or other text, xlsx, .mat or .npz")
    parser.add_argument("--output", required=True, help="the results", **several)
    columns = parser.add_mutually_exclusive_group()
    columns.add_argument("--inputs", help="default: all other columns of numbers", **several)
    columns.add_argument("--ignore", help="columns that are no inputs", **several)
    parser.add_argument("--drop-failed", action="store_true", help="leave out runs with no result")
    parser.add_argument("--validation", metavar="TABLE", help="runs that the fit does not see")
    parser.add_argument("--method", help="the surrogate; default: the one that predicts best")
    parser.add_argument("--fails-when", metavar="CONDITION", help="such as 'sag > 0.1'")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", metavar="DIR", help="default: NAME-results beside the table")
    reading_arguments(parser)


def main(options: Namespace) -> str:
    """Return the summary, and write the study file that does the same."""
    keys = ("inputs", "ignore", "drop_failed", "validation", *READING)
    tables = {"file": options.table, "outputs": options.output} | {
        k: vars(options)[k] for k in keys
    }
    every = {
        "data": tables,
        "surrogate": {"method": options.method},
        "reliability": {"fails_when": options.fails_when},
    }
    sections = {
        title: {k: v for k, v in own.items() if v}
        for title, own in every.items()
        if any(own.values())
    }
    top = _Options(Path(options.table), "", {"seed": options.seed, **sections})
    result = run_sections(top, options.out, None, repeat=_STUDY)
    _write_study(results_folder(top.path, options.out), sections, options.seed)
    return f"inputs, as inferred from the table\n{result.surrogate.inputs}\n\n{result}"


def _write_study(folder: Path, sections: dict[str, dict[str, Any]], seed: int) -> None:
    lines = [
        "# Written by uq fit, anew each time. Edit a copy.",
        f"format = {FORMAT}",
        f"seed = {seed}",
    ]
    for title, keys in sections.items():
        lines += ["", f"[{title}]"]
        for key, value in keys.items():
            given = _seen_from(folder, value) if key in ("file", "validation") else value
            lines.append(f"{key} = {json.dumps(given, ensure_ascii=False)}")  # This is TOML too.
    files = ResultFiles(folder)
    files.write_bytes(_STUDY, "\n".join([*lines, ""]).encode(errors="replace"))
    files.check_complete()


def _seen_from(folder: Path, name: str) -> str:
    path, folder = Path(name).resolve(), folder.resolve()
    return Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()
