"""Finding the delimiter, the header and the first row of numbers in a text table."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from uq.core.checks import as_count
from uq.core.errors import InputError
from uq.core.names import fold, suggest
from uq.core.tables.cells import is_number, is_text, not_finite

# In order of trust: a comma also turns up inside numbers, and a space inside anything.
_DELIMITERS = "\t;|, "
_SAMPLED_ROWS = 60
_COMMENT = re.compile(r"\s*+(?:#(?!N/A|NV|[A-Z/0]+[!?])|%|!|//)+")
_RULE = re.compile(r"[\s|+:]*+[-=]{3}[-=\s|+:]*+")
_GUARD = re.compile(r"^'(?=[-=+@])")  # What keeps a name from being a spreadsheet's formula.
_UNIT = re.compile(r"(\[.{0,80}\]|\(.{0,80}\))\s*+$")
# A space that does not break may separate thousands.
_WORD = re.compile(r"[+-]?[1-9]\d{0,2}(?:[\u00a0\u202f\u2009]\d{3})++(?!\d)\S*+|\S++")
# Fortran's fields touch where a minus sign or overflow stars fill them: 1.0E+00-2.5E-01*******.
_TOUCHING = re.compile(r"[eEdD][+-]\d\d\d?(?=-\d?\.\d)|\d(?=\*{3})|\*(?<=\*{3})(?=-?\.?\d)")


class Row(NamedTuple):
    """The cells of one line; a comment's are those after its mark."""

    line: int
    cells: list[str]
    comment: bool


class Layout(NamedTuple):
    """How to read a table."""

    delimiter: str
    header: list[str]
    first_line: int
    ragged: bool = False
    has_header: bool = True


def rows(text: str, delimiter: str, width: int | None = None, first: int = 1) -> Iterator[Row]:
    """Split a text into rows, leaving out blank ones and ruled lines.

    A line of `width` cells that begins like a comment, as ``#12,0.5,3`` does, is a row.
    """
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    source = enumerate(lines, first)
    for number, line in source:
        mark = _COMMENT.match(line)
        content = line[mark.end() :] if mark else line
        if '"' in content and not mark:
            # The reader takes further lines only while a quoted cell is open.
            rest = itertools.chain([_even(content, delimiter)], (more for _, more in source))
            try:
                cells = next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise csv.Error(f"line {number}: {error}") from error
        elif delimiter == " ":
            cells = _split_at_spaces(content, width)
        else:
            cells = content.rstrip("\n").split(delimiter)
        if any(map(str.strip, cells)) and not _RULE.fullmatch(content):
            labelled = mark and len(cells) == width != 1 and delimiter != " "
            if labelled and re.match(r"#\d+\s*" + re.escape(delimiter), line):
                yield Row(number, [f"#{cells[0]}", *cells[1:]], False)
            else:
                yield Row(number, cells, bool(mark))


def find_layout(
    text: str, wanted: Sequence[str] | None, delimiters: str | None = None
) -> Layout | None:
    """Return the reading under which the top of the text is most like a table of numbers."""
    best, best_score = None, 0.0
    for delimiter in delimiters or _DELIMITERS:
        above, body = _top(text, delimiter, wanted or ())
        if not body:
            continue
        widths = sorted(_filled(row.cells) for row in body)
        width = widths[len(widths) // 2]
        header = _header(above, width, max(len(row.cells) for row in body), wanted or ())
        skipped = [delimiter.join(header)]
        if width == 1:
            skipped += [delimiter.join(row.cells) for row in above[-1:] if not row.comment]
        skipped += [line.replace(",", " ") for line in skipped]
        if any(map(_is_row_of_numbers, skipped)):
            header = []  # What stands above the rows is data, split at the wrong places.
        lines = (delimiter.join(row.cells) for row in body)
        if delimiter == "," and not header and all(map(_is_row_of_numbers, lines)):
            continue  # The commas of "1,5 2,5" are decimal marks.
        cells = (cell for row in body for cell in row.cells)
        numbers = sum(is_number(cell) or not_finite(cell) is not None for cell in cells) / len(body)
        # A header of the rows' width outweighs any count of numbers: "1,5;2,5" has more of them
        # when split at the commas.
        score = numbers + (1e6 if header else 0) + (1e6 * len(locate(header, wanted or ())))
        if score > best_score:
            names = header or [f"x{j}" for j in range(max(widths))]
            best = Layout(delimiter, names, body[0].line, has_header=bool(header))
            best_score = score
    return best


def locate(header: Sequence[str], wanted: Sequence[str]) -> dict[str, list[int]]:
    """Find each wanted name's columns: exactly, or else in any case, or else without a unit."""
    spellings = (
        (str, header),
        (fold, [fold(name) for name in header]),
        (fold, [fold(_UNIT.sub("", name)) for name in header]),
    )
    found: dict[str, list[int]] = {}
    for reduce, names in spellings:
        taken = {j for places in found.values() for j in places}
        for name in set(wanted) - set(found):
            key = reduce(name)
            if places := [j for j, each in enumerate(names) if each == key and j not in taken]:
                found[name] = places
    return found


def pick(
    header: Sequence[str], wanted: Sequence[str], optional: Sequence[str], path: str
) -> dict[str, int]:
    """Map each wanted name to its one column. Those that are also `optional` may be absent."""
    places = locate(header, wanted)
    for name in wanted:
        if name not in places and (name not in optional or not places):
            raise InputError(
                f"{path} has no column {name!r}. Add it, or correct the name. "
                f"{suggest(name, filter(None, header))}"
            )
        if len(places.get(name, ())) > 1:
            numbers = " and ".join(str(j + 1) for j in places[name])
            raise InputError(f"{path}: columns {numbers} are all named {name!r}. Rename one.")
    if not wanted:
        raise InputError(f"{path} has no named column of numbers. Give it a header row.")
    return {name: places[name][0] for name in wanted if name in places}


def pick_by_position(
    header: Sequence[str], positions: Sequence[int], places: Sequence[int], path: str
) -> dict[str, int]:
    """Map names to the columns at these positions among `places`, whatever the columns hold."""
    picked: dict[str, int] = {}
    for position in positions:
        if not -len(places) <= position < len(places):
            raise InputError(
                f"{path} has only {len(places)} columns of numbers, so none at position "
                f"{position}. The first column is at position 0."
            )
        j = places[position]
        name = header[j] or f"x{places.index(j)}"
        if name in picked:
            raise InputError(f"{path}: the column name {name!r} is picked twice. Keep one.")
        picked[name] = j
    return picked


def by_kind(wanted: Sequence[str | int]) -> tuple[list[str], list[int]]:
    """Return the names and the positions among the wanted columns, of which one list is empty."""
    names = [each for each in wanted if isinstance(each, str)]
    positions = [each for each in wanted if not isinstance(each, str)]
    if names and positions:
        raise InputError(f"columns must be all names or all positions, not {list(wanted)}.")
    return names, [as_count(each, "a column's position", minimum=-(2**31)) for each in positions]


def left_out(header: Sequence[str], picked: dict[str, int]) -> tuple[str, ...]:
    """Return the names of the other columns."""
    taken = set(picked.values())
    return tuple(name for j, name in enumerate(header) if name and j not in taken)


def _split_at_spaces(line: str, width: int | None) -> list[str]:
    cells = line.split()
    if len(cells) == width:
        return cells
    if not line.isascii():
        cells = _WORD.findall(line)
    if not _TOUCHING.search(line):
        return cells
    return [field for cell in cells for field in _fields(cell)]


def _fields(cell: str) -> list[str]:
    """Split a cell that is made of numbers that touch, and leave any other cell whole."""
    fields = _TOUCHING.sub(r"\g<0> ", cell).split()
    return [cell] if any(map(is_text, fields)) else fields


def _is_row_of_numbers(line: str) -> bool:
    """Tell whether a line is several numbers between other delimiters than commas."""
    words = re.findall(r"[^\s;|]+", line)
    return len(words) > 1 and not any(is_text(word) or word != word.strip(",") for word in words)


def _even(line: str, delimiter: str) -> str:
    return line.strip().replace("\t", " ") if delimiter == " " else line


def _filled(cells: list[str]) -> int:
    """Count the cells up to the last that holds something."""
    return max(j for j, cell in enumerate(cells, 1) if cell.strip())


def _top(text: str, delimiter: str, wanted: Sequence[str]) -> tuple[list[Row], list[Row]]:
    """Return the rows above the numbers, and a sample of the rows from there on."""
    try:
        source = rows(text, delimiter)
        sample, plain = [], 0
        for row in source:
            sample.append(row)
            plain += not row.comment
            if plain == _SAMPLED_ROWS:
                break
    except csv.Error:
        pass  # Under the right delimiter, the reader reports it with its line.
    for start, row in enumerate(sample):
        if row.comment:
            continue
        later = [each for each in sample[start + 1 :] if not each.comment]
        if _starts_body(row, later, wanted):
            first = start
            while first > 0 and _is_failed_row(sample[first - 1], _filled(row.cells)):
                first -= 1
            if first > 1 and _is_faulty_row(sample[first - 2 : first], row, wanted):
                first -= 1
            return sample[:first], [*sample[first:start], row, *later]
    return sample, []


def _is_failed_row(row: Row, width: int) -> bool:
    """Tell a row with NaN, infinities or overflow stars in place of numbers from a title."""
    cells = [cell.rstrip(",;|") for cell in row.cells]
    has_failed = any(not_finite(cell) is not None for cell in cells)
    is_aligned = _filled(row.cells) == width
    return has_failed and is_aligned and not row.comment and not any(map(is_text, cells))


def _is_faulty_row(above: list[Row], sound: Row, wanted: Sequence[str]) -> bool:
    """Tell a first row with a word among its numbers from the header or a row of units."""
    header, row = above
    is_aligned = _filled(header.cells) == _filled(row.cells) == _filled(sound.cells)
    if row.comment or not is_aligned or any(map(is_number, header.cells)):
        return False
    cells = [cell.strip() for cell in row.cells]
    has_value = any(is_number(cell) and cell != "1" for cell in cells)  # 1 is also a unit.
    return has_value and not locate(cells, wanted)


def _starts_body(row: Row, later: list[Row], wanted: Sequence[str]) -> bool:
    """Tell a first row of numbers from a title or header that has a number in it."""
    if not any(map(is_number, row.cells)):
        return False
    if later and len(locate([cell.strip() for cell in row.cells], wanted)) > len(wanted) / 2:
        return False
    following = later[:8]
    if any(is_text(each.cells[0]) and not any(map(is_number, each.cells)) for each in later[:4]):
        # A header is still to come, unless this row is already like those at the sample's end.
        following = later[-4:]
        if not any(_filled(each.cells) == _filled(row.cells) for each in following):
            return False
    numeric = [
        j
        for j in range(len(row.cells))
        if 2 * sum(j < len(each.cells) and is_number(each.cells[j]) for each in following)
        > len(following)
    ]
    return 2 * sum(is_text(row.cells[j]) for j in numeric) < max(len(numeric), 1)


def _header(above: list[Row], width: int, widest: int, wanted: Sequence[str]) -> list[str]:
    """Pick the names among the title, comment, header and unit rows; none if there are none."""
    fitting = [row for row in above if width <= len(row.cells) and _filled(row.cells) <= widest + 1]
    named = [(row, [_GUARD.sub("", cell.strip()) for cell in row.cells]) for row in fitting]

    def merit(candidate: tuple[Row, list[str]]) -> tuple[int, int, bool, int]:
        row, names = candidate
        distinct = len({name for name in names if name and not _UNIT.fullmatch(name)})
        # Names stand above their units, but below the other comments.
        place = row.line if row.comment else -row.line
        return len(locate(names, wanted)), min(distinct, widest), not row.comment, place

    names = max(named, key=merit)[1] if named else []
    return names if 2 * sum(map(bool, names)) >= width else []
