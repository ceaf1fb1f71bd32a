"""How Windows finds a program, and how arguments reach a batch file as text."""

import ntpath
import os
import re
from collections.abc import Sequence
from pathlib import Path

from uq.core import InputError

_BATCH = (".bat", ".cmd")
_RUNNABLE = (".com", ".exe", *_BATCH)
_LONGEST_LINE = 8191  # The most characters that cmd.exe takes.
_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z0-9_.:/\\+@#$*?-]+")
# Quotes do not protect these. cmd.exe expands %name% and, if the batch file asks for it, !name!.
# Its `call` doubles a caret. A quote ends the quotes, and a line break ends the command.
_CHANGED_IN_ARGUMENT = re.compile(r'["%!^\x00-\x1f]')
_CHANGED_IN_PATH = re.compile(r'["%\x00-\x1f]')


def find_windows_program(name: str, search_path: str | None) -> Path | None:
    """Return the file for a name with or without its extension, as the command prompt would."""
    listed = os.environ.get("PATHEXT", "").lower().split(";")
    extensions = [each for each in listed if each in _RUNNABLE] or _RUNNABLE
    names = [name + extension for extension in extensions]
    if ntpath.splitext(name)[1]:
        names.insert(0, name)
    folders = [""]
    if not ntpath.dirname(name):
        search_path = os.environ.get("PATH", "") if search_path is None else search_path
        folders += [folder.strip('"') for folder in search_path.split(";") if folder]
    for folder in folders:
        for candidate in names:
            # Unlike Path.absolute, this drops final dots and spaces, as Windows does.
            path = os.path.abspath(Path(folder, candidate))  # noqa: PTH100
            if path.lower().endswith(_RUNNABLE) and os.path.isfile(path):  # noqa: PTH113
                return Path(path)
    return None


def is_batch_file(program: str) -> bool:
    """Tell whether Windows would hand a program to cmd.exe."""
    return program.rstrip(". ").lower().endswith(_BATCH)


def command_prompt() -> str:
    """Return the full path of cmd.exe."""
    return ntpath.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")


def batch_command_line(program: str, arguments: Sequence[str], folder: str) -> str:
    """Return the line that makes cmd.exe run a batch file, or refuse what it would change."""
    if found := _CHANGED_IN_PATH.search(program):
        raise InputError(
            f"the path of the batch file {program} holds {found[0]!r}, which cmd.exe would not "
            "take as text. Rename the file or its folder."
        )
    if folder.startswith("\\\\"):
        raise InputError(
            f"the batch file {program} cannot run in {folder}, because cmd.exe does not work in a "
            "network path. Map the share to a drive letter, or choose another directory."
        )
    words = [f'"{program}"', *(_quoted(argument, program) for argument in arguments)]
    # /d: no AutoRun commands. /v:off: no expansion of !name!. /s: drop only the outer quotes.
    line = f'"{command_prompt()}" /d /e:on /v:off /s /c "{" ".join(words)}"'
    if len(line) > _LONGEST_LINE:
        raise InputError(
            f"the command line of the batch file {program} has {len(line)} characters, and cmd.exe "
            f"takes {_LONGEST_LINE}. Pass the values in a template instead."
        )
    return line


def _quoted(argument: str, program: str) -> str:
    if _NEEDS_NO_QUOTES.fullmatch(argument):
        return argument
    start = f"the argument {argument!r} cannot reach the batch file {program} unchanged"
    if found := _CHANGED_IN_ARGUMENT.search(argument):
        raise InputError(
            f"{start}, because cmd.exe gives {found[0]!r} a meaning. Pass the text in a template, "
            "or name the program that the batch file starts."
        )
    if argument.endswith("\\"):
        raise InputError(f"{start}, because it needs quotes and ends in a backslash. Remove that.")
    return f'"{argument}"'
