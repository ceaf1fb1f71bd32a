"""Marginals from a family's name and keywords, as a study file gives them."""

import inspect
from typing import Any

from uq.core import InputError, Registry
from uq.core.checks import choose
from uq.marginals.base import Marginal

FAMILIES = Registry("uq_distributions")

_MOMENTS = ("mean", "std")
_AFTERWARDS = ("shift", "truncate", "truncate_tails")


def marginal(family: str | type[Marginal], /, **parameters: Any) -> Marginal:
    """Return a member of a registered family, by its parameters, by `mean` and `std`, or by `data`.

    Parameters beside `data` are held fixed in the fit. Afterwards, ``shift=`` moves the law, and
    then ``truncate_tails=level`` and ``truncate=(lower, upper)`` cut it.
    """
    cls: type[Marginal] = FAMILIES.resolve(family)
    own = inspect.signature(cls).parameters
    with_moments = list(inspect.signature(cls._from_moments).parameters)[2:]
    known = dict.fromkeys([*own, *_MOMENTS, *with_moments, "data", *_AFTERWARDS])
    given = {choose(k, known, f"parameter of {cls.__name__}"): v for k, v in parameters.items()}
    if len(given) < len(parameters):
        raise InputError(f"a parameter is given twice among {', '.join(parameters)}. Keep one.")
    shift, bounds, level = (None if key in own else given.pop(key, None) for key in _AFTERWARDS)
    if isinstance(given.get("parts"), list | tuple):
        given["parts"] = [_part(each) for each in given["parts"]]

    moments = {key for key in _MOMENTS if key in given and key not in own}
    others = given.keys() - moments
    if "data" in given and not moments:
        result = cls.fit(**given)
    elif "mean" in moments and (others <= set(with_moments) or len(own) - len(others) >= 2):
        result = cls.from_moments(**given)
    elif not moments and all(key in given for key, p in own.items() if p.default is p.empty):
        result = cls(**given)
    else:
        raise InputError(
            f"{cls.__name__} takes either ({', '.join(own)}) or "
            f"({', '.join([*_MOMENTS, *with_moments])}), not ({', '.join(given)})."
        )
    if shift is not None:
        result = result.affine(shift)
    if level is not None:
        result = result.truncate_tails(level)
    if bounds is not None:
        if not isinstance(bounds, list | tuple) or len(bounds) != 2:
            raise InputError(f"truncate must be [lower, upper], such as [0, inf], not {bounds!r}.")
        result = result.truncate(*bounds)
    return result


def _part(given: Any) -> Any:
    """Build a mixture's part from a dict that names its family."""
    if not isinstance(given, dict):
        return given
    parameters = dict(given)
    if "family" not in parameters:
        raise InputError(f"the part {given} needs the key 'family'.")
    return marginal(parameters.pop("family"), **parameters)
