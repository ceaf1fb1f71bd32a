"""The ``uq`` command."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from uq.core import UQError, UQWarning
from uq.study.commands import check, demo, fit, new_plugin, plugins, predict, run, sample

_COMMANDS = (run, fit, sample, predict, check, demo, plugins, new_plugin)
_USERS_MISTAKE, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141
_LESS_MEMORY = "Lower n or the size of the table, or allow more memory. Finished runs are kept."


def process() -> int:
    """Do as `main`, in a process that does nothing else.

    Numba, SciPy and Matplotlib bring some 150,000 lasting objects. Searching those for garbage,
    again and again and once more at the exit, would add a good part of a second.
    """
    gc.freeze()
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command line, and return the exit status."""
    options = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    with warnings.catch_warnings():
        warnings.simplefilter("default", UQWarning)
        warnings.showwarning = _show_warning
        try:
            text = options.main(options)
            print(text, end="\n" * bool(text), flush=True)
        except UQError as error:
            print(f"uq: error: {error}", file=sys.stderr)
            return _USERS_MISTAKE
        except MemoryError as error:
            detail = f" ({' '.join(str(error).split())})" if str(error) else ""
            print(f"uq: error: out of memory{detail}. {_LESS_MEMORY}", file=sys.stderr)
            return _USERS_MISTAKE
        except KeyboardInterrupt:
            print("uq: interrupted. Run it again to go on from any finished runs.", file=sys.stderr)
            return _INTERRUPTED
        except BrokenPipeError:  # As under "| head". Python would complain again when it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "uq", description="Uncertainty quantification for simulations."
    )
    parser.add_argument("--version", action="version", version=metadata.version("uq-study"))
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name, about = module.__name__.rpartition(".")[2].replace("_", "-"), module.__doc__
        # An abbreviation would stop working when a later release adds an option.
        own = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.arguments(own)
        own.set_defaults(main=module.main)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"uq: warning: {message}", file=sys.stderr)
