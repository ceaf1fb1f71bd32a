"""Finding the delimiter, the header and the first row of numbers in a text table."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from uq.core.tables.cells import is_number, is_text, not_finite
from uq.core.tables.selection import UNIT, locate

# The most reliable comes first: commas also occur inside numbers, and spaces inside any cell.
_DELIMITERS = "\t;|, "
_SAMPLED_ROWS = 60
_COMMENT = re.compile(r"\s*+(?:#(?!N/A|NV|[A-Z/0]+[!?])|%|!|//)+")
_RULE = re.compile(r"[\s|+:]*+[-=]{3}[-=\s|+:]*+")
# The apostrophe that stops a spreadsheet from running a name as a formula.
_FORMULA_ESCAPE = re.compile(r"^'(?=[-=+@])")
# A non-breaking space may separate thousands.
_WORD = re.compile(r"[+-]?[1-9]\d{0,2}(?:[\u00a0\u202f\u2009]\d{3})++(?!\d)\S*+|\S++")
# Fortran's fields touch where a minus sign or overflow stars fill them: 1.0E+00-2.5E-01*******.
_TOUCHING = re.compile(r"[eEdD][+-]\d\d\d?(?=-\d?\.\d)|\d(?=\*{3})|\*(?<=\*{3})(?=-?\.?\d)")


class Row(NamedTuple):
    """The cells of one line; a comment's are those after its mark."""

    line: int
    cells: list[str]
    comment: bool


class Layout(NamedTuple):
    """How to read a table. If it is `ragged`, rows may have fewer cells than the header."""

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
            rest = itertools.chain(
                [_without_tabs(content, delimiter)], (more for _, more in source)
            )
            try:
                cells = next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise csv.Error(f"line {number}: {error}") from error
        elif delimiter == " ":
            cells = _split_at_spaces(content, width)
        else:
            cells = content.rstrip("\n").split(delimiter)
        if not any(map(str.strip, cells)) or _RULE.fullmatch(content):
            continue
        if mark and _starts_with_run_number(line, delimiter, len(cells), width):
            yield Row(number, [f"#{cells[0]}", *cells[1:]], False)
        else:
            yield Row(number, cells, bool(mark))


def find_layout(
    text: str, wanted: Sequence[str] | None, delimiters: str | None = None
) -> Layout | None:
    """Try each delimiter, and return the layout that makes the text most like a table."""
    best, best_score = None, 0.0
    for delimiter in delimiters or _DELIMITERS:
        above, body = _top(text, delimiter, wanted or ())
        if not body:
            continue
        widths = sorted(_filled_width(row.cells) for row in body)
        width = widths[len(widths) // 2]
        header = _header(above, width, max(len(row.cells) for row in body), wanted or ())
        if _is_data_split_wrongly(header, above, width, delimiter):
            header = []
        if delimiter == "," and not header:
            lines = (",".join(row.cells) for row in body)
            if all(map(_is_row_of_numbers, lines)):
                continue  # The commas of "1,5 2,5" are decimal marks.
        cells = (cell for row in body for cell in row.cells)
        numbers = sum(is_number(cell) or not_finite(cell) is not None for cell in cells) / len(body)
        # A header of the rows' width counts more than any count of numbers, because "1,5;2,5" has
        # more numbers when it is split at the commas.
        score = numbers + (1e6 if header else 0) + (1e6 * len(locate(header, wanted or ())))
        if score > best_score:
            names = header or [f"x{j}" for j in range(max(widths))]
            best = Layout(delimiter, names, body[0].line, has_header=bool(header))
            best_score = score
    return best


def _starts_with_run_number(line: str, delimiter: str, count: int, width: int | None) -> bool:
    """Tell whether a line of `count` cells is a row whose first cell is a label such as ``#12``."""
    is_full_row = count == width and count > 1
    if not is_full_row or delimiter == " ":
        return False
    return re.match(r"#\d+\s*" + re.escape(delimiter), line) is not None


def _is_data_split_wrongly(header: list[str], above: list[Row], width: int, delimiter: str) -> bool:
    """Tell whether the supposed header is a row of numbers with another delimiter."""
    lines = [delimiter.join(header)]
    if width == 1:
        lines += [delimiter.join(row.cells) for row in above[-1:] if not row.comment]
    lines += [line.replace(",", " ") for line in lines]
    return any(map(_is_row_of_numbers, lines))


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
    if len(words) < 2 or any(word != word.strip(",") for word in words):
        return False
    return not any(map(is_text, words))


def _without_tabs(line: str, delimiter: str) -> str:
    """Prepare a line for the csv module, to which a tab is not a space."""
    return line.strip().replace("\t", " ") if delimiter == " " else line


def _filled_width(cells: list[str]) -> int:
    """Count the cells up to the last that holds something."""
    return max(j for j, cell in enumerate(cells, 1) if cell.strip())


def _top(text: str, delimiter: str, wanted: Sequence[str]) -> tuple[list[Row], list[Row]]:
    """Return the rows above the numbers, and a sample of the rows from there on."""
    try:
        source = rows(text, delimiter)
        sample, uncommented = [], 0
        for row in source:
            sample.append(row)
            if not row.comment:
                uncommented += 1
            if uncommented == _SAMPLED_ROWS:
                break
    except csv.Error:
        pass  # Under the right delimiter, the reader reports it with its line.
    for start, row in enumerate(sample):
        if row.comment:
            continue
        later = [each for each in sample[start + 1 :] if not each.comment]
        if _starts_body(row, later, wanted):
            first = start
            while first > 0 and _is_failed_row(sample[first - 1], _filled_width(row.cells)):
                first -= 1
            if first > 1 and _is_faulty_row(sample[first - 2 : first], row, wanted):
                first -= 1
            return sample[:first], [*sample[first:start], row, *later]
    return sample, []


def _is_failed_row(row: Row, width: int) -> bool:
    """Tell a row with NaN, infinities or overflow stars in place of numbers from a title."""
    cells = [cell.rstrip(",;|") for cell in row.cells]
    has_failed = any(not_finite(cell) is not None for cell in cells)
    is_aligned = _filled_width(row.cells) == width
    if row.comment or not is_aligned:
        return False
    return has_failed and not any(map(is_text, cells))


def _is_faulty_row(above: list[Row], valid: Row, wanted: Sequence[str]) -> bool:
    """Tell a first row with a word among its numbers from the header or a row of units."""
    header, row = above
    is_aligned = (
        _filled_width(header.cells) == _filled_width(row.cells) == _filled_width(valid.cells)
    )
    if row.comment or not is_aligned:
        return False
    if any(map(is_number, header.cells)):
        return False
    cells = [cell.strip() for cell in row.cells]
    has_value = any(is_number(cell) and cell != "1" for cell in cells)  # 1 is also a unit.
    return has_value and not locate(cells, wanted)


def _starts_body(row: Row, later: list[Row], wanted: Sequence[str]) -> bool:
    """Tell a first row of numbers from a title or header that has a number in it."""
    if not any(map(is_number, row.cells)):
        return False
    names_found = locate([cell.strip() for cell in row.cells], wanted)
    if later and len(names_found) > len(wanted) / 2:
        return False
    following = later[:8]
    if any(map(_is_like_header, later[:4])):
        # A header is still to come, unless this row is already like those at the sample's end.
        following = later[-4:]
        if not any(_filled_width(each.cells) == _filled_width(row.cells) for each in following):
            return False
    numeric = [j for j in range(len(row.cells)) if _is_number_in_most(following, j)]
    words = sum(is_text(row.cells[j]) for j in numeric)
    return 2 * words < max(len(numeric), 1)


def _is_like_header(row: Row) -> bool:
    return is_text(row.cells[0]) and not any(map(is_number, row.cells))


def _is_number_in_most(sample: list[Row], column: int) -> bool:
    """Tell whether more than half of the rows have a number in this column."""
    numbers = sum(column < len(row.cells) and is_number(row.cells[column]) for row in sample)
    return 2 * numbers > len(sample)


def _header(above: list[Row], width: int, widest: int, wanted: Sequence[str]) -> list[str]:
    """Pick the names among the title, comment, header and unit rows; none if there are none."""
    candidates = [
        (row, [_FORMULA_ESCAPE.sub("", cell.strip()) for cell in row.cells])
        for row in above
        if width <= len(row.cells) and _filled_width(row.cells) <= widest + 1
    ]

    def score(candidate: tuple[Row, list[str]]) -> tuple[int, int, bool, int]:
        row, names = candidate
        distinct = len({name for name in names if name and not UNIT.fullmatch(name)})
        # The names are above their units, but below the other comments.
        place = row.line if row.comment else -row.line
        return len(locate(names, wanted)), min(distinct, widest), not row.comment, place

    names = max(candidates, key=score)[1] if candidates else []
    named_columns = sum(1 for name in names if name)
    return names if 2 * named_columns >= width else []
