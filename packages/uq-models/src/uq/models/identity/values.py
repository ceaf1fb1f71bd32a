"""Describing a Python value by its content, as a text that is the same in every process."""

import dataclasses
import datetime
import decimal
import enum
import fractions
import hashlib
import re
import sys
import types
import weakref
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from uq.models.identity.scripts import is_installed

_PLAIN = (type(None), bool, int, float, complex, bytes, np.generic, range, slice, enum.Enum)
_PLAIN_OF_LIBRARY = (decimal.Decimal, fractions.Fraction, datetime.date, datetime.timedelta)
_NUMBERS = frozenset({int, float, bool})
# The attributes of these libraries' objects are data. Those of others may be connections or locks.
_DATA_LIBRARIES = frozenset({"scipy", "sklearn", "uq", "argparse"})
_DEEPEST = 8
_MOST_TEXTS = 1000
# A larger array is digested once, and again only if it is replaced or a sample of it changes.
_LARGE_BYTES, _SAMPLE = 2**22, 4096

_large_arrays: dict[int, tuple[bytes, str]] = {}


class Description:
    """The `text` of a value, with the `texts` and the `callables` that were found in it."""

    def __init__(self, value: object) -> None:
        self.texts: list[str] = []
        self.callables: list[Any] = []
        self._open: set[int] = set()
        self.text = self._describe(value)

    def _describe(self, value: Any) -> str:
        if isinstance(value, str | PurePath):
            if len(self.texts) < _MOST_TEXTS:
                self.texts.append(str(value))
            return repr(str(value))
        if isinstance(value, (*_PLAIN, *_PLAIN_OF_LIBRARY, re.Pattern)):
            return repr(value)
        if id(value) in self._open or len(self._open) > _DEEPEST:
            return "..."
        self._open.add(id(value))
        try:
            return self._describe_compound(value)
        finally:
            self._open.remove(id(value))

    def _describe_compound(self, value: Any) -> str:
        if isinstance(value, np.ndarray):
            return self._describe(value.tolist()) if value.dtype.hasobject else _of_array(value)
        if isinstance(value, list | tuple):
            kinds = set(map(type, value))
            if kinds == {float} and len(value) > _SAMPLE:
                return _of_array(np.array(value))
            if kinds <= _NUMBERS:
                return repr(list(value))
            return f"[{', '.join(map(self._describe, value))}]"
        if isinstance(value, set | frozenset):
            return repr(sorted(map(self._describe, value)))
        if isinstance(value, dict | types.MappingProxyType):
            pairs = (f"{self._describe(k)}: {self._describe(v)}" for k, v in list(value.items()))
            return f"{{{', '.join(pairs)}}}"
        if _library_of(value) == "pandas" and hasattr(value, "to_numpy"):
            axes = [np.asarray(axis) for axis in getattr(value, "axes", ())]
            return self._describe([value.to_numpy(), *axes])
        if callable(value) or is_local(type(value)):
            self.callables.append(value)
        name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
        if callable(value) and isinstance(name, str):
            return name
        return f"{type(value).__qualname__}({self._describe(dict(attributes_of(value)))})"


def is_local(thing: type | types.ModuleType) -> bool:
    """Tell whether a class or a module is the user's own, and not of an installed library."""
    name = thing.__name__ if isinstance(thing, types.ModuleType) else str(thing.__module__)
    module = thing if isinstance(thing, types.ModuleType) else sys.modules.get(name)
    package, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
    if package == "uq":
        return False
    if file:
        return not is_installed(file)
    return package == "__main__" or package not in sys.stdlib_module_names


def attributes_of(value: Any) -> Mapping[str, Any]:
    """Return the attributes of an object that holds data, and none of any other."""
    if isinstance(value, type | types.ModuleType | types.FunctionType):
        return {}
    if dataclasses.is_dataclass(value):
        return {each.name: getattr(value, each.name, None) for each in dataclasses.fields(value)}
    is_data = _library_of(value) in _DATA_LIBRARIES or isinstance(value, types.SimpleNamespace)
    if not (is_data or is_local(type(value))):
        return {}
    slots = {name: getattr(value, name, None) for name in getattr(type(value), "__slots__", ())}
    return slots | dict(getattr(value, "__dict__", {}))


def _library_of(value: object) -> str:
    return str(type(value).__module__).partition(".")[0]


def _of_array(array: np.ndarray) -> str:
    layout = f"{array.dtype.str}{array.shape}"
    if array.nbytes <= _LARGE_BYTES:
        return layout + hashlib.sha256(array.tobytes()).hexdigest()
    places = np.linspace(0, array.size - 1, _SAMPLE).astype(np.int64)
    sample = layout.encode() + array.flat[places].tobytes()
    known_sample, _ = _large_arrays.get(id(array), (b"", ""))
    if known_sample != sample:
        digest, step = hashlib.sha256(), max(_LARGE_BYTES // array.itemsize, 1)
        flat = array.reshape(-1) if array.flags.c_contiguous else array.flat
        for start in range(0, array.size, step):
            digest.update(flat[start : start + step].tobytes())
        weakref.finalize(array, _large_arrays.pop, id(array), None)
        _large_arrays[id(array)] = sample, digest.hexdigest()
    return layout + _large_arrays[id(array)][1]
