"""Where a number begins and ends in a solver's text. Its value comes from `parse_number`."""

import math
import re

from uq.core import InputError, parse_number

_SIGN = r"[-+\u2212\u2013\uff0b\uff0d]"
_POINT = r"[.\uff0e]"
_SEPARATOR = r"['\u2019\u202f\u2009\u200b_]"
_POWER = r"[\u00b2\u00b3\u00b9\u2070-\u207b]"

#: All that may belong to one number. In doubt it matches too much: 1.2.3 is one token.
TOKEN = re.compile(
    rf"""
    {_SIGN}?
    (?: [1-9]\d{{0,2}} (?:\.\d{{3}})++ ,\d++ (?!\.\d)          # 1.234,5
      | \d++ (?: (?:{_SEPARATOR}|\u00a0) \d++                  # 1'234
               | , (?! (?:\d\d?|\d{{4,}}+) \.\d) \d++ )*+      # 1,5 or 1,234.5, but 1,2.5 is a list
      | (?<![\w.]) (?={_POINT}\d)                              # .5
    )
    (?:{_POINT}\d++)*+
    (?: [.,]\#\w*+ | \.\$                                      # 1.#QNAN
      | \.? [eEdDqQ] {_SIGN}? \d++ (?:\.\d++)*+
      | [-+]\d{{3}} (?! [\d.] | ,\d++(?!\.) )                  # 1.0-100
    )?
    """,
    re.VERBOSE,
)
# After a token, these show that the value goes on in a form that the grammar does not have.
_GOES_ON = re.compile(
    rf"""
    \.? [eEdD] (?![^\W\d]) | [qQ][-+]                          # 1.5E+, but 1.5eV has a unit
    | (?:[ ]|\(\d++\)) [eEdD][-+]\d                            # 1.5 E+03
    | [ ]?[x*\u00b7\u00d7][ ]? 10 (?:\^|\*\*|[-+]\d|{_POWER})  # 1.5 x 10^3
    | (?:\^|\*[*^]?) [-+(]?\d | {_POWER}                       # 10^3, or Fortran's repeat 3*1.5
    | (?:\.++|{_SEPARATOR}) \d
    | (?<=(?<![\d.])0) [xX][\da-fA-F]                          # 0x1F
    | [-+][\d.]++ (?:[eE][-+]?\d++)? [ij]\b                    # 1.5+2.5j
    """,
    re.VERBOSE,
)
_INTEGER = re.compile(rf"{_SIGN}?\d++")
_EXPONENT = re.compile(r"[eEdD][-+]?\d")
_RANGE_OR_EXPONENT = re.compile(r"\.?[-+]\d++(?![.,]\d)")  # 10-20, or Nastran's 1.5-3.
_TIME_OR_FRACTION = re.compile(r"[:/]\d")
_SPACED_THOUSANDS = re.compile(r"(?<![\w.,])(?<![eEdD][-+])(?:[1-9]\d?|\d{3}) \d{3}(?!\d)")
_DECIMAL_POINT = re.compile(r"(?<![\w.])\d++\.\d++(?!\.\d)")
_DECIMAL_COMMA = re.compile(rf"{_SIGN}?\d++,\d++(?:[eEdD][-+]?\d++)?")
_POINT_THEN_COMMA = re.compile(rf"{_SIGN}?\d++\.\d++,.*")
_ONLY_NUMBERS = re.compile(r"[-+.\deEdD\s]*+")
_QUOTED = 40
_NEARBY = 200


def line_span(text: str, position: int) -> tuple[int, int]:
    """Return the start and the end of the line that holds a position."""
    end = text.find("\n", position)
    return text.rfind("\n", 0, position) + 1, len(text) if end < 0 else end


def _nearby(text: str, position: int) -> str:
    """Return a position's line, or of a long line only a part, so that reading it stays quick."""
    before = text[max(position - _NEARBY, 0) : position].rpartition("\n")[2]
    return before + text[position : position + _NEARBY].partition("\n")[0]


def token_across(text: str, position: int) -> re.Match[str] | None:
    """Return the token that has characters on both sides of a position, if there is one."""
    line_start, line_end = line_span(text, position)
    word_start = max(line_start, text.rfind(" ", line_start, position))
    for token in TOKEN.finditer(text, word_start, line_end):
        if token.end() > position:
            return token if token.start() < position else None
    return None


def goes_on(text: str, start: int, end: int) -> bool:
    """Tell whether the text after a token shows that the token is not the whole value."""
    if _GOES_ON.match(text, end):
        return True
    if _INTEGER.fullmatch(text, start, end) and _TIME_OR_FRACTION.match(text, end):
        return True
    has_exponent = _EXPONENT.search(text, start, end)
    return bool(_RANGE_OR_EXPONENT.match(text, end)) and not has_exponent


def may_separate_thousands(text: str, space: int) -> bool:
    """Tell whether the character at `space` may be the space of ``1 234.5``."""
    starts = range(max(space - 3, 0), space)
    found = (_SPACED_THOUSANDS.match(text, start) for start in starts)
    if not any(each and each.end() == space + 4 for each in found):
        return False
    # In a row of nothing but numbers, spaces separate them. But none of those is written as 050.
    return text[space + 1] == "0" or not _ONLY_NUMBERS.fullmatch(_nearby(text, space))


def _is_ambiguous(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark, as ``1,234`` is."""
    return bool(_DECIMAL_COMMA.fullmatch(cell)) and parse_number(cell) is None


def may_be_one_number(cell: str) -> bool:
    """Tell whether a cell is one number under some decimal mark, as ``1.234.567`` is."""
    readings = parse_number(cell), parse_number(cell + ",0")
    return _is_ambiguous(cell) or readings != (None, None)


def value_at(text: str, start: int, end: int) -> float:
    """Return the finite number in ``text[start:end]``, or raise an error that quotes it."""
    cell = text[start:end]
    value = parse_number(cell)
    if _is_ambiguous(cell):
        raise InputError(
            f"{quote(cell)} may have a decimal comma or a thousands separator. "
            "Let the solver write a decimal point, as LC_ALL=C in env often does."
        )
    if value is None:
        raise InputError(f"{quote(cell)} is not a number.")
    if not math.isfinite(value):
        raise InputError(f"{quote(cell)} is not a finite number.")
    if _DECIMAL_COMMA.fullmatch(cell) and _commas_separate(text, start, end):
        raise comma_error(cell)
    return value


def token_value(token: re.Match[str]) -> float:
    """Return the value of a token that was not delimited by a group of a pattern."""
    text, (start, end) = token.string, token.span()
    if goes_on(text, start, end):
        raise part_error(text, start, end)
    if _POINT_THEN_COMMA.fullmatch(token[0]):
        raise comma_error(token[0])
    return value_at(text, start, end)


def _commas_separate(text: str, start: int, end: int) -> bool:
    """Tell whether the rest of the line shows that a comma in it separates numbers."""
    has_number_after = re.match(r",[-+.]?\d", text[end : end + 3])
    has_number_before = re.fullmatch(r"\d,", text[max(start - 2, 0) : start])
    if has_number_after or has_number_before:
        return True
    return _DECIMAL_POINT.search(_nearby(text, start)) is not None


def comma_error(cell: str) -> InputError:
    """Return the error for a comma that may be inside a number or between two."""
    return InputError(
        f"{quote(cell)} may be one number or a list. Read it with a pattern that has a group for "
        "each number."
    )


def part_error(text: str, start: int, end: int) -> InputError:
    """Return the error for a number that is only a part of what the solver wrote."""
    return InputError(
        f"{quote(text[start:end])} may be only a part of the value. If it is whole, put it in a "
        "group, and let the pattern match the text on both sides of it."
    )


def cut_off_error(cell: str) -> InputError:
    """Return the error for a file that stops in the middle of a number."""
    return InputError(
        f"the file ends in {quote(cell)}, which seems to be cut off. If the number is whole, let "
        "the solver write a line end after it."
    )


def quote(text: str) -> str:
    """Return a short text for a message."""
    return repr(text if len(text) <= _QUOTED else text[:_QUOTED] + "...")


def quote_line(text: str, position: int) -> str:
    """Return the number of the line that holds a position, and its text around there."""
    start, end = line_span(text, position)
    shown = text[max(start, position - _QUOTED) : min(end, position + 2 * _QUOTED)]
    number = text.count("\n", 0, position) + 1
    return f"line {number} ({shown.strip()!r})"
