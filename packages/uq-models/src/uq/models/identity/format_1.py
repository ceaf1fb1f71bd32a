"""The fingerprints under which stores of format 1 keep their runs.

They are used only to find such runs. Any change to what this file computes would lose them.
"""

import ast
import dataclasses
import dis
import functools
import hashlib
import importlib.util
import types
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uq.models.identity.scripts import SCRIPTS

# Format 1 digests the bytecode of the built-in readers, which differs between versions of Python.
# So this is a copy of their code in that release. It is compiled, and never run.
_READERS = """
import re
import numpy as np

class _Pattern:
    def __call__(self, folder: Path) -> float | Floats:
        text, grouped = (
            read_text(Path(folder, self.file), max_bytes=MAX_BYTES),
            re.compile(self.pattern).groups,
        )
        whole = self.pattern if grouped else self.pattern + _NEXT_NUMBER
        found = list(re.finditer(whole, text, re.MULTILINE))
        if not -len(found) <= self.match < len(found):
            raise InputError(f"{self.file} has {len(found)} matches of {self.pattern!r}.")
        cells = found[self.match].groups("")
        numbers = [parse_number(cell) for cell in cells]
        if None in numbers:
            raise InputError(
                f"{self.file} has {cells[numbers.index(None)][:40]!r} at {self.pattern!r}, "
                "which is not a number."
            )
        values = np.array(numbers, np.float64)
        return float(values[0]) if len(values) == 1 else values

class _Column:
    def __call__(self, folder: Path) -> float | Floats:
        named = isinstance(self.column, str)
        values = read_table(Path(folder, self.file), [str(self.column)] if named else None).values
        try:
            column = values[:, 0 if named else int(self.column)]
            return column if self.row is None else float(column[self.row])
        except IndexError:
            size = f"{len(values)} rows and {values.shape[1]} columns of numbers"
            raise InputError(f"{self.file} has only {size}.") from None

def last_line(folder: Path) -> float | Floats:
    '''Read the numbers on the last line that a run printed.'''
    line = read_text(folder / "stdout.txt", max_bytes=MAX_BYTES).rstrip().rpartition("\\n")[2]
    numbers = [parse_number(cell) for cell in line.split()]
    if not numbers or None in numbers:
        raise InputError(
            f"its last line, {line[:80]!r}, is not all numbers. Give a reader as read."
        )
    values = np.array(numbers, np.float64)
    return float(values[0]) if len(values) == 1 else values
"""


def of_function(function: object) -> str:
    """Return the fingerprint of a function, which covered its code and the values bound to it."""
    if hasattr(type(function), "_format_1_fingerprint"):
        return str(function._format_1_fingerprint())  # type: ignore[attr-defined]
    if isinstance(own := getattr(function, "fingerprint", None), str):
        return own
    return hashlib.sha256(repr(_describe(function, set())).encode()).hexdigest()[:16]


def of_command(
    facts: tuple[object, ...],
    words: Sequence[str],
    files: Mapping[str, Path],
    as_it_was: Callable[[str], str],
) -> str:
    """Return the fingerprint of a command; `as_it_was` gives a path from before any move."""
    digest = hashlib.sha256(repr(([*map(as_it_was, words)], *facts)).encode())
    scripts = [word for word in words if word.lower().endswith(SCRIPTS)]
    sources = {as_it_was(word): Path(word) for word in scripts if Path(word).is_absolute()}
    for name, source in sorted({**files, **sources}.items()):
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if path.is_file() and "__pycache__" not in path.parts:
                with path.open("rb") as file:
                    content = hashlib.file_digest(file, "sha256").hexdigest()
                digest.update(repr((name, str(path.relative_to(source)), content)).encode())
    return digest.hexdigest()[:16]


def of_source(source: str, folder: Path, *facts: object) -> str:
    """Return the fingerprint of a study's function: its file and the local files it imports."""
    spec = None if source.endswith(".py") else importlib.util.find_spec(source)
    paths, trees = [Path(spec.origin if spec and spec.origin else source)], []
    for path in paths:
        if path.suffix == ".py" and path.is_file():
            tree = ast.parse(path.read_bytes(), str(path))
            trees.append(ast.dump(tree))
            for node in ast.walk(tree):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = getattr(node, "module", None) or ""
                    names = [prefix, *(f"{prefix}.{alias.name}" for alias in node.names)]
                    near = [folder / f"{name.strip('.').replace('.', '/')}.py" for name in names]
                    paths += [each for each in near if each not in paths]
    return hashlib.sha256(repr((trees, facts)).encode()).hexdigest()[:16]


def _as_it_was(function: types.FunctionType) -> types.FunctionType:
    """Return a built-in reader with its code of format 1, and any other function as it is."""
    if function.__module__ != "uq.models.readers":
        return function
    pending = [compile(_READERS, "readers", "exec")]
    for code in pending:
        if code.co_qualname == function.__qualname__:
            return types.FunctionType(code, {})
        pending += [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return function


def _describe(value: Any, seen: set[int]) -> object:
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        return repr(value)
    if isinstance(value, tuple):
        return [_describe(item, seen) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, types.CodeType):
        constants = _describe(value.co_consts, seen)
        return value.co_code, constants, value.co_names, value.co_argcount
    if not callable(value) or id(value) in seen:
        return None
    seen.add(id(value))
    if isinstance(value, functools.partial):
        return _describe((value.func, value.args, tuple(sorted(value.keywords.items()))), seen)
    if isinstance(value, types.MethodType):
        return _describe(value.__func__, seen), _fields(value.__self__, seen)
    if isinstance(value, types.FunctionType):
        return _function(_as_it_was(value), seen)
    if hasattr(value, "__wrapped__"):
        return _describe(value.__wrapped__, seen)
    call = type(value).__call__
    if isinstance(call, types.FunctionType) and not isinstance(value, type):
        return _describe(call, seen), _fields(value, seen)
    return getattr(value, "__name__", type(value).__name__)


def _fields(instance: Any, seen: set[int]) -> object:
    if not (dataclasses.is_dataclass(instance) and instance.__dataclass_params__.frozen):  # type: ignore[union-attr]
        return None
    return [_describe(getattr(instance, each.name), seen) for each in dataclasses.fields(instance)]


def _function(function: types.FunctionType, seen: set[int]) -> object:
    code = function.__code__
    written = {op.argval for op in dis.get_instructions(code) if op.opname == "STORE_DEREF"}
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    empty = types.CellType()
    bound = [cell.cell_contents for name, cell in cells if name not in written and cell != empty]
    named = (function.__globals__.get(name) for name in _names(code))
    helpers = [f for f in named if getattr(f, "__globals__", None) is function.__globals__]
    keywords = tuple((function.__kwdefaults__ or {}).items())
    return _describe((code, function.__defaults__, keywords, *bound, *helpers), seen)


def _names(code: types.CodeType) -> list[str]:
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names += _names(constant)
    return names
