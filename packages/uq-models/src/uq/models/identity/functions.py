"""The parts of a Python function: its code, the code that it calls, and the values they use."""

import dis
import functools
import sys
import types
from collections.abc import Container
from pathlib import Path
from typing import Any, NamedTuple

from uq.core import warn
from uq.models.identity.guards import guard_names
from uq.models.identity.parts import Kind, Part, fixed_part, short_digest, text_digests
from uq.models.identity.references import Import, References
from uq.models.identity.scripts import Scan, is_installed
from uq.models.identity.values import Description, attributes_of, is_local

_MOST_ENTRIES = 100


class _Code(NamedTuple):
    """What a function's bytecode does, and the names and texts in it."""

    text: str
    global_names: tuple[str, ...]
    all_names: tuple[str, ...]
    imports: tuple[Import, ...]
    texts: tuple[str, ...]


def function_parts(function: object, skipped: Container[str] = ()) -> list[Part]:
    """Return the parts of any callable, without the values whose labels are to be `skipped`."""
    walk = _Walk(function, skipped)
    return [fixed_part("the code", walk.code, walk.homes), *walk.parts, *walk.file_parts()]


def value_parts(function: object, skipped: Container[str] = ()) -> list[Part]:
    """Return the parts of a callable, apart from its code and from files."""
    return _Walk(function, skipped).parts


def local_roots() -> list[Path]:
    """Return the folders from which this process imports the user's own modules."""
    return [Path(entry).absolute() for entry in sys.path if not is_installed(str(entry))]


class _Walk:
    """Visits a callable and all of the user's code that it can reach."""

    def __init__(self, function: object, skipped: Container[str]) -> None:
        self._skipped, self._model = skipped, function
        self.code: list[str] = [type(function).__qualname__]
        self.parts: list[Part] = []
        self.homes = [Path.cwd()]
        self._texts: dict[Path | None, list[str]] = {}
        self._imports: list[Import] = []
        self._folder: Path | None = None
        self._visited: dict[object, object] = {}  # It holds the objects, so their ids stay unique.
        if isinstance(function, types.FunctionType):
            self._visit_callable(function)  # Its name does not count.
        else:
            self._visit_value("model", function, Kind.VALUE)

    def file_parts(self) -> list[Part]:
        """Return the files that the code and the values name, and the modules that it imports."""
        if not self._imports and not any(self._texts.values()):
            return []
        scan = Scan(local_roots() if self._imports else (), None, Path.cwd(), code_only=True)
        for folder, texts in self._texts.items():
            scan.follow(References(texts=tuple(dict.fromkeys(texts)), uses_own_folder=True), folder)
        for each in self._imports:
            scan.add_import(each)
        return scan.parts

    def _is_new(self, key: object, thing: object = None) -> bool:
        is_new = key not in self._visited
        self._visited[key] = thing
        return is_new

    def _visit_value(self, name: str, value: Any, kind: Kind) -> None:
        try:
            self._visit_entries(name, value, kind)
        except Exception as error:  # A user's object may raise anything when it is looked at.
            warn(
                f"the store cannot tell when {name} changes, as it cannot be examined "
                f"({type(error).__name__}: {error}). Change version after you change it."
            )

    def _visit_entries(self, name: str, value: Any, kind: Kind) -> None:
        """Add a value. Each entry is a part of its own, as one of them may be a counter."""
        if self._visit_declared(name, value):
            return
        entries = value if isinstance(value, dict) else attributes_of(value)
        is_small = 0 < len(entries) <= _MOST_ENTRIES
        if not is_small or not all(isinstance(key, str) for key in entries):
            self._add_value(f"the value {name}", value, kind)
            return
        self._add_value(f"the value {name}", [type(value).__qualname__, *entries], kind)
        for key, entry in list(entries.items()):
            self._add_value(f"the value {name}.{key}", entry, kind)
        self._visit_callable(value)

    def _visit_declared(self, name: str, value: Any) -> bool:
        """Add an object that declares its own parts or fingerprint. Return whether it does."""
        if hasattr(type(value), "_identity_parts"):
            self.parts += [
                part._replace(label=f"{part.label} of {name}") for part in value._identity_parts(())
            ]
            return True
        if callable(value) and isinstance(own := getattr(value, "fingerprint", None), str):
            self.parts.append(fixed_part(f"the fingerprint of {name}", own))
            return True
        return False

    def _add_value(self, label: str, value: object, kind: Kind) -> None:
        if label in self._skipped and isinstance(value, list | dict | set):
            return  # A log or a cache, which grows and would be slow to describe.
        description = Description(value)
        self.parts.append(Part(label, kind, lambda: text_digests(description.text, self.homes)))
        if description.texts:
            self._texts.setdefault(self._folder, []).extend(description.texts)
        for each in description.callables:
            self._visit_callable(each)

    def _visit_callable(self, value: Any) -> None:
        if not self._is_new(id(value), value) or self._visit_declared("a solver", value):
            return
        if isinstance(value, functools.partial):
            self._visit_value("function", value.func, Kind.VALUE)
            self._add_value("the bound arguments", value.args, Kind.VALUE)
            self._visit_value("keywords", value.keywords, Kind.VALUE)
        elif isinstance(value, types.MethodType):
            self._visit_callable(value.__func__)
            self._visit_value("self", value.__self__, Kind.VALUE)
        elif isinstance(value, types.FunctionType):
            self._visit_function(value)
        elif isinstance(value, type):
            self._visit_class(value)
        elif is_local(type(value)):
            self._visit_callable(type(value))
        # These hold the user's function: functools' wrappers, Numba's, and numpy.vectorize.
        for name in ("__wrapped__", "py_func", "pyfunc"):
            if name in getattr(value, "__dict__", ()):
                self._visit_callable(getattr(value, name))

    def _visit_class(self, kind: type) -> None:
        for base in filter(is_local, kind.__mro__):
            for name, member in list(vars(base).items()):
                wrapped = (getattr(member, each, None) for each in ("__func__", "fget", "func"))
                method = next(filter(callable, wrapped), member)
                if isinstance(method, types.FunctionType):
                    self._visit_callable(method)
                elif not name.startswith(("__", "_abc_")):
                    self._visit_value(f"{base.__name__}.{name}", member, Kind.VALUE)

    def _visit_function(self, function: types.FunctionType) -> None:
        code, file = function.__code__, function.__code__.co_filename
        is_of_toolkit = str(function.__module__).startswith("uq.")
        enclosed = zip(code.co_freevars, function.__closure__ or (), strict=True)
        if not (is_of_toolkit or is_installed(file)):
            self._visit_own_code(function)
        elif not function.__closure__:
            # A function of the toolkit may move to another private module in a later release.
            home = "uq" if is_of_toolkit else function.__module__
            self.code.append(f"{home}.{function.__qualname__}")
        for name, cell in enclosed:
            if _is_filled(cell) and not self._only_guards(function, name, cell.cell_contents):
                value = cell.cell_contents
                if isinstance(value, types.ModuleType):
                    self._visit_module(value, _read_code(code).all_names)
                else:
                    is_container = isinstance(value, list | dict | set)
                    self._visit_value(name, value, Kind.ENCLOSED if is_container else Kind.VALUE)

    def _visit_own_code(self, function: types.FunctionType) -> None:
        read, file = _read_code(function.__code__), function.__code__.co_filename
        self.code.append(read.text)
        self._imports += read.imports
        outer_folder = self._folder
        self._folder = folder = _folder_of(file)
        if folder and len(self.homes) == 1:
            self.homes = [folder, folder.parent, *self.homes]
        self._texts.setdefault(folder, []).extend(read.texts)
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        self.code.append(str(len(defaults)))
        for k, default in enumerate(defaults, start=1):
            self._visit_value(f"default {k} of {function.__name__}", default, Kind.VALUE)
        namespace = function.__globals__
        names = tuple(
            name
            for name in read.global_names
            if not self._only_guards(function, name, namespace.get(name))
        )
        self._visit_names(namespace, names, read.all_names)
        self._folder = outer_folder

    def _only_guards(self, function: types.FunctionType, name: str, value: object) -> bool:
        """Tell whether a value decides only if the model raises an error."""
        # The caller of any other function may catch its error, and return something else.
        is_model = function is self._model
        is_plain_data = isinstance(value, list | dict | set | int | float | str | None)
        return is_model and is_plain_data and name in guard_names(function.__code__)

    def _visit_names(
        self, namespace: dict[str, Any], names: tuple[str, ...], attributes: tuple[str, ...]
    ) -> None:
        for name in names:
            if name not in namespace or name.startswith("__"):
                continue
            value = namespace[name]
            if isinstance(value, types.ModuleType):
                self._visit_module(value, attributes)
            elif self._is_new((id(namespace), name)):
                self._visit_value(name, value, Kind.VALUE)

    def _visit_module(self, module: types.ModuleType, attributes: tuple[str, ...]) -> None:
        if is_local(module) and self._is_new((id(module), attributes)):
            self._visit_names(vars(module), attributes, attributes)


@functools.cache
def _folder_of(file: str) -> Path | None:
    """Return the folder of a function's file; None for code that was typed at a prompt."""
    return None if file.startswith("<") else Path(file).absolute().parent


def _is_filled(cell: types.CellType) -> bool:
    try:
        return cell.cell_contents is not cell
    except ValueError:
        return False


@functools.lru_cache(maxsize=4096)
def _read_code(code: types.CodeType) -> _Code:
    inner = [_read_code(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    constants = Description([c for c in code.co_consts if not isinstance(c, types.CodeType)])
    global_names, imports, package = [], [], ""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            global_names.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            package = instruction.argval
            imports.append(Import(package))
        elif instruction.opname == "IMPORT_FROM":
            imports.append(Import(f"{package}.{instruction.argval}".strip(".")))
    own = short_digest(code.co_code), constants.text, code.co_names, code.co_argcount
    all_names, texts = list(code.co_names), list(constants.texts)
    for each in inner:
        global_names += each.global_names
        all_names += each.all_names
        imports += each.imports
        texts += each.texts
    return _Code(
        text=" ".join([*map(str, own), *(each.text for each in inner)]),
        global_names=tuple(dict.fromkeys(global_names)),
        all_names=tuple(dict.fromkeys(all_names)),
        imports=tuple(imports),
        texts=tuple(texts),
    )
