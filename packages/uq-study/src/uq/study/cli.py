"""The ``uq`` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from uq.core import UQError, UQWarning
from uq.study.running import run

_USERS_MISTAKE = 2
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command line, and return the exit status."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    with warnings.catch_warnings():
        warnings.simplefilter("default", UQWarning)
        warnings.showwarning = _show_warning
        try:
            print(run(arguments.study, arguments.out))
        except UQError as error:
            print(f"uq: error: {error}", file=sys.stderr)
            return _USERS_MISTAKE
        except KeyboardInterrupt:
            print(
                "uq: interrupted. Run the study again to go on from its finished runs.",
                file=sys.stderr,
            )
            return _INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "uq", description="Uncertainty quantification for simulations."
    )
    parser.add_argument("--version", action="version", version=metadata.version("uq-study"))
    commands = parser.add_subparsers(dest="command", required=True)
    about = "run a study file: fit a surrogate, print its answers and write them to a folder"
    study = commands.add_parser("run", help=about, description=about)
    study.add_argument("study", help="the study's TOML file")
    study.add_argument("--out", metavar="DIR", help="default: NAME-results beside NAME.toml")
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"uq: warning: {message}", file=sys.stderr)
