"""The kinds of model that a study file can name. Each makes a function of one point."""

import ast
import hashlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from uq.core import InputError
from uq.core.checks import Floats, check_options, suggest
from uq.models.command import SCRIPTS, Command
from uq.models.readers import by_column, by_pattern, last_line
from uq.models.tasks import describe


class Setting(NamedTuple):
    """What a kind of model may need of its study: the inputs' names, and two folders."""

    names: tuple[str, ...]
    #: Where the study file is, from which paths count.
    home: Path
    #: Where the results go.
    out: Path

    def path(self, name: object) -> Path:
        """Return a path that the study file gives."""
        if not isinstance(name, str):
            raise InputError(f"a path must be text in quotes, not {name!r}.")
        return (self.home / Path(name.replace("\\", "/")).expanduser()).absolute()


@dataclass(frozen=True)
class _Imported:
    """A function that each process imports by itself, with the digest of its file's code."""

    source: str
    name: str
    folder: str
    fingerprint: str

    def __call__(self, x: Floats) -> Any:
        return getattr(_import(self.source, self.folder, self.fingerprint), self.name)(x)


class _FreshLoader(importlib.machinery.SourceFileLoader):
    """Ignores cached bytecode, which misses an edit of equal length within one second."""

    def get_code(self, fullname: str) -> Any:
        return self.source_to_code(self.get_data(self.path), self.path)


_modules: dict[tuple[str, str], Any] = {}


def function(setting: Setting, *, function: str) -> Callable[[Floats], Any]:
    """Import ``"file.py:name"`` or ``"module:name"``."""
    source, _, name = str(function).rpartition(":")
    if not source:
        raise InputError('function must name a file and a function, as in "model.py:run".')
    folder = setting.home.absolute()
    if source.endswith(".py"):
        if not (path := setting.path(source)).is_file():
            raise InputError(f"there is no file {path}. Check the path of function.")
        source, folder = str(path), path.parent
    try:
        digest = _digest(source, folder, name, setting.names)
        module = _import(source, str(folder), digest)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {source}: {describe(error)}") from error
    known = [key for key, value in vars(module).items() if callable(value)]
    if name not in known:
        raise InputError(f"{source} has no function {name!r}. {suggest(name, known)}")
    return _Imported(source, name, str(folder), digest)


def _digest(source: str, folder: Path, *facts: object) -> str:
    """Digest a file and the neighbours that it imports, apart from comments and layout."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    spec = None if source.endswith(".py") else importlib.util.find_spec(source)
    paths, trees = [Path(spec.origin if spec and spec.origin else source)], []
    for path in paths:
        if path.suffix == ".py" and path.is_file():
            trees.append(ast.dump(tree := ast.parse(path.read_bytes(), str(path))))
            for node in ast.walk(tree):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = getattr(node, "module", None) or ""
                    names = [prefix, *(f"{prefix}.{alias.name}" for alias in node.names)]
                    near = [folder / f"{name.strip('.').replace('.', '/')}.py" for name in names]
                    paths += [each for each in near if each not in paths]
    return hashlib.sha256(repr((trees, facts)).encode()).hexdigest()[:16]


def _import(source: str, folder: str, digest: str) -> Any:
    """Import a file or a module, which may import its neighbours as a script would."""
    if (source, digest) not in _modules:
        if folder not in sys.path:
            sys.path.insert(0, folder)
        if any(source == earlier for earlier, _ in _modules):  # A neighbour may be what changed.
            for path in Path(folder).glob("*.py"):
                if getattr(sys.modules.get(path.stem), "__file__", None) == str(path):
                    del sys.modules[path.stem]
        if source.endswith(".py"):
            loader = _FreshLoader(name := f"_uq_model_{Path(source).stem}", source)
            spec: Any = importlib.util.spec_from_file_location(name, source, loader=loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            loader.exec_module(module)
        else:
            module = importlib.import_module(source)
        _modules[source, digest] = module
    return _modules[source, digest]


def command(
    setting: Setting,
    *,
    command: list[str],
    templates: Any = (),
    files: Any = (),
    read: Any = None,
    directory: str | None = None,
    keep: str = "all",
    delimiters: Any = ("<", ">"),
    unused: Any = (),
    env: Mapping[str, Any] | None = None,
) -> Command:
    """Make a `Command`. `read` is a table, a function's name, or a list of those."""
    sources = _paths(setting, templates), _paths(setting, files)
    copied = {Path(name).name for each in sources for name in each}
    argv = list(command) if isinstance(command, list) else command
    for k, word in enumerate(argv if isinstance(argv, list) else ()):
        runnable = str(word).lower().endswith(SCRIPTS) or (k == 0 and "/" in str(word))
        if runnable and Path(word).name not in copied and setting.path(word).is_file():
            argv[k] = str(setting.path(word))
    readers = [
        _reader(setting, each) for each in (read if isinstance(read, list) else [read] * bool(read))
    ]
    if not isinstance(env or {}, Mapping) or not isinstance(delimiters, list | tuple):
        raise InputError('env must be a table of keys, and delimiters a list such as ["{{", "}}"].')
    return Command(
        argv,
        setting.names,
        *sources,
        readers or last_line,
        setting.out / "runs" if directory is None else setting.path(directory),
        keep=keep,
        delimiters=delimiters,
        unused=unused,
        env=env,
    )


def _paths(setting: Setting, given: Any) -> Any:
    if isinstance(given, Mapping):
        return {name: setting.path(source) for name, source in given.items()}
    return [setting.path(each) for each in (given if isinstance(given, list | tuple) else [given])]


def _reader(setting: Setting, given: Any) -> Any:
    if isinstance(given, str):
        return function(setting, function=given)
    if not isinstance(given, Mapping) or ("pattern" in given) == ("column" in given):
        raise InputError(
            'read needs either pattern or column, as in { file = "out.txt", pattern = "stress" }, '
            f'or a function such as "post.py:read", not {given!r}.'
        )
    make: Any = by_pattern if "pattern" in given else by_column
    check_options(make, given, "read")
    return make(**{"file": "stdout.txt"} | dict(given))
