"""Numbers and readers: a reading is the number that was written, or there is none."""

import math
import re

import numpy as np

from fuzz.inputs import FILE, FOLDER, attempt, pick, text_of, value_of, written
from uq.core import parse_number
from uq.models import by_column, by_pattern
from uq.models.readers import last_line

CARELESS = [
    *["u =", "u", r"u =\s*", r"u = (\S+)", r"u = ([\d.]+)", r"u = ([-+\d.eE]+)", r"u = (-?\d+)"],
    *[r"u\D*", r"u.*?(\d+\.?\d*)", r"u.*(\d+)", r"([\d.,]+) mm", r"u = ([^,\s]+)", r"u = (.{5})"],
]
PATTERN_PIECES = [
    *"u =()[]|.*+?^$,-E",
    r"\d",
    r"\s",
    r"\S",
    r"\n",
    r"(\S+)",
    r"(\d+)",
    "{3}",
    "(?i)",
]


def plain_reading(text):
    """Read a finite number by deleting and replacing characters, and with no grammar."""
    text = "".join(text.split()).translate(str.maketrans("dDqQ", "eeee", "'"))
    commas, points = text.count(","), text.count(".")
    comma_is_decimal = commas == 1 and text.rfind(",") > text.rfind(".")
    text = text.replace("." if comma_is_decimal else ",", "").replace(",", ".")
    if (commas or points) and "e" not in text.lower() and text[-4:-3] in ("+", "-") and text[:-4]:
        text = f"{text[:-4]}e{text[-4:]}"
    return float(text)


def numbers(data):
    text = text_of(data, most=14)
    value = parse_number(text)
    try:
        python = float(text)
    except ValueError:
        python = None
    if python is not None and "_" not in text:
        assert value == python or (math.isnan(python) and math.isnan(value)), text
    if value is not None and math.isfinite(value) and text.isascii():
        assert value == plain_reading(text), text
        written(f"u = {text.strip()}\n")
        if not re.search(r"\s", text.strip()):
            assert attempt(by_pattern(FILE, "u ="), FOLDER) in (value, None), text


def patterns(data):
    """Any pattern on any text gives finite numbers or an InputError."""
    is_usual = data.ConsumeBool()
    pattern = pick(data, CARELESS) if is_usual else text_of(data, PATTERN_PIECES, 6)
    if re.search(r"\)[*+{]", pattern) or len(re.findall(r"[*+]", pattern)) > 3:
        return  # Such a pattern may backtrack for hours in any program.
    reader = attempt(by_pattern, FILE, pattern, data.ConsumeIntInRange(-2, 1))
    written(text_of(data))
    for each in filter(None, [reader, last_line]):
        value = attempt(each, FOLDER)
        assert value is None or np.isfinite(value).all()


def printed(data):
    """A number in any format and locale is read right or refused, however careless the pattern."""
    plain = format(value_of(data), pick(data, ["", ".6E", ".2f", ",.2f", ",.0f", "g", "+.3e"]))
    token = plain.translate(str.maketrans(",.", pick(data, [",.", ".,", " ,", "'.", "\u202f,"])))
    if "E" in token and data.ConsumeBool():
        token = re.sub(r"E(?=.\d{3})", "", token).replace("E", "D")
    right = float(token if re.fullmatch(r"-?\d+\.\d+", token) else plain.replace(",", ""))
    above = pick(data, ["", "u = 7 mm\n", "Run 3\n"])
    after = pick(data, [" mm\n", " mm\n12 warnings\n", " mm"])
    pattern = pick(data, CARELESS)
    text = f"{above}u = {token}{after}"
    written(text)
    assert attempt(by_pattern(FILE, pattern), FOLDER) in (right, None), (pattern, text)
    if " " not in token:
        written(f"{token}\n")
        for reader in (last_line, by_column(FILE, 0, -1)):
            found = attempt(reader, FOLDER)
            is_list = "," in token and ("." in token or token.count(",") > 1)
            assert found is None or np.array_equal(found, right) or is_list, (reader, token)
