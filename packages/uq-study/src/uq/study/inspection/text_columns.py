"""Columns of text: a category is an input, but the names of runs, dates and remarks are not."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from uq.core import Table, warn
from uq.core.checks import Floats
from uq.study.inspection.failures import is_failure_mark
from uq.study.inspection.wording import listed_lines

_DATE_OR_TIME = re.compile(
    r"""\d{4}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?\b
    | \d\d?:\d\d | \d{8}[T_]\d{4}
    | (?:\w{3},?\s)? (?:\d\d?\.?[-\s])? (?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?
      [-\s]+ \d""",
    re.VERBOSE | re.IGNORECASE,
)
_BOOKKEEPING = re.compile(
    r"""(?: (?:run|job|exit|solver|sim\w*)[\s_]? )?
    (?: status | outcome | converged | success | errors? | warnings? | messages? | notes?
      | comments? | remarks? | user(?:name)? | author | who
      | host(?:name)? | folder | directory )""",
    re.VERBOSE | re.IGNORECASE,
)
_MOST_LABELS = 30
_RUNS_FOR_EACH_LABEL = 3


def cells(table: Table, name: str) -> list[str]:
    """Return each cell of a column as text. An empty cell, or NaN, has none."""
    texts = table.texts.get(name) or [""] * len(table)
    numbers = table.values[:, table.names.index(name)].tolist()
    written = (text or str(number) for text, number in zip(texts, numbers, strict=True))
    return ["" if text.casefold() == "nan" else text for text in written]


def holds_text(table: Table, name: str) -> bool:
    """Tell whether a column has text, and is not one of numbers with a few mistakes."""
    if name not in table.texts:
        return False
    counts = Counter(text for text in table.texts[name] if text and not text.startswith("="))
    # "none" may be a label, but a column with only such marks is empty.
    words = sum(count for text, count in counts.items() if not is_failure_mark(text))
    numbers = table.values[:, table.names.index(name)]
    numbers = numbers[np.isfinite(numbers)]
    # The grades 304, 316 and 316L are labels, though most of them are numbers.
    are_codes = words >= len(table) / 10 > 1 and len(np.unique(numbers)) <= min(10, len(table) / 5)
    return words > len(numbers) or (are_codes and len(counts) <= words / _RUNS_FOR_EACH_LABEL)


def is_empty(table: Table, name: str) -> bool:
    """Tell whether a column has neither numbers nor formulas."""
    has_formula = any(text.startswith("=") for text in table.texts.get(name, ()))
    return not has_formula and bool(np.isnan(table.values[:, table.names.index(name)]).all())


def has_many_labels(column: Sequence[str]) -> bool:
    """Tell whether a column has too many distinct texts to be a category."""
    return len(set(column)) > min(_MOST_LABELS, max(2, len(column) // _RUNS_FOR_EACH_LABEL))


def reason_against_category(
    table: Table, cheap: Table | None, name: str, numeric: Sequence[str]
) -> str | None:
    """Return why a column of text is no categorical input. `numeric` names the other inputs."""
    own = cells(table, name)
    column = own + cells(cheap, name) if cheap and name in cheap.names else own
    labels = set(column) - {""}
    if sum(bool(_DATE_OR_TIME.match(label)) for label in labels) > len(labels) / 2:
        return "a date or time"
    if len(labels) < 2 or has_many_labels(column) or _BOOKKEEPING.fullmatch(name):
        return "text"
    if empty := [line for line, cell in zip(table.lines.tolist(), own, strict=True) if not cell]:
        return f"text, and empty on {listed_lines(empty)}"
    points = table.values[:, [table.names.index(each) for each in numeric]]
    return "text that names the points" if _names_the_points(own, points) else None


def warn_of_similar_labels(points: Table) -> None:
    """Warn of labels that differ only in case or spacing, as they count as different ones."""
    for name, labels in points.labels.items():
        first_spelling: dict[str, int] = {}
        for k, label in enumerate(labels):
            other = first_spelling.setdefault("".join(str(label).casefold().split()), k)
            if other != k and len(str(label)) > 1:
                lines = min((points.lines[points[name] == each] for each in (other, k)), key=len)
                warn(
                    f"the column {name!r} has both {labels[other]!r} and {label!r}, which count as "
                    f"two labels. If they are one, correct {listed_lines(lines)}."
                )


def _names_the_points(column: list[str], points: Floats) -> bool:
    """Tell whether each label has one point of several inputs, as with replicates of named runs."""
    varying = points[:, np.ptp(points, axis=0) > 0]
    if varying.shape[1] == 0:
        return False
    pairs = set(zip(column, map(tuple, varying.tolist()), strict=True))
    return len(pairs) == len(set(column)) == len({point for _, point in pairs})
