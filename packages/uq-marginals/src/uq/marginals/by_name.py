"""Marginals from a family's name and keywords, as a study file gives them."""

import inspect
from typing import Any

from uq.core import InputError, Registry
from uq.core.checks import choose
from uq.marginals.base import Marginal

FAMILIES = Registry("uq_distributions")

_MOMENTS = ("mean", "std")
_CUTS = ("truncate", "truncate_tails")


def marginal(family: str | type[Marginal], /, **parameters: Any) -> Marginal:
    """Return a member of a registered family, by its parameters or by `mean` and `std`.

    ``truncate=(lower, upper)`` and ``truncate_tails=level`` cut it afterwards.
    """
    cls: type[Marginal] = FAMILIES.resolve(family)
    own = inspect.signature(cls).parameters
    with_moments = list(inspect.signature(cls._from_moments).parameters)[2:]
    known = dict.fromkeys([*own, *_MOMENTS, *with_moments, *_CUTS])
    given = {choose(k, known, f"parameter of {cls.__name__}"): v for k, v in parameters.items()}
    if len(given) < len(parameters):
        raise InputError(f"a parameter is given twice among {', '.join(parameters)}. Keep one.")
    bounds, level = (given.pop(key, None) for key in _CUTS)

    by_moments = any(key in given and key not in own for key in _MOMENTS)
    needed = _MOMENTS if by_moments else [k for k, p in own.items() if p.default is p.empty]
    allowed = [*_MOMENTS, *with_moments] if by_moments else own
    if any(key not in given for key in needed) or any(key not in allowed for key in given):
        raise InputError(
            f"{cls.__name__} takes either ({', '.join(own)}) or "
            f"({', '.join([*_MOMENTS, *with_moments])}), not ({', '.join(given)})."
        )
    result = cls.from_moments(**given) if by_moments else cls(**given)

    if level is not None:
        result = result.truncate_tails(level)
    if bounds is not None:
        if not isinstance(bounds, list | tuple) or len(bounds) != 2:
            raise InputError(f"truncate must be [lower, upper], such as [0, inf], not {bounds!r}.")
        result = result.truncate(*bounds)
    return result
