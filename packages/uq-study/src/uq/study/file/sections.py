"""Reading a study file's TOML, so that every error names its place in the file."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from uq.core import InputError, Table, UQError, read_table, read_text
from uq.core.checks import choose, fold

_T = TypeVar("_T")

MAX_BYTES = 2**22
#: The keys that say how to read a table.
READING = ("decimal", "encoding", "sheet")

# Text pasted from a page or a word processor has other spaces, quotes and minus signs.
_TO_PLAIN_CHARACTERS = str.maketrans("\u00a0\u201c\u201d\u2212", ' ""-')
_TYPE_NAMES = {
    str: "text in quotes",
    bool: "true or false",
    dict: "a table of keys",
    list: "a list",
}


class LocatedError(InputError):
    """An error whose message already begins with its place in the study file."""


class WrongKeyError(InputError):
    """An error about one key, from code that does not know the key's section."""

    def __init__(self, reason: str, key: str = "") -> None:
        super().__init__(f"{key}: {reason}")
        self.reason, self.key = reason, key


@contextmanager
def errors_about(key: str) -> Iterator[None]:
    """Attribute any `InputError` inside to one key."""
    try:
        yield
    except InputError as error:
        raise WrongKeyError(str(error), key) from error


@dataclass(frozen=True)
class Section:
    """One table of the file. Keys ignore case, ``-`` and ``_``."""

    path: Path
    title: str
    content: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Return the top level of a file."""
        text = read_text(path, max_bytes=MAX_BYTES)
        with suppress(ValueError, RecursionError):
            return cls(path, "", tomllib.loads(text))
        try:
            return cls(path, "", tomllib.loads(text.translate(_TO_PLAIN_CHARACTERS)))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Text needs quotes, numbers need a "
                "decimal point, and paths need forward slashes."
            ) from error

    def error(self, message: str, key: str = "") -> LocatedError:
        """Return an error about this section, or about one of its keys."""
        place = f"[{self.title}] {key}".rstrip() if self.title else key
        if not place:
            return LocatedError(f"{self.path}: {message}")
        return LocatedError(f"{self.path}, {place}: {message}")

    def located(self, error: UQError, key: str = "") -> LocatedError:
        """Return an error with this section's place before its message, unless it has a place."""
        if isinstance(error, LocatedError):
            return LocatedError(str(error))
        if isinstance(error, WrongKeyError):
            return self.error(error.reason, error.key)
        return self.error(str(error), key)

    @contextmanager
    def locating_errors(self, key: str = "") -> Iterator[None]:
        """Put this section's place before the message of any `InputError` inside."""
        try:
            yield
        except InputError as error:
            raise self.located(error, key) from error

    def with_keys(self, known: Sequence[str]) -> Self:
        """Return the section with its keys spelt as in `known`, and refuse any other key."""
        what = "key" if self.title else "section or key"
        with self.locating_errors():
            pairs = [(choose(key, known, what), value) for key, value in self.content.items()]
        return replace(self, content=self._without_repeats(pairs))

    def split(self, known: Sequence[str]) -> tuple[Self, dict[str, Any]]:
        """Return the section with only the `known` keys, and the others as Python's keywords."""
        folded = set(map(fold, known))
        own = {key: value for key, value in self.content.items() if fold(key) in folded}
        others = [
            (key.lower().replace("-", "_"), value)
            for key, value in self.content.items()
            if key not in own
        ]
        return replace(self, content=own).with_keys(known), self._without_repeats(others)

    def get(self, key: str, kind: type[_T]) -> _T | None:
        """Return a key's value, or None if it is absent."""
        value = self.content.get(key)
        if value is not None and not isinstance(value, kind):
            raise self.error(f"must be {_TYPE_NAMES[kind]}, not {value!r}.", key)
        return value

    def need(self, key: str, kind: type[_T], example: str) -> _T:
        """Return the value of a key that must be there."""
        value = self.get(key, kind)
        if value is None:
            raise self.error(f"the key {key!r} is missing. Add it, as in {key} = {example}.")
        return value

    def names(self, key: str) -> tuple[str, ...] | None:
        """Return a list of distinct names; one name may stand alone."""
        value = self.content.get(key)
        if value is None:
            return None
        names = value if isinstance(value, list) else [value]
        if not names or not all(isinstance(name, str) and name for name in names):
            raise self.error(f'must be a list of names, such as ["y"], not {value!r}.', key)
        if len(set(names)) < len(names):
            raise self.error(f"lists a name twice in {names}. Keep one.", key)
        return tuple(names)

    def file(self, name: str) -> Path:
        """Return a path that counts from the study file."""
        return self.path.parent / Path(name.replace("\\", "/")).expanduser()

    def option(self, key: str, value: object) -> str:
        """Return the words with which the user would give this value to a key."""
        return f"{key} = {json.dumps(value, ensure_ascii=False)} in [{self.title}]"

    def table(
        self,
        key: str,
        columns: Sequence[str] | Sequence[int] | None,
        optional: Sequence[str] = (),
        *,
        categorical: Sequence[str] | Mapping[str, Sequence[str | float]] = (),
        keep_text: bool = False,
    ) -> Table:
        """Read the table that a key names. The other arguments are those of `read_table`."""
        path = self.file(self.need(key, str, '"table.csv"'))
        decimal, encoding = self.get("decimal", str), self.get("encoding", str)
        sheet = self.get(f"{key}_sheet" if key in ("validation", "cheap") else "sheet", str)
        with self.locating_errors(key):
            return read_table(
                path,
                columns,
                optional=optional,
                decimal=decimal,
                encoding=encoding,
                sheet=sheet,
                categorical=categorical,
                keep_text=keep_text,
            )

    def section(self, key: str) -> Self | None:
        """Return a table inside this one, or None if it is absent."""
        content = self.get(key, dict)
        if content is None:
            return None
        return replace(self, title=f"{self.title}.{key}" if self.title else key, content=content)

    def section_or_empty(self, key: str) -> Self:
        """Return a table inside this one, which has no keys if it is absent."""
        return self.section(key) or replace(self, title=key, content={})

    def sections(self, key: str) -> list[Self]:
        """Return a table inside this one, or each of a list of tables."""
        content = self.content.get(key)
        if not isinstance(content, list):
            single = self.section(key)
            return [single] if single else []
        if not all(isinstance(each, dict) for each in content):
            raise self.error(f"must be written as [{key}] or [[{key}]], not {content!r}.", key)
        return [
            replace(self, title=f"{key} {number}", content=each)
            for number, each in enumerate(content, 1)
        ]

    def _without_repeats(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content:
                raise self.error(f"{key!r} is given twice. Keep one.")
            content[key] = value
        return content
