"""Checking the keys of a section against the parameters of the analysis that gets them."""

import contextlib
import difflib
import inspect
import math
import typing
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, Union

from uq.core.checks import fold
from uq.study.file.sections import Section

_TYPE_NAMES = {
    float: "a number",
    int: "a whole number",
    str: "text in quotes",
    bool: "true or false",
    Path: "a path in quotes",
    list: "a list",
    tuple: "a list",
    Sequence: "a list",
    dict: "a table of keys",
    Mapping: "a table of keys",
}


class _WrongTypeError(Exception):
    """A value does not have the type that its parameter is annotated with."""


def read_keys(function: Callable[..., object], section: Section) -> dict[str, Any]:
    """Return the keyword arguments that a section gives to ``function(study, **keys)``."""
    after_study = list(inspect.signature(function).parameters.values())[1:]
    parameters = {
        each.name: each
        for each in after_study
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD)
    }
    if any(each.kind is each.VAR_KEYWORD for each in after_study):
        section, others = section.split(list(parameters))
    else:
        section, others = section.with_keys(list(parameters)), {}

    keys = {}
    for name, parameter in parameters.items():
        annotation = _resolved(parameter.annotation, function)
        if name in section.content:
            value = section.content[name]
            try:
                keys[name] = _converted(value, annotation, section)
            except _WrongTypeError:
                wanted = _in_words(annotation)
                raise section.error(f"must be {wanted}, not {value!r}.", name) from None
        elif parameter.default is parameter.empty:
            advice = _advice_for_missing(name, annotation, others)
            raise section.error(f"the key {name!r} is missing. {advice}")
    return keys | others


def _advice_for_missing(name: str, annotation: Any, others: Collection[str]) -> str:
    by_folded = {fold(key): key for key in others}
    if near := difflib.get_close_matches(fold(name), by_folded, n=1, cutoff=0.7):
        return f"The section has {by_folded[near[0]]!r}. Did you mean {name!r}?"
    return f"Add it, with {_in_words(annotation)}."


def _resolved(annotation: Any, function: Callable[..., object]) -> Any:
    """Return the type that an annotation in quotes stands for; Any if its names are unknown."""
    if not isinstance(annotation, str):
        return annotation
    names = getattr(inspect.unwrap(function), "__globals__", {})
    holder = SimpleNamespace(__annotations__={"key": annotation})
    with contextlib.suppress(NameError, AttributeError, SyntaxError, TypeError):
        return typing.get_type_hints(holder, names)["key"]
    return Any


def _converted(value: Any, annotation: Any, section: Section) -> Any:
    """Return a value of TOML as the annotated type. A type that TOML lacks is not checked."""
    kind, arguments = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    if kind is typing.Annotated:
        return _converted(value, arguments[0], section)
    if kind in (Union, UnionType):
        for each in arguments:
            with contextlib.suppress(_WrongTypeError):
                return _converted(value, each, section)
        raise _WrongTypeError
    if kind is Literal:
        _require(value in arguments)
    elif kind in (float, int):
        _require(type(value) in (float, int))
        _require(isinstance(value, int) or not math.isnan(value))
        if kind is int and isinstance(value, float):
            _require(value.is_integer())
            return int(value)
    elif kind in (str, bool, NoneType):
        _require(isinstance(value, kind))
    elif kind is Path:
        _require(isinstance(value, str))
        return section.file(value)
    elif kind in (list, Sequence, tuple):
        _require(isinstance(value, list))
        item_types = _item_types(kind, arguments, len(value))
        _require(len(item_types) == len(value))
        items = [_converted(*pair, section) for pair in zip(value, item_types, strict=True)]
        return tuple(items) if kind is tuple else items
    elif kind in (dict, Mapping):
        _require(isinstance(value, dict))
        item_type = arguments[-1] if arguments else Any
        return {key: _converted(each, item_type, section) for key, each in value.items()}
    return value


def _item_types(kind: type, arguments: tuple[Any, ...], length: int) -> Sequence[Any]:
    has_fixed_length = kind is tuple and Ellipsis not in arguments
    if arguments and has_fixed_length:
        return arguments
    return [arguments[0] if arguments else Any for _ in range(length)]


def _require(holds: bool) -> None:
    if not holds:
        raise _WrongTypeError


def _in_words(annotation: Any) -> str:
    kind, arguments = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    if kind is typing.Annotated:
        return _in_words(arguments[0])
    if kind in (Union, UnionType):
        return " or ".join(_in_words(each) for each in arguments if each is not NoneType)
    if kind is Literal:
        return " or ".join(map(repr, arguments))
    if kind is tuple and arguments and Ellipsis not in arguments:
        return f"a list of {len(arguments)} items ({', '.join(map(_in_words, arguments))})"
    name = next((words for each, words in _TYPE_NAMES.items() if each is kind), "a value")
    if arguments and name != "a value":
        item_type = arguments[-1] if kind in (dict, Mapping) else arguments[0]
        return f"{name} in which each item is {_in_words(item_type)}"
    return name
