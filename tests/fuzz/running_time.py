"""No parser's time grows as the square of its input, as it does when a pattern backtracks."""

import time

from fuzz.inputs import FILE, FOLDER, PIECES, attempt, pick, text_of, written
from fuzz.study_text import NAMES
from uq.core import parse_number, read_table
from uq.models import by_pattern
from uq.models.readers import last_line
from uq.models.templates import Template
from uq.study.analyses.reliability.conditions import Condition

ALL_PIECES = [*PIECES, "<a", ">", "[0]", "abs(", " or ", "a > 1"]
PARSERS = {
    "number": parse_number,
    "label": lambda text: by_pattern(FILE, "u")(FOLDER),
    "group": lambda text: by_pattern(FILE, r"u = ([\d.]+)")(FOLDER),
    "last line": lambda text: last_line(FOLDER),
    "table": lambda text: read_table(FOLDER / FILE, ["u"]),
    "position": lambda text: read_table(FOLDER / FILE, [1]),
    "template": lambda text: Template(text, "job", NAMES, ("<", ">")),
    "condition": lambda text: Condition.parse(text, NAMES),
}
REPEATS = 2000
NOTICEABLE_SECONDS = 0.02


def growth(data):
    name = pick(data, list(PARSERS))
    head, middle, tail = (text_of(data, ALL_PIECES, most) for most in (5, 3, 5))

    def seconds(repeats):
        text = head + middle * repeats + tail
        written(text)
        start = time.process_time()
        attempt(PARSERS[name], text)
        return time.process_time() - start

    if (short := seconds(REPEATS)) > NOTICEABLE_SECONDS:
        # Four times the text takes 4 times as long if all is well, and else 16 times.
        is_slow = all(seconds(4 * REPEATS) > 10 * short for _ in range(2))
        assert not is_slow, (name, head, middle, tail)
