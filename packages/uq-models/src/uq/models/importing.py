"""A function from a study's Python file, which each process imports by itself."""

import importlib.machinery
import importlib.util
import sys
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Self

from uq.core.checks import Floats
from uq.core.labels import Labels
from uq.models.identity import format_1
from uq.models.identity.functions import local_roots, value_parts
from uq.models.identity.parts import Part, fingerprint_of, fixed_part, short_digest
from uq.models.identity.references import Import
from uq.models.identity.scripts import Scan

_modules: dict[tuple[str, str], ModuleType] = {}
# The imported files in the folder of a study's file. They are imported again after an edit or move.
_study_files: set[str] = set()


@dataclass(frozen=True)
class Imported:
    """The function `name` in `source`, which is a file's path or a module's name.

    `contents` is a digest of the code and the data files at the time when the study was read.
    """

    source: str
    name: str
    folder: str
    inputs: tuple[str, ...]
    contents: str

    @classmethod
    def of(cls, source: str, name: str, folder: Path, inputs: tuple[str, ...]) -> Self:
        """Return the function as its files are now."""
        digests = [part.digest() for part in _file_parts(source, folder)]
        return cls(source, name, str(folder), inputs, short_digest(repr(digests)))

    def __call__(self, x: Floats) -> Any:
        """Call the function."""
        return getattr(self.module(), self.name)(x)

    @property
    def fingerprint(self) -> str:
        """A digest of the code, apart from comments and layout, and of the values that it uses."""
        return fingerprint_of(self._identity_parts(()))

    def module(self) -> ModuleType:
        """Return the module, which may import the files in its folder as a script would."""
        key = self.source, self.contents + self.folder
        if key not in _modules:
            _forget_study_modules()
            _look_first_in(self.folder)
            files = (part.path for part in _file_parts(self.source, Path(self.folder)))
            for file in filter(None, files):
                if file.is_relative_to(self.folder):
                    _study_files.add(str(file))
            _modules[key] = _import(self.source)
        return _modules[key]

    def _identity_parts(self, skipped: Container[str]) -> list[Part]:
        return [
            fixed_part("the code", (Path(self.source).name, self.name, self.inputs)),
            *_file_parts(self.source, Path(self.folder)),
            *value_parts(getattr(self.module(), self.name), skipped),
        ]

    def _format_1_fingerprint(self, earlier_directory: Path | None = None) -> str:
        return format_1.of_source(self.source, Path(self.folder), self.name, self.inputs)


@dataclass(frozen=True)
class ImportedWithLabels(Imported):
    """Such a function of inputs with `labels`. It gets their indices, and `Model` tracks them."""

    labels: Labels = field(default_factory=dict, hash=False)


class _FreshLoader(importlib.machinery.SourceFileLoader):
    """Ignores cached bytecode, which misses an edit of equal length within one second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _file_parts(source: str, folder: Path) -> list[Part]:
    scan = Scan([folder, *local_roots()], working_folder=Path.cwd(), code_only=True)
    if source.endswith(".py"):
        scan.add_script(f"the file {Path(source).name}", Path(source))
    else:
        scan.add_import(Import(source))
        spec = None if scan.parts else _find_installed(source)
        if spec and spec.origin:
            scan.add_script(f"the module {source}", Path(spec.origin))
    return scan.parts


def _find_installed(name: str) -> importlib.machinery.ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):  # Importing it will say why.
        return None


def _forget_study_modules() -> None:
    """Remove a study's modules from `sys.modules`, so that the next import reads their files."""
    # A module's own __getattr__ may import something, so its __dict__ is read directly.
    files = {
        name: getattr(each, "__dict__", {}).get("__file__")
        for name, each in sys.modules.copy().items()
    }
    names = {name for name, file in files.items() if file in _study_files and name != "__main__"}
    # A package holds its modules as attributes, so it is removed with them, even if it has no file.
    packages = {name.partition(".")[0] for name in names}
    for name in files:
        is_package_without_file = not files[name] and name.partition(".")[0] in packages
        if name in names or is_package_without_file:
            del sys.modules[name]
    importlib.invalidate_caches()


def _look_first_in(folder: str) -> None:
    if folder in sys.path:
        sys.path.remove(folder)
    sys.path.insert(0, folder)


def _import(source: str) -> ModuleType:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    name = f"_uq_model_{Path(source).stem}"
    loader = _FreshLoader(name, source)
    spec: Any = importlib.util.spec_from_file_location(name, source, loader=loader)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module
