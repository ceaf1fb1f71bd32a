"""What a user types: templates, failure conditions and the study file."""

import operator

import numpy as np

from fuzz.inputs import attempt, pick, text_of, value_of, written
from uq.models.templates import Template, read_template
from uq.study.analyses.reliability.conditions import Condition
from uq.study.file.sections import Section

NAMES = ("a", "k[0]", "k[1]", "a b")
TEMPLATE_PIECES = [*"<<>>{}[]::, .#+-^019dek\n", "<a", "<k", "<a:", "a b", "{{", "}}", "\u0663"]
CONDITION_PIECES = [*"<>=|()-.e19 \n", *NAMES, " and ", " or ", "abs", "\u2264", "1e999"]
TOML_PIECES = [*"[]{}=.,\"'\n #a1-_:\\", "a = ", "1e", "\u201c", "\u00a0", "2024-13-01", "9" * 999]
COMPARISONS = {"<": operator.lt, ">": operator.gt}


def templates(data):
    delimiters = pick(data, [("<", ">"), ("{{", "}}")])
    point = np.array([value_of(data) for _ in NAMES])
    text = text_of(data, TEMPLATE_PIECES, 20)
    if template := attempt(Template, text, "job", NAMES, delimiters):
        filled = attempt(template.fill, point)
        assert template.used or filled == text
    parts = [" <>^", " +-", " #", " 0", [" ", "3", "9"], [" ", ".0", ".3"], " deEfg"]
    style = "".join(pick(data, part) for part in parts).replace(" ", "")
    template = attempt(Template, "{{a:" + style + "}}", "job", NAMES, ("{{", "}}"))
    if template and template.used and (filled := attempt(template.fill, point)):
        # However it is padded, the field holds the value to at least one digit or decimal.
        assert abs(float(filled) - point[0]) <= 0.5 * max(abs(point[0]), 1), (style, filled)
    content = data.ConsumeBytes(40)
    text, encoding = read_template(written(content))
    assert text.encode(encoding) == content


def conditions(data):
    row = np.array([[value_of(data) for _ in NAMES]])
    if condition := attempt(Condition.parse, text_of(data, CONDITION_PIECES, 12), NAMES):
        assert np.isfinite(condition.margins(row)).all()
    text, alternatives = "", [[]]
    for joiner in [*(pick(data, [" and ", " OR "]) for _ in range(pick(data, [0, 1, 3]))), ""]:
        j, sign, limit = pick(data, range(len(NAMES))), pick(data, "<>"), value_of(data)
        absolute = data.ConsumeBool()
        text += f"{f'abs({NAMES[j]})' if absolute else NAMES[j]} {sign} {limit}{joiner}"
        alternatives[-1].append(COMPARISONS[sign](abs(row[0, j]) if absolute else row[0, j], limit))
        if joiner == " OR ":
            alternatives.append([])
    condition = Condition.parse(text, NAMES)
    holds = condition.margins(row)[0] < 0
    assert [holds[list(each)].tolist() for each in condition.sets] == alternatives, text


def sections(data):
    section = attempt(Section.read, written(text_of(data, TOML_PIECES, 30)))
    if section is not None:
        attempt(section.split if data.ConsumeBool() else section.with_keys, ["a"])
        attempt(section.names, "a")
        attempt(section.sections, "a")
