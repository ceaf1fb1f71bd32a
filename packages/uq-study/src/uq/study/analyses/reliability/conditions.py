"""Conditions such as ``abs(sag) > 0.1 or stress > strength``, parsed and never executed."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, choose
from uq.study.fitting import FittedSurrogate

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_LESS, _GREATER = ("<", "<=", "\u2264"), (">", ">=", "\u2265")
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
        sides, operators = _split(text, names)
        signs, joiners = operators[0::2], operators[1::2]
        has_signs = all(sign in _LESS + _GREATER for sign in signs)
        has_joiners = all(word in ("and", "or") for word in joiners)
        ends_with_comparison = len(signs) > len(joiners)
        if not all([has_signs, has_joiners, ends_with_comparison]):
            raise InputError(f"{text!r} is not a comparison. {_FORM}")

        comparisons = []
        for k, sign in enumerate(signs):
            left, right = _side(sides[2 * k], names), _side(sides[2 * k + 1], names)
            comparisons.append((left, right) if sign in _LESS else (right, left))
        sets = [[0]]
        for k, word in enumerate(joiners, 1):
            if word == "or":
                sets.append([])
            sets[-1].append(k)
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


@dataclass(frozen=True)
class SurrogateMargins:
    """A condition's margins by a surrogate, with their error bars."""

    condition: Condition
    surrogate: FittedSurrogate

    def predict(self, x: Floats, return_std: bool = False) -> Any:
        """Return the ``(n, comparisons)`` margins, and their standard deviations if asked."""
        if not return_std:
            return self.condition.margins(np.column_stack([x, self.surrogate.predict(x)]))
        mean, std = self.surrogate.predict(x, return_std=True)
        errors = self.condition.errors(np.column_stack([np.zeros_like(x), std]))
        return self.condition.margins(np.column_stack([x, mean])), errors


def _split(text: str, names: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Return the sides of the comparisons, and the signs and words between them."""
    # Names are matched whole first, as they may hold spaces, signs or the word "or".
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    joiner = r"(?i:\b(?:and|or)\b)"
    pattern = rf"(?<!\w)(?:{known})(?!\w)|(<=|>=|[<>\u2264\u2265]|{joiner})"
    sides, operators, start = [], [], 0
    for found in re.finditer(pattern, text):
        if found[1]:
            sides.append(text[start : found.start()].strip())
            operators.append(found[1].lower())
            start = found.end()
    return [*sides, text[start:].strip()], operators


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
