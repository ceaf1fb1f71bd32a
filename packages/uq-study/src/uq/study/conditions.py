"""Conditions such as ``abs(sag) > 0.1 or stress > strength``, parsed and never executed."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, choose

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_SIGNS = {"<": 1, "<=": 1, "\u2264": 1, ">": -1, ">=": -1, "\u2265": -1}
_FORM = 'Write it as "sag > 0.1" or "abs(sag) > limit", and join several with "and" or "or".'


class _Side(NamedTuple):
    """A number, or a column that may be taken without its sign."""

    number: float = 0.0
    column: int | None = None
    absolute: bool = False

    def values(self, table: Floats) -> Floats:
        if self.column is None:
            return np.full(len(table), self.number)
        return np.abs(table[:, self.column]) if self.absolute else table[:, self.column]


@dataclass(frozen=True)
class Condition:
    """Comparisons, and the sets of them that must hold together; "and" binds tighter than "or"."""

    names: tuple[str, ...]
    comparisons: tuple[tuple[_Side, _Side], ...]
    sets: tuple[tuple[int, ...], ...]

    @classmethod
    def parse(cls, text: str, names: tuple[str, ...]) -> Self:
        """Read a condition on the columns that have these names."""
        # Names are taken whole first, as they may hold spaces, signs or the word "or".
        known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        joiner = r"(?i:\b(?:and|or)\b)"
        pattern = rf"(?<!\w)(?:{known})(?!\w)|(<=|>=|[<>\u2264\u2265]|{joiner})"
        parts, start = [], 0
        for found in re.finditer(pattern, text):
            if found[1]:
                parts += [text[start : found.start()], found[1].lower()]
                start = found.end()
        parts.append(text[start:])
        if len(parts) % 4 != 3 or {*parts[1::4]} - {*_SIGNS} or {*parts[3::4]} - {"and", "or"}:
            raise InputError(f"{text!r} is not a comparison. {_FORM}")
        comparisons, sets = [], [[0]]
        for i in range(0, len(parts), 4):
            left, right = (_side(parts[j].strip(), names) for j in (i, i + 2))
            comparisons.append((left, right) if _SIGNS[parts[i + 1]] > 0 else (right, left))
        for i, word in enumerate(parts[3::4], 1):
            sets = [*sets, [i]] if word == "or" else [*sets[:-1], [*sets[-1], i]]
        return cls(names, tuple(comparisons), tuple(map(tuple, sets)))

    @property
    def used(self) -> set[str]:
        """The names that it mentions."""
        sides = (side for pair in self.comparisons for side in pair)
        return {self.names[side.column] for side in sides if side.column is not None}

    def margins(self, table: Floats) -> Floats:
        """Return a column for each comparison, which is 0 or less where it holds."""
        return np.column_stack([a.values(table) - b.values(table) for a, b in self.comparisons])

    def errors(self, stds: Floats) -> Floats:
        """Return the margins' standard deviations, at worst, from those of the columns."""
        own = [
            [side.column for side in pair if side.column is not None] for pair in self.comparisons
        ]
        return np.column_stack([stds[:, columns].sum(axis=1) for columns in own])


def _side(text: str, names: tuple[str, ...]) -> _Side:
    if text in names:
        return _Side(column=names.index(text))
    if re.fullmatch(_NUMBER, text) and np.isfinite(float(text)):
        return _Side(float(text))
    inner = re.fullmatch(r"(?i:abs)\s*\((.*)\)|\|(.*)\|", text)
    name = (inner[1] or inner[2] or "").strip() if inner else text
    try:
        return _Side(column=names.index(choose(name, names, "name")), absolute=bool(inner))
    except InputError as error:
        raise InputError(f"{error} A number needs a decimal point and no unit. {_FORM}") from None
