"""The answers of a UM-Bridge server: errors, sizes and outputs."""

import json
import re
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any, NamedTuple

import numpy as np

from uq.core.checks import Floats
from uq.models import RunError

# The Python server prints its output with Python's spellings, which are not JSON.
_PYTHON_SPELLINGS = {"nan": "NaN", "inf": "Infinity", "None": "null"}
_PYTHON_WORD = re.compile(r"\b(nan|inf|None)\b")
_QUOTED_CHARACTERS = 1000


class Answer(NamedTuple):
    """The HTTP status and the body of an answer."""

    status: int
    text: str

    @property
    def quoted(self) -> str:
        """The start of the body, on one line."""
        return " ".join(self.text[:_QUOTED_CHARACTERS].split())

    def field(self, key: str) -> Any:
        """Return an entry of the body, or raise a `RunError` with the error that it reports."""
        content = _json_object(self.text)
        error = content.get("error")  # Some servers report an error under the status 200.
        if isinstance(error, dict) and {"type", "message"} <= error.keys():
            message = f"{error['type']}: {error['message']}"[:_QUOTED_CHARACTERS]
            raise RunError(f"the server answered {self.status}: {message}")
        if error or self.status != HTTPStatus.OK:
            raise RunError(f"the server answered {self.status}: {self.quoted}")
        if key not in content:
            raise RunError(f"the server gave no valid answer (no {key!r} in {self.quoted!r})")
        return content[key]

    def sizes(self, key: str) -> list[int]:
        """Return the lengths of the input or output vectors."""
        sizes = self.field(key)
        if not isinstance(sizes, list) or not all(_is_length(size) for size in sizes):
            raise RunError(f"the server's {key} are not a list of lengths: {self.quoted}")
        return [int(size) for size in sizes]

    def output(self, declared: Sequence[int] | None) -> Floats:
        """Return the output vectors concatenated, if they have the `declared` lengths."""
        vectors = self.field("output")
        if not isinstance(vectors, list) or not all(_is_vector(each) for each in vectors):
            raise RunError(f"the server's output is not a list of lists of numbers: {self.quoted}")
        lengths = [len(vector) for vector in vectors]
        if declared is not None and lengths != list(declared):
            raise RunError(
                f"the server returned vectors of lengths {lengths}, but its model declares "
                f"{list(declared)}: {self.quoted}"
            )
        return np.array([value for vector in vectors for value in vector], dtype=float)


def _json_object(text: str) -> dict[str, Any]:
    """Return the object in a text with all numbers as floats, or an empty one if there is none."""
    try:
        try:
            content = json.loads(text, parse_int=float)
        except ValueError:
            respelled = _PYTHON_WORD.sub(lambda word: _PYTHON_SPELLINGS[word[0]], text)
            content = json.loads(respelled, parse_int=float)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _is_length(value: object) -> bool:
    return isinstance(value, float) and value.is_integer() and value >= 0


def _is_vector(value: object) -> bool:
    # JSON has no NaN or infinity, and most of its writers put null in their place.
    if not isinstance(value, list):
        return False
    return all(each is None or isinstance(each, float) for each in value)
