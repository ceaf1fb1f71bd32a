"""The labels of a model's categorical inputs, and where in a command they may stand."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PureWindowsPath

from uq.core import InputError
from uq.core.checks import choose
from uq.core.labels import Label, Labels, as_labels
from uq.models.identity.scripts import SCRIPTS

_SHELLS = re.compile(r"(ba|da|k|z|c|tc|fi|a)?sh|cmd|powershell|pwsh")
_INTERPRETERS = re.compile(r"python[\d.]*|perl|ruby|node|julia|rscript|octave|matlab")
_CODE_OPTIONS = re.compile(r"-[a-z]*[ce]|/[ck]|-command|--eval|-batch|-r")
_SHELL_SCRIPTS = (".sh", ".bash", ".bat", ".cmd", ".ps1", ".slurm", ".sbatch", ".pbs")

#: The characters with which a label could become code: in a shell, and in another language.
ACTIVE_IN_SHELL = re.compile(r"[^\w .,:+=/@-]")
ACTIVE_IN_SCRIPT = re.compile(r"""["'`\\$@{}]""")


def checked_labels(
    labels: Labels | None, names: Sequence[str] | None
) -> dict[str, tuple[Label, ...]]:
    """Return the labels by input. If the inputs' names are known, each key must be one of them."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        raise InputError(
            f"labels must be a dict from inputs' names to their labels, as Joint.labels is, "
            f"not {labels!r}."
        )
    checked = {}
    for key, listed in labels.items():
        name = key if names is None else choose(key, names, "input in labels")
        checked[name] = as_labels(listed, f"the labels of {name!r}")
    return checked


def active_in_template(name: str, text: str) -> re.Pattern[str] | None:
    """Return the characters that a label must not have in a template, if that is a script."""
    first_line = text[:200].partition("\n")[0]
    has_interpreter = first_line.startswith("#!")
    names_a_shell = has_interpreter and _has_program(_SHELLS, first_line[2:].split())
    if names_a_shell or name.lower().endswith(_SHELL_SCRIPTS):
        return ACTIVE_IN_SHELL
    return ACTIVE_IN_SCRIPT if has_interpreter or name.lower().endswith(SCRIPTS) else None


def active_in_argument(earlier: Sequence[str]) -> re.Pattern[str] | None:
    """Return the characters that a label must not have in the argument after these words."""
    if _has_program(re.compile("ssh"), earlier):  # It hands all arguments to a remote shell.
        return ACTIVE_IN_SHELL
    options = [word.lower() for word in earlier]
    # Windows' shells take all further arguments as code, and the others only the next one.
    is_windows_code = not {"/c", "/k", "-command"}.isdisjoint(options)
    is_code = is_windows_code or bool(options and _CODE_OPTIONS.fullmatch(options[-1]))
    if is_code and _has_program(_SHELLS, earlier):
        return ACTIVE_IN_SHELL
    return ACTIVE_IN_SCRIPT if is_code and _has_program(_INTERPRETERS, earlier) else None


def _has_program(programs: re.Pattern[str], words: Iterable[str]) -> bool:
    names = (PureWindowsPath(word).name.lower().removesuffix(".exe") for word in words)
    return any(map(programs.fullmatch, names))
