"""The kinds of model that a study file can name. Each makes a function of one point."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from uq.core import InputError
from uq.core.checks import Floats, check_options, suggest
from uq.models.command import Command
from uq.models.identity.scripts import SCRIPTS
from uq.models.importing import Imported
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
        imported = Imported.of(source, name, folder, setting.names)
        module = imported.module()
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {source}: {describe(error)}") from error
    known = [key for key, value in vars(module).items() if callable(value)]
    if name not in known:
        raise InputError(f"{source} has no function {name!r}. {suggest(name, known)}")
    return imported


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
    listed = read if isinstance(read, list) else [read] if read else []
    readers = [_reader(setting, each) for each in listed]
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
