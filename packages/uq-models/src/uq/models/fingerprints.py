"""Telling whether a Python function is still the one that made some stored runs."""

import dataclasses
import dis
import functools
import hashlib
import types
from typing import Any

import numpy as np


def code_of(function: object) -> str:
    """Return a digest of a function's code, and of the fixed values that are bound to it.

    The functions of its own module that it calls count too. Global values and data files do not,
    nor does anything that can change while it runs, such as a list or a counter.
    """
    if isinstance(own := getattr(function, "fingerprint", None), str):
        return own
    return hashlib.sha256(repr(_describe(function, set())).encode()).hexdigest()[:16]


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
        return _function(value, seen)
    if hasattr(value, "__wrapped__"):
        return _describe(value.__wrapped__, seen)
    if isinstance(call := type(value).__call__, types.FunctionType) and not isinstance(value, type):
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
    bound = [c.cell_contents for name, c in cells if name not in written and c != types.CellType()]
    named = (function.__globals__.get(name) for name in _names(code))
    helpers = [f for f in named if getattr(f, "__globals__", None) is function.__globals__]
    keywords = tuple((function.__kwdefaults__ or {}).items())
    return _describe((code, function.__defaults__, keywords, *bound, *helpers), seen)


def _names(code: types.CodeType) -> list[str]:
    inner = (
        name for each in code.co_consts if isinstance(each, types.CodeType) for name in _names(each)
    )
    return [*code.co_names, *inner]
