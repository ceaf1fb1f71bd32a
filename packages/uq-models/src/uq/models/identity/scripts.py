"""Following a script to the local modules, programs and data files that it uses."""

import functools
import os
import sysconfig
from collections.abc import Iterable, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from uq.models.identity.parts import Kind, Part, file_digest, file_part, mentioned_part
from uq.models.identity.references import Import, References, references_of_file
from uq.models.launch import find_program

#: The endings of files that an interpreter runs.
SCRIPTS = (".py", ".sh", ".m", ".jl", ".r", ".pl", ".bat", ".ps1")

_FOLLOWED = (*SCRIPTS, ".bash", ".cmd", ".pm")
_SYSTEM_FOLDERS = ("/dev/", "/proc/", "/sys/")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


class Scan:
    """Collects the parts that some scripts consist of.

    Parameters
    ----------
    roots
        The folders in which imports are looked for, after the script's own.
    search_path
        The folders in which programs are looked for, as in the variable ``PATH``.
    working_folder
        Where the code runs, unless that is a fresh folder for each run.
    code_only
        Whether Python files count without their comments and layout.
    """

    def __init__(
        self,
        roots: Sequence[Path] = (),
        search_path: str | None = None,
        working_folder: Path | None = None,
        code_only: bool = False,
    ) -> None:
        self.parts: list[Part] = []
        self._roots, self._search_path = list(roots), search_path
        self._working_folder, self._code_only = working_folder, code_only
        self._seen: set[Path] = set()

    def add_script(self, label: str, path: Path) -> None:
        """Add a program or a module that is certain to be run, and all that it refers to."""
        if not self._is_new(path):
            return
        if self._code_only:
            self.parts.append(Part(label, Kind.FILE, functools.partial(_code_digest, path), path))
        else:
            self.parts.append(file_part(label, path))
        self.follow_file(path)

    def follow_file(self, path: Path) -> None:
        """Add what a script refers to."""
        references, folder = references_of_file(path), Path(os.path.realpath(path)).parent
        if path.suffix == ".m":  # MATLAB and Octave call the file that has a function's name.
            called = [f"{word}.m" for word in references.texts if word.isidentifier()]
            references = references._replace(texts=(*references.texts, *called))
        self.follow(references, folder)

    def follow(self, references: References, folder: Path | None) -> None:
        """Add what some code refers to; `folder` is where its file is, if it has one."""
        own = [folder] if folder else []
        bases = [folder, folder.parent] if folder and references.uses_own_folder else []
        if self._working_folder:
            bases.append(self._working_folder)
        texts = references.texts
        # A folder that the code names may be joined to a file's name, or be put on sys.path.
        named = [
            path for text in texts for path in _existing_paths(text, bases) if _is_folder(path)
        ]
        folders = list(dict.fromkeys(path for path in named if path != path.parent))
        if folder and folder not in self._roots:
            self._roots.insert(0, folder)
        self._roots += [each for each in (*folders, *bases) if each not in self._roots]
        for each in references.imports:
            self.add_import(each, folder)
        for text in texts:
            paths = _existing_paths(text, [*bases, *folders])
            if text.lower().endswith(_FOLLOWED):
                paths += _existing_paths(text, own)
            if references.uses_own_folder:  # As in "$(dirname "$0")"/solver.
                paths += _existing_paths(text.lstrip("/\\"), own)
            self.add_mentioned(paths)
        found = (find_program(name, self._search_path) for name in references.programs)
        self.add_mentioned(path for path in found if path)

    def add_import(self, imported: Import, folder: Path | None = None) -> None:
        """Add a module and its packages, if they are the user's own."""
        roots = self._roots
        if imported.level:
            # In a relative import, each dot after the first goes up by one folder.
            upwards = [folder, *folder.parents] if folder else []
            roots = upwards[imported.level - 1 : imported.level]
        names = imported.name.split(".")
        if names[0] == "uq":
            return
        for root in roots:
            files = [
                path
                for depth in range(1, len(names) + 1)
                for path in _module_files(root.joinpath(*names[:depth]))
            ]
            for path in files:
                if not is_installed(str(path)):
                    self.add_script(f"the module {path.relative_to(root).as_posix()}", path)
            if files:
                return

    def add_mentioned(self, paths: Iterable[Path]) -> None:
        """Add those of the paths that are files, and follow the scripts among them."""
        for path in paths:
            is_system = str(path).startswith(_SYSTEM_FOLDERS) and "/dev/shm/" not in str(path)  # noqa: S108
            is_ignored = is_system or path.suffix == ".log"
            if is_ignored or not os.path.isfile(path):  # noqa: PTH113
                continue
            if self._is_new(path):
                self.parts.append(mentioned_part(f"the file {path.name}", path))
                is_program = not path.suffix and os.access(path, os.X_OK)
                if is_program or path.name.lower().endswith(_FOLLOWED):
                    self.follow_file(path)

    def _is_new(self, path: Path) -> bool:
        real = Path(os.path.realpath(path))
        is_new = real not in self._seen
        self._seen.add(real)
        return is_new


def is_installed(file: str) -> bool:
    """Tell whether a module's file belongs to Python or to an installed library."""
    is_library = "site-packages" in file or "dist-packages" in file
    return is_library or file.startswith((_STANDARD_LIBRARY, "<frozen"))


def _code_digest(path: Path) -> str | None:
    return references_of_file(path).code or file_digest(path)


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 - Unlike Path's, it accepts any text.


def _existing_paths(text: str, bases: Sequence[Path]) -> list[Path]:
    """Return the paths that a piece of text could stand for."""
    if "\n" in text or "\0" in text:
        return []
    text = os.path.expanduser(text)  # noqa: PTH111 - Unlike Path's, it accepts any text.
    if os.path.isabs(text):  # noqa: PTH117
        return [Path(text)] if os.path.exists(text) else []  # noqa: PTH110
    joined = (f"{base}{os.sep}{text}" for base in bases)
    return [Path(os.path.normpath(each)) for each in joined if os.path.exists(each)]  # noqa: PTH110


def _module_files(stem: Path) -> list[Path]:
    endings = (f"{os.sep}__init__.py", ".py", *EXTENSION_SUFFIXES)
    files = (f"{stem}{ending}" for ending in endings)
    return [Path(file) for file in files if os.path.isfile(file)][:1]  # noqa: PTH113
