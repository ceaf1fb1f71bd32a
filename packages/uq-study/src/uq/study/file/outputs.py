"""The outputs of a study. A pattern such as ``u_*`` stands for the columns of one field."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from uq.core import InputError
from uq.core.checks import fold, suggest

_UNIT = re.compile(r"\s*(?:\[[^\[\]]*\]|\([^()]*\))\s*$")
_STAR_WITH_SEPARATORS = re.compile(r"[\s_.:,=@/#(\[-]*\*[\s_.:,=@/#)\]*-]*")


class Outputs(NamedTuple):
    """The names of all output columns, and the columns of each field by the field's name."""

    names: tuple[str, ...]
    fields: Mapping[str, tuple[str, ...]]


def has_pattern(listed: Sequence[str]) -> bool:
    """Tell whether a list of outputs may have a pattern."""
    return any("*" in name for name in listed)


def without_unit(name: str) -> str:
    """Return a column's name without the unit in brackets at its end."""
    return _UNIT.sub("", name) or name


def field_name(pattern: str) -> str:
    """Return a pattern without its stars and the separators beside them."""
    stem = without_unit(pattern) if "*" in without_unit(pattern) else pattern
    name = "_".join(filter(None, _STAR_WITH_SEPARATORS.split(stem)))
    if not name:
        raise InputError(f"the pattern {pattern!r} needs a name beside its star, as in 'u_*'.")
    return name


def expand_outputs(listed: Sequence[str], header: Sequence[str], inputs: Sequence[str]) -> Outputs:
    """Put the columns of the `header` in place of each pattern that matches them."""
    columns = {each: _matching_columns(each, header) for each in _patterns(listed, header)}
    return checked_outputs(listed, columns, inputs)


def checked_outputs(
    listed: Sequence[str], columns: Mapping[str, Sequence[str]], inputs: Sequence[str]
) -> Outputs:
    """Return the outputs, given the `columns` of each pattern. Refuse any name that clashes."""
    scalars = [name for name in listed if name not in columns]
    owners = {fold(name): f"the output {name!r}" for name in scalars}
    owners |= {fold(name): f"the input {name!r}" for name in inputs}
    for pattern, names in columns.items():
        for name in names:
            if owner := owners.get(fold(name)) or owners.get(fold(without_unit(name))):
                raise InputError(
                    f"the column {name!r} belongs both to the pattern {pattern!r} and to {owner}. "
                    "Make the pattern narrower, or rename the column."
                )
        owners |= {fold(name): f"the pattern {pattern!r}" for name in names}

    fields: dict[str, tuple[str, ...]] = {}
    taken = {*inputs, *scalars, *(name for names in columns.values() for name in names)}
    for pattern, names in columns.items():
        name = field_name(pattern)
        if name in taken or name in fields:
            raise InputError(
                f"the pattern {pattern!r} makes a field named {name!r}, and an input or another "
                "output has that name. Rename the one or the other."
            )
        fields[name] = tuple(names)
    return Outputs(tuple(name for each in listed for name in columns.get(each, [each])), fields)


def expand_columns(listed: Sequence[str], header: Sequence[str]) -> list[str]:
    """Return the listed names, with the columns that it matches in place of each pattern."""
    patterns = _patterns(listed, header)
    groups = (_matching_columns(each, header) if each in patterns else [each] for each in listed)
    return list(dict.fromkeys(name for group in groups for name in group))


def numbered_outputs(listed: Sequence[str], count: int, inputs: Sequence[str]) -> Outputs:
    """Return `count` outputs, of which the list's one pattern names those that are left over."""
    pattern = next(name for name in listed if "*" in name)
    size = count - len(listed) + 1
    columns = [pattern.replace("*", str(k), 1).replace("*", "") for k in range(size)]
    return checked_outputs(listed, {pattern: columns}, inputs)


def _patterns(listed: Sequence[str], header: Sequence[str]) -> list[str]:
    """Return the names with a star, but not one that is itself the name of a column."""
    starred = [name for name in header if "*" in name]
    literal = {fold(spelling) for name in starred for spelling in (name, without_unit(name))}
    return [name for name in listed if "*" in name and fold(name) not in literal]


def _matching_columns(pattern: str, header: Sequence[str]) -> list[str]:
    """Return the columns that match: as they are written, or else in any case."""
    for simplify in (str, str.casefold):
        parts = simplify(pattern).split("*")
        found = [
            name
            for name in header
            if _matches(simplify(name), parts) or _matches(simplify(without_unit(name)), parts)
        ]
        if not found:
            continue
        bare = [without_unit(name) for name in found]
        # In "u(0.1)" and "u(0.2)" the brackets hold no unit.
        are_units = len(set(bare)) == len(bare) and all(
            _matches(simplify(name), parts) for name in bare
        )
        names = bare if are_units else found
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} columns are named {name!r}. Give each its own name.")
        return names
    raise InputError(
        f"no column matches the pattern {pattern!r}, in which * stands for any text. "
        f"{suggest(pattern.replace('*', ''), header)}"
    )


def _matches(name: str, parts: list[str]) -> bool:
    """Tell whether a name is the `parts` of a pattern, with any text between them."""
    first, *middle, last = parts
    if not name.startswith(first):
        return False
    start = len(first)
    for part in middle:
        found = name.find(part, start)
        if found < 0:
            return False
        start = found + len(part)
    return name[start:].endswith(last)
