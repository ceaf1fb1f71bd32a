"""The marginals of a joint distribution by name: their checks, and their table."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from uq.core import InputError, UQWarning
from uq.marginals import Categorical, Marginal, MarginalLike, from_scipy

#: Marginals by name, or in a list.
Marginals: TypeAlias = Mapping[str, MarginalLike] | Iterable[MarginalLike]


def as_named(marginals: Marginals) -> dict[str, Marginal]:
    """Return checked marginals by name. Those of a list are named ``x0``, ``x1``, ..."""
    if isinstance(marginals, Mapping):
        named: dict[str, Any] = dict(marginals)
    elif isinstance(marginals, Iterable):
        named = {f"x{j}": dist for j, dist in enumerate(marginals)}
    else:
        raise InputError(f"marginals must be a dict or a list, not {marginals!r}. Put it in one.")
    if not named:
        raise InputError("marginals is empty. Give at least one input.")
    for name, dist in named.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"an input's name must be text that is not empty, not {name!r}.")
        try:
            named[name] = from_scipy(dist)
        except InputError as error:
            raise InputError(f"input {name!r} must be a marginal: {error}") from error
    return named


def table_lines(named: Mapping[str, Marginal]) -> list[str]:
    """Return a heading, and a line for each input with its mean, std and distribution."""
    rows = [("", "mean", "std", "")]
    with warnings.catch_warnings(action="ignore", category=UQWarning):
        for name, dist in named.items():
            if isinstance(dist, Categorical):
                rows.append((name, "", "", str(dist)))
            else:
                rows.append((name, f"{dist.mean():.6g}", f"{dist.std():.6g}", str(dist)))
    width = max(map(len, named))
    return [
        f"{name:<{width}}  {mean:>12}  {std:>12}  {text}".rstrip() for name, mean, std, text in rows
    ]
