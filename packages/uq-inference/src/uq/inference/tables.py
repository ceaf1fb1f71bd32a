"""Results as text."""

from collections.abc import Mapping, Sequence

from uq.core.checks import Floats


def table(names: Sequence[str], columns: Mapping[str, Floats]) -> str:
    """Return a row of numbers for each name."""
    rows = [
        ["", *columns],
        *([name, *(f"{c[j]:.5g}" for c in columns.values())] for j, name in enumerate(names)),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([r[0].ljust(widths[0]), *map(str.rjust, r[1:], widths[1:])]) for r in rows
    )
