"""A solver as a function of one point."""

import hashlib
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_count, choose, known_options
from uq.models.external import External, Limits, RunError
from uq.models.fingerprints import code_of
from uq.models.launch import LOGS, find_program, run_program
from uq.models.readers import last_line
from uq.models.tasks import describe
from uq.models.templates import Template, column_names, read_template

PathLike: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = PathLike | Iterable[PathLike] | Mapping[str, PathLike]
Reader: TypeAlias = Callable[[Path], Any]

SCRIPTS = (".py", ".sh", ".m", ".jl", ".r", ".pl", ".bat", ".ps1")

_TAIL_BYTES, _TAIL_LINES = 1500, 8


class Command(External):
    """Fills templates in a fresh folder, runs a program there with no shell, and reads the output.

    Parameters
    ----------
    argv
        The program and its arguments, which may hold placeholders.
    names
        The inputs, in column order. A dict gives shapes, as in ``{"E": (), "k": (2, 3)}``.
    templates
        Files with placeholders: ``<E>``, ``<k[0][2]>`` or, with a format, ``<E:10.4e>``. Each keeps
        its name, encoding and line ends. A dict maps names in the run's folder to their sources.
    files
        Files and folders to copy as they are, given in the same way.
    read
        A function of the run's folder that returns the output, or a list of them. By default, the
        numbers on the last line that the program prints.
    directory
        Where the runs' folders are made.
    keep
        Whose folders stay: ``"all"``, ``"failed"`` or ``"none"``.
    delimiters
        What opens and closes a placeholder, such as ``("{{", "}}")`` for XML.
    unused
        Inputs that no template needs to hold.
    env
        Further environment variables.
    cores
        The cores that a run keeps busy. It sets ``OMP_NUM_THREADS``, unless `env` does.
    """

    names: tuple[str, ...]

    @known_options
    def __init__(
        self,
        argv: Sequence[PathLike],
        names: Sequence[str] | Mapping[str, Any],
        templates: Sources = (),
        files: Sources = (),
        read: Reader | Sequence[Reader] = last_line,
        directory: PathLike = "runs",
        *,
        keep: str = "all",
        delimiters: Sequence[str] = ("<", ">"),
        unused: Iterable[str] = (),
        env: Mapping[str, Any] | None = None,
        cores: int = 1,
    ) -> None:
        self.names, self.cores = column_names(names), as_count(cores, "cores")
        self.dim, self.directory = len(self.names), Path(directory).absolute()
        self._keep = choose(keep, ("all", "failed", "none"), "keep")
        self._env = {str(key): str(value) for key, value in dict(env or {}).items()}
        self._readers: list[Any] = list(read) if isinstance(read, list | tuple) else [read]
        if not self._readers or not all(map(callable, self._readers)):
            raise InputError(f"read must be a function of the run's folder, not {read!r}.")
        if len(delimiters) != 2 or not all(isinstance(d, str) and d for d in delimiters):
            raise InputError(f"delimiters must be two pieces of text, not {delimiters!r}.")
        marks = delimiters[0], delimiters[1]

        sources, self._files = _sources(templates, "templates"), _sources(files, "files")
        if any(self.directory.is_relative_to(source) for source in self._files.values()):
            raise InputError(
                f"files holds the runs' own directory {self.directory}. Move that out."
            )
        self._texts = {name: read_template(source) for name, source in sources.items()}
        self._templates = {
            name: Template(text, str(sources[name]), self.names, marks)
            for name, (text, _) in self._texts.items()
        }
        self._words = self._checked(argv)
        self._argv = [Template(word, "argv", self.names, marks) for word in self._words]
        self._check_use([unused] if isinstance(unused, str) else list(unused))

    @property
    def fingerprint(self) -> str:
        """A digest of the arguments, names, templates, files, scripts, readers and environment."""
        facts = self._words, self.names, self._texts, self._env, [*map(code_of, self._readers)]
        digest = hashlib.sha256(repr(facts).encode())
        scripts = {word: Path(word) for word in self._words if word.lower().endswith(SCRIPTS)}
        scripts = {word: path for word, path in scripts.items() if path.is_absolute()}
        for name, source in sorted((self._files | scripts).items()):
            for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
                if path.is_file() and "__pycache__" not in path.parts:
                    with path.open("rb") as file:
                        content = hashlib.file_digest(file, "sha256").hexdigest()
                    digest.update(repr((name, str(path.relative_to(source)), content)).encode())
        return digest.hexdigest()[:16]

    def check(self) -> None:
        """Refuse a program that is not there."""
        program, path = self._words[0], self._env.get("PATH")
        if not self._is_copied(program) and find_program(program, path) is None:
            raise InputError(
                f"the program {program!r} is not found, or may not be run. Install it, or give its "
                "full path. There is no shell, so give each argument as its own entry."
            )

    def run(self, point: Floats, limits: Limits) -> tuple[Any, Path | None]:
        """Return the output at a point, and the run's folder if it is kept."""
        folder = self.directory / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}"
        try:
            self._prepare(folder, point)
            self._execute(folder, point, limits)
            value = self._read(folder)
        except Exception as error:
            cause = str(error) if isinstance(error, RunError | InputError) else describe(error)
            message = cause + _tail(folder)
            if self._keep == "none":
                shutil.rmtree(folder, ignore_errors=True)
            raise RunError(message, folder if folder.exists() else None) from error
        if self._keep == "all":
            return value, folder
        shutil.rmtree(folder, ignore_errors=True)
        return value, None

    def __repr__(self) -> str:
        return f"<Command {self._words} of {self.dim} inputs>"

    def _is_copied(self, word: str) -> bool:
        return any(Path(word).is_relative_to(name) for name in [*self._files, *self._texts])

    def _checked(self, argv: Sequence[PathLike]) -> list[str]:
        """Return the arguments, with the program and scripts as paths that hold in any folder."""
        if not isinstance(argv, list | tuple) or not argv:
            raise InputError(
                f"argv must be a list such as ['solver', '-i', 'job.inp'], not {argv!r}. "
                "There is no shell to split a line."
            )
        words = [os.fspath(w) if isinstance(w, os.PathLike) else str(w) for w in argv]
        for k, word in enumerate(words):
            runnable = word.lower().endswith(SCRIPTS) or (k == 0 and word != Path(word).name)
            if runnable and not self._is_copied(word) and os.path.isfile(word):  # noqa: PTH113
                words[k] = str(Path(word).absolute())
        return words

    def _check_use(self, unused: list[str]) -> None:
        stems = [name.partition("[")[0] for name in self.names]
        used = {stems[j] for t in [*self._templates.values(), *self._argv] for j in t.used}
        used |= {choose(name, stems, "input") for name in unused}
        if missing := [stem for stem in dict.fromkeys(stems) if stem not in used]:
            raise InputError(
                f"no template or argument holds the input {', '.join(map(repr, missing))}. "
                "Add its placeholder, check the delimiters, or list it in unused."
            )

    def _prepare(self, folder: Path, point: Floats) -> None:
        folder.mkdir(parents=True)
        for name, source in self._files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / name)
        for name, template in self._templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)
            (folder / name).write_bytes(template.fill(point).encode(self._texts[name][1]))

    def _execute(self, folder: Path, point: Floats, limits: Limits) -> None:
        argv = [word.fill(point) for word in self._argv]
        if self._is_copied(argv[0]):
            argv[0] = str(folder / argv[0])
            Path(argv[0]).chmod(0o755)
        env = {**os.environ, "OMP_NUM_THREADS": str(limits.cores), "PWD": str(folder), **self._env}
        run_program(argv, folder, env, limits)

    def _read(self, folder: Path) -> Any:
        values = [as_array(read(folder), "the output") for read in self._readers]
        joined = values[0] if len(values) == 1 else np.concatenate([v.ravel() for v in values])
        if not joined.size or not np.isfinite(joined).all():
            raise RunError(f"its output is {joined}")
        return joined[()]


def _sources(given: Sources, what: str) -> dict[str, Path]:
    """Return each file's name in a run's folder, with its source."""
    listed = [given] if isinstance(given, str | os.PathLike) else given
    pairs = listed.items() if isinstance(listed, Mapping) else [(Path(p).name, p) for p in listed]
    found: dict[str, Path] = {}
    for name, source in pairs:
        if Path(name).anchor or ".." in Path(name).parts or name in (*LOGS, *found, "", "."):
            raise InputError(
                f"{name!r} in {what} must be a name of its own inside the run's folder. "
                "Give a dict from such names to the sources."
            )
        if not Path(source).exists():
            raise InputError(f"{source} in {what} does not exist. Check the path.")
        found[name] = Path(source).absolute()
    return found


def _tail(folder: Path) -> str:
    """Return the end of what a run wrote to stderr or, as many solvers prefer, to stdout."""
    for name in LOGS[::-1]:
        if (folder / name).is_file():
            with (folder / name).open("rb") as log:
                log.seek(max((folder / name).stat().st_size - _TAIL_BYTES, 0))
                lines = [
                    line
                    for line in log.read().decode(errors="replace").splitlines()
                    if line.strip()
                ]
            if lines:
                shown = (
                    "".join(filter(str.isprintable, line.expandtabs()))
                    for line in lines[-_TAIL_LINES:]
                )
                return f"\nthe end of {name}:" + "".join(f"\n  {line}" for line in shown)
    return ""
