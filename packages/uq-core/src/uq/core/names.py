"""Matching the names that people type against the names that exist."""

import difflib
from collections.abc import Iterable

from uq.core.errors import InputError

_LISTED = 20


def fold(name: str) -> str:
    """Return a name in lower case and without spaces, ``-`` and ``_``, for comparing names."""
    return "".join(name.casefold().replace("-", " ").replace("_", " ").split())


def suggest(name: object, known: Iterable[str]) -> str:
    """Return the advice for an unknown name: the nearest known names, then a list of all."""
    by_folded = {fold(each): each for each in known}
    if not by_folded:
        return "There is none to choose from."
    near = difflib.get_close_matches(fold(str(name)), by_folded, n=3)
    nearest = " or ".join(repr(by_folded[each]) for each in near)
    guess = f"Did you mean {nearest}? " if near else ""
    names = list(by_folded.values())
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return f"{guess}Choose from: {', '.join(names[:_LISTED])}{rest}."


def choose(name: object, known: Iterable[str], what: str) -> str:
    """Return the known name that `name` stands for, or raise an error about the `what`."""
    known = list(known)
    if isinstance(name, str):
        if name in known:
            return name
        matches = [each for each in known if fold(each) == fold(name)]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"unknown {what} {name!r}. {suggest(name, known)}")
