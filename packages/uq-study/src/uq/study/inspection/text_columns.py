"""Columns of text: a category is an input, but the names of runs, dates and remarks are not."""

import difflib
import itertools
import re
import unicodedata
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
_MOST_COMPARED = 100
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


def warn_of_mistyped_labels(points: Table) -> None:
    """Warn of a label that resembles a commoner one, as the two count as different."""
    for name, labels in points.labels.items():
        texts = {k: label for k, label in enumerate(labels) if isinstance(label, str)}
        counts = np.bincount(points[name].astype(int), minlength=len(labels))
        by_count = sorted(texts, key=lambda k: counts[k])[:_MOST_COMPARED]
        for rare, common in itertools.combinations(by_count, 2):
            first, second = _plain_label(texts[rare]), _plain_label(texts[common])
            is_respelt = first == second and len(first) > 1
            is_stray = counts[rare] == 1 and counts[common] > 2 * _RUNS_FOR_EACH_LABEL
            is_near = second in first or difflib.SequenceMatcher(None, first, second).ratio() >= 0.8
            if counts[rare] and (is_respelt or (is_stray and is_near and len(second) > 2)):
                warn(
                    f"the column {name!r} has both {texts[common]!r} and {texts[rare]!r}, which "
                    "count as two labels. If they are one, correct "
                    f"{listed_lines(points.lines[points[name] == rare])}."
                )


def _plain_label(label: str) -> str:
    return re.sub(r"[\s_*]|\.$", "", unicodedata.normalize("NFKC", label).casefold())


def _names_the_points(column: list[str], points: Floats) -> bool:
    """Tell whether each label has one point of several inputs, as with replicates of named runs."""
    varying = points[:, np.ptp(points, axis=0) > 0]
    if varying.shape[1] == 0:
        return False
    pairs = set(zip(column, map(tuple, varying.tolist()), strict=True))
    return len(pairs) == len(set(column)) == len({point for _, point in pairs})
