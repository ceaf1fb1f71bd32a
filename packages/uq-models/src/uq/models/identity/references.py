"""What the text of a script refers to: modules, other programs, and names of files."""

import ast
import functools
import re
from pathlib import Path
from typing import NamedTuple

from uq.models.identity.parts import file_digest, short_digest

_LONGEST_SCRIPT = 2**22
_LONGEST_NAME = 260
_IMPORTERS = frozenset({"import_module", "__import__", "run_module"})
_STARTERS = frozenset({"run", "Popen", "call", "check_call", "check_output", "system"})

# The ways in which shells, batch files, Python, Julia, MATLAB and Perl name a script's own folder.
_OWN_FOLDER = re.compile(
    r"\$0|\$\{0|BASH_SOURCE|%~dp0|PSScriptRoot|__file__|argv\[0\]|sys\.path\[0\]"
    r"|__DIR__|mfilename|FindBin",
    re.IGNORECASE,
)
_WORD = re.compile(r"""[^\s"'`=,;|&<>()]+""")
_QUOTED = re.compile(r""""([^"\n]{1,260})"|'([^'\n]{1,260})'""")
# What follows a variable, as in $HERE/solver, ${0%/*}/solver, %~dp0solver and %HERE%\solver.
_AFTER_VARIABLE = re.compile(r"(?:\$\w+|\}|\)|%~dp0|%\w+%)[/\\]?([^$%})]*)$", re.IGNORECASE)
_COMMAND = re.compile(
    r"(?:^|[;|&(]|\b(?:exec|call|time|nice|nohup|(?:mpirun|mpiexec|srun)(?: +-\S+(?: +\d+)?)*) )"
    r"[ \t@]{0,80}(?=([\w.+-]+)(?:[ \t]|$))",
    re.MULTILINE,
)
# An update of these programs does not change a solver's results.
_UTILITIES = frozenset(
    {"awk", "basename", "cat", "chmod", "cp", "cut", "date", "dirname", "echo", "env", "false"}
    | {"find", "grep", "gzip", "head", "hostname", "kill", "ln", "ls", "mkdir", "mv", "nice"}
    | {"nohup", "printf", "pwd", "readlink", "realpath", "rm", "sed", "sleep", "sort", "tail"}
    | {"tar", "tee", "test", "time", "touch", "tr", "true", "wc", "which", "xargs"}
)


class Import(NamedTuple):
    """A module's dotted name, and the number of dots before it."""

    name: str
    level: int = 0


class References(NamedTuple):
    """What a script refers to. `texts` are all pieces of it that could name a file."""

    imports: tuple[Import, ...] = ()
    programs: tuple[str, ...] = ()
    texts: tuple[str, ...] = ()
    #: Whether the script builds paths from the folder that it is in.
    uses_own_folder: bool = False
    #: For Python, a digest of the code apart from comments and layout.
    code: str | None = None


def references_of_file(path: Path) -> References:
    """Return what a script refers to. A compiled program refers to nothing."""
    return _of_file(path, file_digest(path))


@functools.lru_cache(maxsize=1024)
def _of_file(path: Path, digest: str | None) -> References:
    if digest is None:
        return References()
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST_SCRIPT)
    except OSError:
        return References()
    if b"\0" in data[:1024]:
        return References()
    first_line = data.partition(b"\n")[0]
    has_python_shebang = first_line.startswith(b"#!") and b"python" in first_line
    is_python = has_python_shebang or path.suffix.lower() == ".py"
    return references_of_text(data, is_python)


@functools.lru_cache(maxsize=256)
def references_of_text(data: bytes, is_python: bool) -> References:
    """Return what a piece of code refers to."""
    text = data.decode(errors="replace").replace("\r\n", "\n")
    uses_own_folder = bool(_OWN_FOLDER.search(text))
    if is_python:
        try:
            return _of_python(ast.parse(data))._replace(uses_own_folder=uses_own_folder)
        except (SyntaxError, ValueError, RecursionError):
            pass  # It may be a template, or Python 2. Its words are still of use.
    imported = re.findall(r"^[ \t]*(?:from|import) +(\w[\w.]*)", text, re.M) if is_python else []
    programs = dict.fromkeys(name for name in _COMMAND.findall(text) if name not in _UTILITIES)
    return References(tuple(map(Import, imported)), tuple(programs), words(text), uses_own_folder)


def words(text: str) -> tuple[str, ...]:
    """Return the words and the quoted pieces of a text, without the variables that start them."""
    quoted = [double or single for double, single in _QUOTED.findall(text)]
    found: dict[str, None] = {}
    for word in dict.fromkeys([*_WORD.findall(text), *quoted]):
        if len(word) <= _LONGEST_NAME:
            rest = _AFTER_VARIABLE.search(word)
            found[rest[1] if rest else word] = None
    return tuple(word for word in found if word)


def _of_python(tree: ast.Module) -> References:
    imports, programs, texts = [], [], []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [Import(alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names]
            imports += [Import(name, node.level) for name in names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            if 0 < len(node.value) <= _LONGEST_NAME:
                texts.append(node.value)
        elif isinstance(node, ast.Call) and (first := _first_text(node)):
            called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            if called in _IMPORTERS:
                imports.append(Import(first))
            elif called in _STARTERS and (program := first.partition(" ")[0]) not in _UTILITIES:
                programs.append(program)
    return References(
        tuple(dict.fromkeys(imports)),
        tuple(dict.fromkeys(programs)),
        tuple(dict.fromkeys(texts)),
        code=short_digest(ast.unparse(tree)),
    )


def _first_text(call: ast.Call) -> str:
    """Return the text that is a call's first argument, or that starts it if it is a list."""
    first = call.args[0] if call.args else None
    if isinstance(first, ast.List | ast.Tuple) and first.elts:
        first = first.elts[0]
    if isinstance(first, ast.Constant) and isinstance(first.value, str):
        return first.value
    return ""
