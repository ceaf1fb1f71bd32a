"""The ``uq`` command."""

import argparse
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from uq.core import InputError, Registry, UQError, UQWarning
from uq.core.plugins.registry import problems_of
from uq.study.blas import load_with_short_waits

_COMMANDS = Registry("uq_commands")
_USERS_MISTAKE, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141
_NEGATIVE_WITH_EXPONENT = re.compile(r"-[\d.]+[eEdD][+-]?\d+")
_LESS_MEMORY = "Lower n or the size of the table, or allow more memory. Finished runs are kept."


def process() -> int:
    """Do as `main`, in a process that does nothing else.

    Numba, SciPy and Matplotlib bring some 150,000 lasting objects. Searching those for garbage,
    again and again and once more at the exit, would add a good part of a second.
    """
    gc.freeze()
    gc.set_threshold(400_000)
    if _fits_a_surrogate(sys.argv[1:]):
        load_with_short_waits()
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command line, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    with warnings.catch_warnings():
        warnings.simplefilter("default", UQWarning)
        warnings.showwarning = _show_warning
        words = _with_negative_values(sys.argv[1:] if argv is None else argv)
        try:
            _explain_missing_command(words)
            _print_answer(_parser().parse_args(words))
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


def _fits_a_surrogate(words: Sequence[str]) -> bool:
    asks_for_help = not {"-h", "--help"}.isdisjoint(words)
    return bool(words) and words[0] in ("demo", "fit", "run") and not asks_for_help


def _with_negative_values(argv: Sequence[str]) -> list[str]:
    """Put a space before a number such as -1e30, which argparse would take for an option."""
    return [f" {word}" if _NEGATIVE_WITH_EXPONENT.fullmatch(word) else word for word in argv]


def _explain_missing_command(words: Sequence[str]) -> None:
    """Refuse a command that is unknown, if a plugin's mistake may be the cause."""
    is_unknown = bool(words) and not words[0].startswith("-") and words[0] not in _COMMANDS
    if is_unknown and problems_of(_COMMANDS):
        _COMMANDS[words[0]]  # This raises the error that names the mistake.


def _print_answer(options: argparse.Namespace) -> None:
    try:
        text = options.main(options)
    except InputError as error:
        # If an analysis has failed, the error holds the answers of the others.
        if result := getattr(error, "result", None):
            print(result, flush=True)
        raise
    if text:
        print(text)
    sys.stdout.flush()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "uq", description="Uncertainty quantification for simulations."
    )
    parser.add_argument("--version", action="version", version=metadata.version("uq-study"))
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in _COMMANDS:
        try:
            about, arguments = _declared(_COMMANDS[name])
        except Exception as error:  # One plugin's fault must leave the other commands usable.
            about, arguments = _unusable(name, error)
        # An abbreviation would stop working when a later release adds an option.
        commands.add_parser(
            name,
            parents=[arguments],
            help=about.replace("%", "%%"),
            description=about,
            allow_abbrev=False,
            add_help=False,
        )
    return parser


def _declared(command: Any) -> tuple[str, argparse.ArgumentParser]:
    """Return the first line of a command's docstring, and a parser with its arguments."""
    parser = argparse.ArgumentParser()
    command.arguments(parser)
    parser.set_defaults(main=command.main)
    return (command.__doc__ or "").strip().partition("\n")[0], parser


def _unusable(name: str, error: Exception) -> tuple[str, argparse.ArgumentParser]:
    """Do as `_declared` for a command that cannot be used, which then says why."""
    reason = str(error) if isinstance(error, UQError) else f"{type(error).__name__}: {error}"

    def refuse(options: argparse.Namespace) -> str:
        raise InputError(f"the command {name!r} cannot be used: {reason}") from error

    parser = argparse.ArgumentParser()
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    parser.set_defaults(main=refuse)
    return "This command cannot be used. Run it to see why.", parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"uq: warning: {message}", file=sys.stderr)
