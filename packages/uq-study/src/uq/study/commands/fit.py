"""Analyse a table of runs with no study file: infer the inputs, and pick the surrogate."""

import json
import math
import os
import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from uq.core import parse_number
from uq.study.commands.tables import reading_arguments, reading_options
from uq.study.file.sections import LocatedError, Section
from uq.study.file.top import FORMAT
from uq.study.outputs import AnalysisError
from uq.study.pipeline import run_sections
from uq.study.result_files import ResultFiles, results_folder

_STUDY = "fit.toml"


class _Options(Section):
    """Sections made from the command line, whose errors name a flag in place of a key."""

    def error(self, message: str, key: str = "") -> LocatedError:
        if key in ("", "file"):
            return LocatedError(message)
        return LocatedError(f"{_flag(key)}: {message}")

    def option(self, key: str, value: object) -> str:
        flag = _flag(key)
        if value is True:
            return flag
        return shlex.join([flag, *map(str, value if isinstance(value, list) else [value])])

    def file(self, name: str) -> Path:
        return Path(name)


def _flag(key: str) -> str:
    return "--output" if key == "outputs" else f"--{key.replace('_', '-')}"


def _failed_value(text: str) -> float:
    number = parse_number(text.strip())
    if number is None or not math.isfinite(number):
        raise ArgumentTypeError(
            f"{text.strip()!r} is no finite number. For words, use --drop-failed"
        )
    return number


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    several: dict[str, Any] = {"metavar": "COLUMN", "nargs": "+", "action": "extend"}
    parser.add_argument("table", help="one run a row: CSV or other text, xlsx, .mat or .npz")
    parser.add_argument("--output", required=True, help="the results; 'u_*' is a field", **several)
    columns = parser.add_mutually_exclusive_group()
    columns.add_argument("--inputs", help="default: all other columns", **several)
    columns.add_argument("--ignore", help="columns that are no inputs", **several)
    parser.add_argument("--categorical", help="inputs whose numbers are codes", **several)
    parser.add_argument("--drop-failed", action="store_true", help="leave out runs with no result")
    parser.add_argument(
        "--failed-value",
        metavar="V",
        type=_failed_value,
        nargs="+",
        action="extend",
        help="leave out runs whose result is this code, such as -999",
    )
    parser.add_argument("--keep-rows", action="store_true", help="take rows such as Mean as runs")
    parser.add_argument("--validation", metavar="TABLE", help="runs that the fit does not see")
    parser.add_argument("--cheap", metavar="TABLE", help="runs of a coarser model, at any points")
    parser.add_argument("--method", help="the surrogate; default: the one that predicts best")
    parser.add_argument("--fails-when", metavar="CONDITION", help="such as 'sag > 0.1'")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", metavar="DIR", help="default: NAME-results beside the table")
    reading_arguments(parser)


def main(options: Namespace) -> str:
    """Return the summary, and write the study file that does the same."""
    sections = _sections(options)
    top = _Options(Path(options.table), "", {"seed": options.seed, **sections})
    folder = results_folder(top.path, options.out)
    try:
        result = run_sections(top, folder, None, study_file=_STUDY)
    except AnalysisError:  # The report has been written, and it names the study file.
        _write_study(folder, sections, options.seed)
        raise
    _write_study(folder, sections, options.seed)
    return f"inputs, as inferred from the table\n{result.surrogate.inputs}\n\n{result}"


def _sections(options: Namespace) -> dict[str, dict[str, Any]]:
    """Return the sections of a study file that the flags stand for."""
    data = {
        "file": options.table,
        "outputs": options.output,
        "inputs": options.inputs,
        "ignore": options.ignore,
        "categorical": options.categorical,
        "drop_failed": options.drop_failed,
        "failed_value": options.failed_value,
        "keep_rows": options.keep_rows,
        "validation": options.validation,
        "cheap": options.cheap,
        **reading_options(options),
    }
    sections = {"data": {key: value for key, value in data.items() if value}}
    if options.method:
        sections["surrogate"] = {"method": options.method}
    if options.fails_when:
        sections["reliability"] = {"fails_when": options.fails_when}
    return sections


def _write_study(folder: Path, sections: dict[str, dict[str, Any]], seed: int) -> None:
    lines = [
        "# Written by uq fit, anew each time. Edit a copy.",
        f"format = {FORMAT}",
        f"seed = {seed}",
    ]
    for title, keys in sections.items():
        lines += ["", f"[{title}]"]
        for key, value in keys.items():
            given = _relative_to(folder, value) if key in ("file", "validation", "cheap") else value
            lines.append(f"{key} = {json.dumps(given, ensure_ascii=False)}")  # This is TOML too.
    files = ResultFiles(folder)
    files.write_bytes(_STUDY, "\n".join([*lines, ""]).encode(errors="replace"))
    files.check_complete()


def _relative_to(folder: Path, name: str) -> str:
    path, folder = Path(name).resolve(), folder.resolve()
    if path.drive != folder.drive:  # Windows has no relative path between drives.
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()
