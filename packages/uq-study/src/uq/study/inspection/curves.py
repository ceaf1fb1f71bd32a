"""Columns such as u_0, u_1, ..., that are the points of one curve but were taken as inputs."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uq.core import Table
from uq.core.checks import Floats

_UNIT = re.compile(r"\s*[\[(][^\[\]()]*[\])]$")
# From the first number of a name to the last, so that a map's T_3_12 has one pattern too.
_NUMBERS = re.compile(r"(?:(?<=[=_ ])-)?\d(?:.*\d)?")
_FEWEST_COLUMNS = 4
_SMOOTH = 0.8  # The typical correlation of neighbouring points. Real inputs have far less.


class Curve(NamedTuple):
    """The pattern of a curve's names, its columns among the inputs, and those among the outputs."""

    pattern: str
    columns: list[str]
    outputs: list[str]


def find_curve(points: Table, outputs: Sequence[str]) -> Curve | None:
    """Return the largest family of numbered inputs in which each resembles the next."""
    families: dict[str, list[int]] = {}
    for j, name in enumerate(points.names):
        if name not in points.labels:
            families.setdefault(_pattern_of(name), []).append(j)
    has_too_few_runs = len(points.names) > len(points)
    for pattern, columns in sorted(families.items(), key=lambda each: -len(each[1])):
        own = [name for name in outputs if _pattern_of(name) == pattern]
        # A random field may well be an input, so its smoothness alone is no sign.
        is_suspect = bool(own) or has_too_few_runs
        is_part = _FEWEST_COLUMNS <= len(columns) < len(points.names)
        if is_suspect and is_part and pattern != "*" and _is_smooth(points.values[:, columns]):
            return Curve(pattern, [points.names[j] for j in columns], own)
    return None


def _pattern_of(name: str) -> str:
    bare = _UNIT.sub("", name)
    return _NUMBERS.sub("*", bare if _NUMBERS.search(bare) else name)


def _is_smooth(values: Floats) -> bool:
    values = values[:, np.ptp(values, axis=0) > 0]
    if values.shape[1] < 2:
        return False
    scaled = (values - values.mean(axis=0)) / np.ptp(values, axis=0)
    scaled /= scaled.std(axis=0)
    correlations = (scaled[:, 1:] * scaled[:, :-1]).mean(axis=0)
    return bool(np.median(np.abs(correlations)) > _SMOOTH)
