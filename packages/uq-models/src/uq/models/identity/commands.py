"""The parts of a solver's command line: the program, scripts, templates and data."""

import glob
import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from uq.models.identity.parts import Part, file_part, fixed_part, mentioned_part
from uq.models.identity.references import Import, references_of_text
from uq.models.identity.scripts import SCRIPTS, Scan
from uq.models.launch import find_program

_LONGEST_SCANNED_TEMPLATE = 2**20


def command_parts(
    words: Sequence[str],
    env: Mapping[str, str],
    templates: Mapping[str, str],
    files: Mapping[str, Path],
    directory: Path,
) -> list[Part]:
    """Return the parts of a command.

    Parameters
    ----------
    words, env
        The program with its arguments, and the further environment variables.
    templates, files
        The text or the source of each file in a run's folder.
    directory
        Where the runs' folders are made.
    """
    variables = {**os.environ, **env}
    roots = [Path(each) for each in variables.get("PYTHONPATH", "").split(os.pathsep)]
    scan = Scan([root for root in roots if root.is_absolute()], variables.get("PATH"))
    runnables = _runnables(words, variables.get("PATH"), {*templates, *files})
    # The folder of a program that was found on the search path is not the user's own.
    program_has_path = os.path.isabs(words[0])  # noqa: PTH117
    scripts = [path for k, path in runnables.items() if k > 0 or program_has_path]
    # A path below one of these folders still counts as the same after that folder has moved.
    homes = [directory.parent, directory.parent.parent, Path.cwd(), *(p.parent for p in scripts)]

    parts = [file_part(f"the file {name}", source) for name, source in files.items()]
    parts.append(fixed_part("the list of files", (len(words), [*templates], [*files], [*env])))
    for k, word in enumerate(words):
        shown = Path(word).name if k in runnables else word
        parts.append(fixed_part(f"argument {k}" if k else "the program's name", shown, homes))
    parts += [fixed_part(f"the variable {name}", value, homes) for name, value in env.items()]
    parts += [fixed_part(f"the template {name}", text, homes) for name, text in templates.items()]

    for k, path in runnables.items():
        role = "program" if k == 0 else "script"
        scan.add_script(f"the {role} {Path(words[k]).name}", path)
    for name, source in files.items():
        if name.lower().endswith(SCRIPTS) or Path(name) == Path(words[0]):
            scan.follow_file(source)
    for name, text in templates.items():
        _follow_template(scan, text, is_python=name.endswith(".py"))
    for option, word in itertools.pairwise(words):
        if option == "-m":
            scan.add_import(Import(f"{word}.__main__"))
        elif option == "-c":
            is_python = "python" in Path(words[0]).name.lower()
            scan.follow(references_of_text(word.encode(errors="replace"), is_python), None)
    settings = [value for name, value in env.items() if not name.endswith("PATH")]
    for word in [*words[1:], *settings]:
        parts += _follow_argument(scan, word, [directory, *scripts])
    return [*parts, *scan.parts]


def _runnables(words: Sequence[str], search_path: str | None, copied: set[str]) -> dict[int, Path]:
    """Return the program and the scripts by their places in the line, unless they are copied."""
    found = {}
    for k, word in enumerate(words):
        is_runnable = k == 0 or word.lower().endswith(SCRIPTS)
        if is_runnable and Path(word).is_absolute():
            found[k] = Path(word)
    is_copied = any(Path(words[0]).is_relative_to(name) for name in copied)
    if not is_copied and (program := find_program(words[0], search_path)):
        found[0] = program
    return dict(sorted(found.items()))


def _follow_template(scan: Scan, text: str, is_python: bool) -> None:
    """Add the files that a template includes by their full paths."""
    start = text[:_LONGEST_SCANNED_TEMPLATE].encode(errors="replace")
    references = references_of_text(start, is_python)
    is_script = is_python or text.startswith("#!")
    if not is_script:  # The words of an input file name no programs, and files only by a path.
        paths = tuple(each for each in references.texts if "/" in each or "\\" in each)
        references = references._replace(texts=paths, programs=())
    scan.follow(references, None)


def _follow_argument(scan: Scan, word: str, own: Sequence[Path]) -> list[Part]:
    """Add the file that an argument names, as in ``--mesh=/data/wing``, or return its folder."""
    for text in (word, word.partition("=")[2]):
        path = Path(text)
        if not path.is_absolute():
            continue
        if not os.path.isdir(path):  # noqa: PTH112 - Unlike Path's, it accepts any text.
            # Some solvers take a name and add the ending themselves.
            with_endings = sorted(glob.glob(f"{glob.escape(text)}.*"))  # noqa: PTH207
            scan.add_mentioned([path, *map(Path, with_endings)])
        elif not any(each.is_relative_to(path) for each in own):
            return [mentioned_part(f"the folder {path.name}", path)]
    return []
