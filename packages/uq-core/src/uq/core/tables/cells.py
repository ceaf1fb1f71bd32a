"""Numbers as people and programs write them in a cell."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset(
    {"", "-", "--", "?", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none", "missing"}  # noqa: RUF001
    | {"failed", "crashed", "diverged"}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv"}
)
_SPACES = " \u00a0\u202f\u2009'\u2019"
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_TIDY = str.maketrans({"\u2212": "-", "\u200b": None, "\ufeff": None}) | _FULL_WIDTH


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}{_SPACES}]\d{{3}})+|\d+"
    # Fortran writes 1.0D+03, and drops the letter from a three-digit exponent: 1.0-100.
    exponent = r"[eEdD]([+-]?\d+)|(?<=\d)([+-]\d{3})"
    return re.compile(rf"([+-]?)(?=[{mark}]?\d)({whole})?(?:[{mark}](\d*))?(?:{exponent})?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(cell: str, decimal: str) -> float | None:
    """Return a cell's number, NaN if it is marked as missing, and None if it is other text."""
    cell = cell.translate(_TIDY).strip()
    match = _NUMBER[decimal].fullmatch(cell)
    if match is None:
        word = cell.casefold()
        if word in _MISSING:
            return math.nan
        return float(word) if re.fullmatch("[+-]?(inf|infinity|nan)", word) else None
    sign, whole, fraction, exponent, bare_exponent = match.groups("")
    if bare_exponent and not fraction:  # A label such as 12-345.
        return None
    digits = "".join(filter(str.isdigit, whole))
    return float(f"{sign}0{digits}.{fraction}e{exponent or bare_exponent or 0}")


def parse_number(text: str) -> float | None:
    """Return a number as a program prints it, Fortran's too, or None for other text."""
    return None if "," in text else parse(text, ".")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a finite number under either decimal mark."""
    values = (parse(cell, mark) for mark in ".,")
    return any(value is not None and math.isfinite(value) for value in values)


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a number nor a mark for a missing one."""
    return all(parse(cell, mark) is None for mark in ".,")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark of the first cell that only one mark can read, as ``0,5`` or ``1.25``."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
