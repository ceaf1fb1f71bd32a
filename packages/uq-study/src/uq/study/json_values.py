"""Turning the values of an analysis into those that results.json can hold."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from uq.core import InputError


def as_json(value: object, place: str) -> Any:
    """Return a copy made of dicts, lists, text and numbers. `place` names the value in an error.

    JSON has neither NaN nor infinity, so those become None.
    """
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): as_json(each, f"{place}[{key!r}]") for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each, f"{place}[{k}]") for k, each in enumerate(value)]
    raise InputError(
        f"{place} is of the type {type(value).__name__}, which results.json cannot hold. "
        "Give numbers, text, arrays, lists or dicts."
    )


def outputs_and_fields(results: Mapping[str, Any]) -> dict[str, Any]:
    """Return what results.json holds about each single output and each field."""
    return {**results["outputs"], **results.get("fields", {})}


def merged(old: Mapping[str, Any], new: Mapping[str, Any], place: str = "") -> dict[str, Any]:
    """Return nested dicts with the keys of both. No value is replaced."""
    both = dict(old)
    for key, value in new.items():
        if key not in old:
            both[key] = value
        elif isinstance(old[key], dict) and isinstance(value, dict):
            both[key] = merged(old[key], value, f"{place}{key}.")
        else:
            raise InputError(f"results.json has {place}{key} already. Choose another key.")
    return both
