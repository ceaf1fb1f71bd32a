"""Reading a study file's TOML, so that every complaint names its place."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from uq.core import InputError, Table, read_table, read_text
from uq.core.checks import choose, fold

_T = TypeVar("_T")

MAX_BYTES = 2**22
#: The keys that go with any table.
READING = ("decimal", "encoding", "sheet")
_PLAIN = str.maketrans("\u00a0\u201c\u201d\u2212", ' ""-')
_KINDS = {str: "text in quotes", bool: "true or false", dict: "a table of keys", list: "a list"}


class Section:
    """One table of the file. Keys ignore case, ``-`` and ``_``."""

    def __init__(self, path: Path, title: str, content: dict[str, Any]) -> None:
        self.path, self.title, self.content = path, title, content

    @classmethod
    def read(cls, path: Path) -> Self:
        """Return the top level of a file."""
        text = read_text(path, max_bytes=MAX_BYTES)
        with suppress(ValueError, RecursionError):
            return cls(path, "", tomllib.loads(text))
        try:  # Text pasted from a page or a word processor has these in place of plain ones.
            return cls(path, "", tomllib.loads(text.translate(_PLAIN)))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Text needs quotes, numbers need a "
                "decimal point, and paths need forward slashes."
            ) from error

    @contextmanager
    def blamed(self, key: str = "") -> Iterator[None]:
        """Put this section's place before the message of any `InputError` inside."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), key) from error

    def error(self, message: str, key: str = "") -> InputError:
        """Return an error about this section, or about one of its keys."""
        place = " ".join(filter(None, [self.title and f"[{self.title}]", key]))
        return InputError(f"{self.path}{', ' * bool(place)}{place}: {message}")

    def expect(self, known: Sequence[str], others: bool = False) -> dict[str, Any]:
        """Respell the keys as `known` does. Return the other keys if allowed, or refuse them."""
        content: dict[str, Any] = {}
        rest: dict[str, Any] = {}
        for key, value in self.content.items():
            if others and fold(key) not in map(fold, known):
                name, into = key.lower().replace("-", "_"), rest
            else:
                with self.blamed():
                    name, into = (
                        choose(key, known, "key" if self.title else "section or key"),
                        content,
                    )
            if name in into:
                raise self.error(f"{name!r} is given twice. Keep one.")
            into[name] = value
        self.content = content
        return rest

    def get(self, key: str, kind: type[_T]) -> _T | None:
        """Return a key's value, or None if it is absent."""
        value = self.content.get(key)
        if value is not None and not isinstance(value, kind):
            raise self.error(f"must be {_KINDS[kind]}, not {value!r}.", key)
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

    def table(self, key: str, columns: Sequence[str] | None, optional: Sequence[str] = ()) -> Table:
        """Read the table that a key names."""
        path = self.file(self.need(key, str, '"table.csv"'))
        decimal, encoding = (self.get(option, str) for option in READING[:2])
        sheet = self.get("validation_sheet" if key == "validation" else "sheet", str)
        with self.blamed(key):
            return read_table(
                path, columns, optional=optional, decimal=decimal, encoding=encoding, sheet=sheet
            )

    def section(self, key: str) -> "Section | None":
        """Return a table inside this one."""
        content = self.get(key, dict)
        title = f"{self.title}.{key}" if self.title else key
        return None if content is None else type(self)(self.path, title, content)

    def section_or_empty(self, key: str) -> "Section":
        """Return a table inside this one, which has no keys if it is absent."""
        return self.section(key) or type(self)(self.path, key, {})

    def sections(self, key: str) -> "list[Section]":
        """Return a table inside this one, or each of a list of tables."""
        content = self.content.get(key)
        if not isinstance(content, list):
            return [found] if (found := self.section(key)) else []
        if not all(isinstance(each, dict) for each in content):
            raise self.error(f"must be written as [{key}] or [[{key}]], not {content!r}.", key)
        return [Section(self.path, f"{key} {k}", each) for k, each in enumerate(content, 1)]
