"""The flags that stand for ``[data]``, for the commands that take a table in place of a study."""

import math
import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from uq.core import parse_number
from uq.study.commands.tables import reading_options
from uq.study.file.sections import LocatedError, Section


class Flags(Section):
    """Sections made from the command line, whose errors name a flag in place of a key."""

    def error(self, message: str, key: str = "") -> LocatedError:
        """Return an error about a flag."""
        if key in ("", "file"):
            return LocatedError(message)
        return LocatedError(f"{flag_of(key)}: {message}")

    def option(self, key: str, value: object) -> str:
        """Return the flag that gives this value to a key."""
        flag = flag_of(key)
        if value is True:
            return flag
        return shlex.join([flag, *map(str, value if isinstance(value, list) else [value])])

    def file(self, name: str) -> Path:
        """Return a path that counts from the working folder."""
        return Path(name)


def flag_of(key: str) -> str:
    """Return the flag that stands for a key of ``[data]``."""
    return "--output" if key == "outputs" else f"--{key.replace('_', '-')}"


def column_arguments(parser: ArgumentParser, needs_output: bool) -> None:
    """Declare what the columns and the rows of a table of runs are."""
    several: dict[str, Any] = {"metavar": "COLUMN", "nargs": "+", "action": "extend"}
    parser.add_argument(
        "--output", required=needs_output, help="the results; 'u_*' is a field", **several
    )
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


def data_keys(options: Namespace) -> dict[str, Any]:
    """Return the keys of ``[data]`` that those flags and the flags for reading give."""
    keys = {
        "outputs": options.output,
        "inputs": options.inputs,
        "ignore": options.ignore,
        "categorical": options.categorical,
        "drop_failed": options.drop_failed,
        "failed_value": options.failed_value,
        "keep_rows": options.keep_rows,
        **reading_options(options),
    }
    return {key: value for key, value in keys.items() if value}


def _failed_value(text: str) -> float:
    number = parse_number(text.strip())
    if number is None or not math.isfinite(number):
        raise ArgumentTypeError(
            f"{text.strip()!r} is no finite number. For words, use --drop-failed"
        )
    return number
