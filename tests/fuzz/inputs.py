"""Turning the fuzzer's bytes into text, since it cannot see into regular expressions."""

import tempfile
from pathlib import Path

from uq.core import InputError

FOLDER = Path(tempfile.mkdtemp())
FILE = "stdout.txt"
PIECES = [
    *"0123456789..,,  \n\n\t;|+-eEdD*#'\"=:/%!_()[]xu$",
    *["000", "234", "1.5", "E+03", "-100", "nan", "inf", "1.#QNAN", "***", "---", "u = ", "n/a"],
    *["\u00a0", "\u2212", "\uff11", "\u00b2", "\u0663", "\ufeff", "\r", "\x0c", "\x85"],
]


def pick(data, choices):
    return choices[data.ConsumeIntInRange(0, len(choices) - 1)]


def text_of(data, pieces=PIECES, most=60):
    """Join pieces, and now and then any character."""
    codes = data.ConsumeBytes(data.ConsumeIntInRange(0, most))
    return "".join(
        pieces[code % len(pieces)] if code < 250 else data.ConsumeUnicodeNoSurrogates(1)
        for code in codes
    )


def value_of(data):
    digits = data.ConsumeIntInRange(-(10**6), 10**6)
    return digits * 10.0 ** pick(data, [0, -1, -2, -3, -4, -6, -12, 3, 20, -120, 110])


def written(content):
    path = FOLDER / FILE
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def attempt(function, *arguments, **options):
    """Return the result, or None for an InputError. Any other error is a finding."""
    try:
        return function(*arguments, **options)
    except InputError as error:
        # read_table words any exception as damage, which in a text file would hide a fault.
        is_disguised = "cut off or damaged" in str(error)
        if is_disguised and not (FOLDER / FILE).read_bytes().startswith((b"PK", b"\x93", b"MAT")):
            raise
        return None
