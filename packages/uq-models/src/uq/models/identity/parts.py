"""The parts that a model consists of, each with a digest of its content."""

import enum
import functools
import hashlib
import itertools
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

#: The start of the label of each part that only reads a solver's output.
OF_READER = "of the reader, "
#: The label of the part that says which category each index in a point stands for.
LABELS = "the labels of the categorical inputs"

# A file system may give two writes within this many seconds the same time stamp.
_STAMP_RESOLUTION = 2.0
# A file up to this size is read again while its time stamp is that recent.
_SMALL_BYTES = 2**20
# A folder with more files is not watched, unless the user has listed it.
_MOST_MENTIONED_FILES = 200
_IGNORED_FOLDERS = frozenset({"__pycache__", ".git"})
_IGNORED_FILES = frozenset({".DS_Store", "Thumbs.db"})

_digests: dict[str, tuple[tuple[int, ...], str]] = {}


class Kind(enum.Enum):
    """How a part may change, and what a change means."""

    #: Code or settings in memory.
    FIXED = enum.auto()
    #: A file that the model is known to depend on.
    FILE = enum.auto()
    #: A file that the model names. It may turn out to be the model's own output.
    MENTIONED_FILE = enum.auto()
    #: A value that a function uses. It may turn out to be its own counter or cache.
    VALUE = enum.auto()
    #: A list, dict or set in a function's closure. It counts as it is at the first call.
    ENCLOSED = enum.auto()

    @property
    def may_change_itself(self) -> bool:
        """Whether such a part may be changed by the model's own runs, and not by the user."""
        return self not in (Kind.FIXED, Kind.FILE)


class Part(NamedTuple):
    """One thing on which a model's results depend.

    `digest` returns None while the content is not known, as for a missing file. It may return
    several digests with spaces between them, any one of which identifies the content.
    """

    label: str
    kind: Kind
    digest: Callable[[], str | None]
    path: Path | None = None


def short_digest(content: str | bytes) -> str:
    """Return 16 hexadecimal digits that stand for the content."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]


def text_digests(text: str, homes: Sequence[Path] = ()) -> str:
    """Return digests of a text, one of which stays the same if a folder in `homes` is moved."""
    text, forms = _with_slashes(text), []
    for k, home in enumerate(homes):
        prefix = _with_slashes(str(home))
        if prefix in text and home != home.parent:
            forms.append(text.replace(prefix, f"<home {k}>"))
    return " ".join(map(short_digest, [*forms, text]))


def agree(first: str, second: str) -> bool:
    """Tell whether two results of `Part.digest` stand for the same content."""
    return first == second or not set(first.split()).isdisjoint(second.split())


def fingerprint_of(parts: Iterable[Part]) -> str:
    """Return one digest of all parts but the files that are only mentioned."""
    known = {
        part.label: (part.digest() or "").partition(" ")[0]
        for part in parts
        if part.kind is not Kind.MENTIONED_FILE
    }
    return short_digest(repr(sorted(known.items())))


def fixed_part(label: str, content: object, homes: Sequence[Path] = ()) -> Part:
    """Return a part for settings whose `repr` shows all of them."""
    digests = text_digests(repr(content), homes)
    return Part(label, Kind.FIXED, lambda: digests)


def file_part(label: str, path: Path) -> Part:
    """Return a part for a file or a folder that the model is known to depend on."""
    return Part(label, Kind.FILE, functools.partial(_content_digest, path), path)


def mentioned_part(label: str, path: Path) -> Part:
    """Return a part for a file or a folder that the model names."""
    return Part(label, Kind.MENTIONED_FILE, functools.partial(_mentioned_digest, path), path)


def with_distinct_labels(parts: Iterable[Part]) -> list[Part]:
    """Number the parts that share a label."""
    found: dict[str, Part] = {}
    for part in parts:
        label, count = part.label, 1
        while label in found:
            count += 1
            label = f"{part.label} ({count})"
        found[label] = part if count == 1 else part._replace(label=label)
    return list(found.values())


def file_digest(path: str | Path) -> str | None:
    """Return the digest of a file, which is read again only after its time stamps have changed."""
    try:
        status = os.stat(path)  # noqa: PTH116
        if not stat.S_ISREG(status.st_mode):  # Reading a pipe or a device might never end.
            return None
        stamp = status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
        known = _digests.get(str(path))
        if known and known[0] == stamp:
            return known[1]
        age = time.time() - max(status.st_mtime, status.st_ctime)
        with open(path, "rb") as file:  # noqa: PTH123
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except (OSError, ValueError):
        return None
    if age > _STAMP_RESOLUTION or status.st_size > _SMALL_BYTES:
        _digests[str(path)] = stamp, digest
    return digest


def _with_slashes(text: str) -> str:
    return text.replace("\\\\", "/").replace("\\", "/") if os.name == "nt" else text


def _files_in(folder: Path) -> Iterator[str]:
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = sorted(set(folders) - _IGNORED_FOLDERS)
        yield from (parent + os.sep + name for name in sorted(set(files) - _IGNORED_FILES))


def _content_digest(path: Path) -> str | None:
    if not path.is_dir():
        return file_digest(path)
    start = len(str(path))
    files = [(_with_slashes(each[start:]), file_digest(each)) for each in _files_in(path)]
    return short_digest(repr(files))


def _mentioned_digest(path: Path) -> str | None:
    """Return None for what is empty, as a flag file is, and for a folder of very many files."""
    try:
        if path.is_dir():
            count = len(list(itertools.islice(_files_in(path), _MOST_MENTIONED_FILES + 1)))
            return _content_digest(path) if 0 < count <= _MOST_MENTIONED_FILES else None
        return file_digest(path) if path.stat().st_size else None
    except OSError:
        return None
