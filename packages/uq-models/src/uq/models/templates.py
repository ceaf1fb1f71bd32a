"""Input files with placeholders."""

import codecs
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uq.core import InputError, parse_number
from uq.core.checks import Floats, as_count, check_size, suggest
from uq.core.labels import Label, Labels

MAX_BYTES = 2**28

_FORMAT = re.compile(r"[<>^]?[-+ ]?#?0?(\d{0,3})(?:\.\d{1,2})?([deEfFgG]?)")
_TEXT_FORMAT = re.compile(r"[<>^]?([1-9]\d{0,2})?s?")
_ALIGNED_ZEROS = re.compile(r"^[<>^][-+ ]?#?0\d*")  # Python pads 12 to 120000 under "<06d".
_BYTE_ORDER_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}


def column_names(names: Sequence[str] | Mapping[str, Any]) -> tuple[str, ...]:
    """Return a name for each column; in a dict of shapes, an array takes ``k[0][1]`` and so on."""
    shapes = names if isinstance(names, Mapping) else {}
    columns = []
    for name in [names] if isinstance(names, str) else names:
        if not isinstance(name, str) or not name:
            raise InputError(f"an input's name must be text that is not empty, not {name!r}.")
        lengths = np.atleast_1d(shapes.get(name) or [])
        shape = [as_count(length, f"the shape of {name!r}") for length in lengths]
        count = int(np.prod(shape, dtype=float))
        # A name, with the tables that hold it, takes about the memory of 64 numbers.
        check_size(64 * count, f"the names in {name!r}", "Check its shape.")
        columns += [name + "".join(f"[{i}]" for i in index) for index in np.ndindex(*shape)]
    if not columns or len(set(columns)) < len(columns):
        raise InputError(f"names must list each input once, not {columns}.")
    return tuple(columns)


class _Field(NamedTuple):
    """A placeholder: its text, the columns that it stands for, its format, and their labels."""

    text: str
    columns: tuple[int, ...]
    style: str
    labels: Mapping[int, Sequence[Label]]

    def fill(self, point: Floats) -> str:
        return ", ".join(self._value_of(j, float(point[j])) for j in self.columns)

    def label_texts(self) -> list[str]:
        """Return what each label of its columns is written as."""
        return [self._label_text(label) for each in self.labels.values() for label in each]

    def format_fault(self) -> str:
        """Return what is wrong with the format, if anything."""
        of_text = [isinstance(labels[0], str) for labels in self.labels.values()]
        if any(of_text) and not _TEXT_FORMAT.fullmatch(self.style):
            return "has no valid format for a label. Write a width such as 12s, or none"
        has_numbers = sum(of_text) < len(self.columns)
        is_valid = _FORMAT.fullmatch(self.style) and not re.search(r"\..*d", self.style)
        if has_numbers and not is_valid:
            return "has no valid format. Write one such as 10.4e, .6f or 8d"
        return ""

    def _value_of(self, column: int, value: float) -> str:
        if column not in self.labels:
            return self._formatted(value)
        labels = self.labels[column]
        if not (value.is_integer() and 0 <= value < len(labels)):
            raise InputError(
                f"{self.text} needs the index of a label, from 0 to {len(labels) - 1}, "
                f"not {value!r}."
            )
        return self._label_text(labels[int(value)])

    def _label_text(self, label: Label) -> str:
        has_number_format = not isinstance(label, str) and not self.style.isdigit()
        if has_number_format and self.style:
            return self._formatted(float(label))
        text = format(label, self.style)
        width = re.sub(r"\D", "", self.style)
        if width and len(text) > int(width):
            raise InputError(f"the label {label!r} is too wide for {self.text}. Widen the field.")
        return text

    def _formatted(self, value: float) -> str:
        width, kind = _FORMAT.findall(self.style)[0]
        if kind == "d" and not value.is_integer():
            raise InputError(f"{self.text} needs a whole number, not {value!r}.")
        text = format(int(value) if kind == "d" else value, self.style)
        is_zero_padded = _ALIGNED_ZEROS.match(self.style)
        if is_zero_padded and parse_number(text) != float(self._unpadded(value)):
            raise InputError(
                f"{self.text} pads {value!r} to {text}, which is another number. "
                "Drop the 0 or the alignment from the format."
            )
        if width and len(text) > int(width):
            raise InputError(f"{text} is too wide for the field {self.text}. Lower its precision.")
        return text

    def _unpadded(self, value: float) -> str:
        style = _ALIGNED_ZEROS.sub("", self.style)
        return format(int(value) if style.endswith("d") else value, style)


class Template:
    """Text in which each placeholder stands for an input, a part of an array, or a whole one."""

    def __init__(
        self,
        text: str,
        place: str,
        names: tuple[str, ...],
        delimiters: tuple[str, str],
        labels: Labels | None = None,
    ) -> None:
        self._place, labels = place, labels or {}
        columns = _columns_by_prefix(names)
        pattern = _placeholder_pattern(names, delimiters)
        self._parts: list[str | _Field] = []
        done = 0
        for match in re.finditer(pattern, text):
            name = match[1] + "".join(f"[{int(i)}]" for i in re.findall(r"\d{1,99}", match[2]))
            own = tuple(columns.get(name, ()))
            own_labels = {j: labels[names[j]] for j in own if names[j] in labels}
            field = _Field(match[0], own, match[3] or "", own_labels)
            if name not in columns:
                fault = (
                    f"names no input. {suggest(name, columns)} If it is the file's own text, "
                    "choose other delimiters, such as '{{' and '}}'"
                )
            else:
                fault = field.format_fault()
            if fault:
                line = len(re.findall(r"\r\n?|\n", text[: match.start()])) + 1
                raise InputError(f"{place}, line {line}: the placeholder {match[0]} {fault}.")
            self._parts += [text[done : match.start()], field]
            done = match.end()
        self._parts.append(text[done:])

    @property
    def used(self) -> set[int]:
        """The columns that it holds."""
        return {j for part in self._parts if isinstance(part, _Field) for j in part.columns}

    @property
    def fixed_text(self) -> str:
        """The text with all of a placeholder's labels in its place, or else 0."""
        return "".join(
            part if isinstance(part, str) else "".join(part.label_texts()) or "0"
            for part in self._parts
        )

    def check_labels(self, active: re.Pattern[str] | None, encoding: str = "utf-8") -> None:
        """Refuse a label that cannot be written here as plain text.

        `active` matches the characters that have a meaning here, if the text is run as code.
        """
        fields = [part for part in self._parts if isinstance(part, _Field)]
        for text in (text for field in fields for text in field.label_texts()):
            start = f"{self._place}: the label {text.strip()!r}"
            if re.search(r"[\x00-\x1f\x7f]", text):
                raise InputError(f"{start} holds a control character. Rename it.")
            if active and (found := active.search(text)):
                raise InputError(
                    f"{start} would be run as code, where {found[0]!r} has a meaning. Rename it, "
                    "or pass it through env or as an argument of its own."
                )
            try:
                text.encode(encoding)
            except UnicodeEncodeError as error:
                raise InputError(
                    f"{start} cannot be written in {encoding}. Save the template as UTF-8."
                ) from error

    def fill(self, point: Floats) -> str:
        """Return the text with a point's values, by default with all of their digits."""
        return "".join(p if isinstance(p, str) else p.fill(point) for p in self._parts)


def holds_an_input(text: str, names: tuple[str, ...], delimiters: tuple[str, str]) -> bool:
    """Tell whether any placeholder in a text names an input."""
    stems = {name.partition("[")[0] for name in names}
    matches = re.finditer(_placeholder_pattern(names, delimiters), text)
    return any(match[1] in stems for match in matches)


def _columns_by_prefix(names: tuple[str, ...]) -> dict[str, list[int]]:
    """Return the columns that each placeholder stands for: ``k``, ``k[0]`` and ``k[0][1]``."""
    columns: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        for bracket in re.finditer(r"\[|$", name):
            columns.setdefault(name[: bracket.start()], []).append(j)
    return columns


def _placeholder_pattern(names: tuple[str, ...], delimiters: tuple[str, str]) -> str:
    """Return a regular expression whose groups are a name, its indices and its format."""
    # An input's name may hold any character. Any identifier matches too, so a typo is reported.
    stems = {re.escape(name.partition("[")[0]) for name in names}
    name = "|".join([*sorted(stems, key=len, reverse=True), r"[^\W\d]\w*"])
    indices = r"(?:\[[\d, ]+\])*"
    style = r"[^\n]{0,12}?"
    start, end = map(re.escape, delimiters)
    return f"{start}({name})({indices})(?::({style}))?{end}"


def read_template(path: Path) -> tuple[str, str]:
    """Return a file's text, and the encoding that turns it into the very same bytes again."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"the template {path} is larger than the limit of {MAX_BYTES >> 20} MiB. "
                "Move its fixed part to a file that it includes, and list that in files."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the template {path}: {error.strerror}.") from error
    likely = [encoding for encoding, mark in _BYTE_ORDER_MARKS.items() if data.startswith(mark)]
    # UTF-16 without a mark shows as a zero in every other byte.
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if abs(even - odd) > min(len(data), 512) / 4:
        likely.append("utf-16-le" if odd > even else "utf-16-be")
    for encoding in [*likely, "utf-8"]:
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1"), "latin-1"  # It passes any code page's bytes through.
