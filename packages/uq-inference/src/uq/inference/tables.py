"""Results as text."""

from collections.abc import Mapping, Sequence

from uq.core.checks import Floats


def table(names: Sequence[str], columns: Mapping[str, Floats]) -> str:
    """Return an aligned table, with a row of numbers for each name."""
    rows = [["", *columns]]
    for j, name in enumerate(names):
        rows.append([name, *(f"{values[j]:.5g}" for values in columns.values())])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *cells in rows:
        aligned = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append("  ".join([name.ljust(widths[0]), *aligned]))
    return "\n".join(lines)


def status_line(converged: bool, reason: str) -> str:
    """Return the line that says whether a method converged, and why it ended."""
    status = "converged" if converged else "NOT CONVERGED"
    return f"{status}: {reason}"
