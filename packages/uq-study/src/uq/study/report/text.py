"""Blocks as text for the terminal."""

import textwrap
from collections.abc import Iterable, Sequence

from uq.study.report.blocks import Bar, Block, Table, Text, by_heading

_BAR_LENGTH = 30
_INDENT = "  "


def render_text(blocks: Iterable[Block]) -> str:
    """Return each heading with its blocks below it. Figures are left out."""
    printable = (block for block in blocks if isinstance(block, Text | Table))
    groups = by_heading(printable, "everywhere", "terminal")
    return "\n\n".join(_group(heading, group) for heading, group in groups.items())


def _group(heading: str, blocks: list[Block]) -> str:
    # The first columns of all tables under a heading have one width, so that they line up.
    tables = [block for block in blocks if isinstance(block, Table)]
    width = max((len(str(row[0])) for table in tables for row in _all_rows(table)), default=0)
    texts = []
    for block in blocks:
        if isinstance(block, Table):
            texts.append(_table(block, width))
        elif isinstance(block, Text):
            texts.append("".join(block.parts))
    body = textwrap.indent("\n\n".join(texts), _INDENT)
    return f"{heading}\n{body}" if heading else body


def _all_rows(table: Table) -> list[Sequence[str | Bar]]:
    return [table.header, *table.cells] if table.header else [*table.cells]


def _table(table: Table, first_width: int) -> str:
    columns = []
    for place, cells in enumerate(zip(*_all_rows(table), strict=True)):
        texts = [_cell(cell) for cell in cells]
        width = first_width if place == 0 else max(map(len, texts))
        has_bars = any(isinstance(cell, Bar) for cell in cells)
        has_numbers = table.header is not None and place > 0
        align = str.rjust if has_numbers and not has_bars else str.ljust
        columns.append([align(text, width) for text in texts])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join(map(str, filter(None, [table.title, *lines, table.caption])))


def _cell(cell: str | Bar) -> str:
    return "#" * round(_BAR_LENGTH * cell.share) if isinstance(cell, Bar) else cell
