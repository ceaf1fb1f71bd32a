"""Marginals from a family's name and keywords, as a study file gives them."""

import inspect
from collections.abc import Mapping
from typing import Any

from uq.core import InputError, Registry
from uq.core.checks import choose
from uq.marginals.base import Marginal

FAMILIES = Registry("uq_distributions")

_MOMENTS = ("mean", "std")
_MODIFIERS = ("shift", "truncate", "truncate_tails")


def marginal(family: str | type[Marginal], /, **parameters: Any) -> Marginal:
    """Return a member of a registered family, by its parameters, by `mean` and `std`, or by `data`.

    Parameters beside `data` are held fixed in the fit. Afterwards, ``shift=`` moves the result,
    and then ``truncate_tails=level`` and ``truncate=(lower, upper)`` cut it.
    """
    cls: type[Marginal] = FAMILIES.resolve(family)
    own = inspect.signature(cls).parameters
    moment_options = list(inspect.signature(cls._from_moments).parameters)[2:]
    known = dict.fromkeys([*own, *_MOMENTS, *moment_options, "data", *_MODIFIERS])
    given = {choose(k, known, f"parameter of {cls.__name__}"): v for k, v in parameters.items()}
    if len(given) < len(parameters):
        raise InputError(f"a parameter is given twice among {', '.join(parameters)}. Keep one.")
    # A family's own parameter takes precedence over a modifier of the same name.
    shift, bounds, level = (None if key in own else given.pop(key, None) for key in _MODIFIERS)
    if isinstance(given.get("parts"), list | tuple):
        given["parts"] = [_part(each) for each in given["parts"]]

    result = _build(cls, given, own, moment_options)
    if shift is not None:
        result = result.affine(shift)
    if level is not None:
        result = result.truncate_tails(level)
    if bounds is not None:
        if not isinstance(bounds, list | tuple) or len(bounds) != 2:
            raise InputError(f"truncate must be [lower, upper], such as [0, inf], not {bounds!r}.")
        result = result.truncate(*bounds)
    return result


def _build(
    cls: type[Marginal],
    given: dict[str, Any],
    own: Mapping[str, inspect.Parameter],
    moment_options: list[str],
) -> Marginal:
    """Call `fit`, `from_moments` or the constructor, whichever the given keywords belong to."""
    moments = {key for key in _MOMENTS if key in given and key not in own}
    if not moments:
        if "data" in given:
            return cls.fit(**given)
        required = {key for key, each in own.items() if each.default is each.empty}
        if required <= given.keys():
            built: Marginal = cls(**given)
            return built
    elif "mean" in moments:
        others = given.keys() - moments
        leaves_two_free = len(own) - len(others) >= 2
        if others <= set(moment_options) or leaves_two_free:
            return cls.from_moments(**given)
    raise InputError(
        f"{cls.__name__} takes either ({', '.join(own)}) or "
        f"({', '.join([*_MOMENTS, *moment_options])}), not ({', '.join(given)})."
    )


def _part(given: Any) -> Any:
    """Build a mixture's part from a dict that names its family."""
    if not isinstance(given, dict):
        return given
    parameters = dict(given)
    if "family" not in parameters:
        raise InputError(f"the part {given} needs the key 'family'.")
    return marginal(parameters.pop("family"), **parameters)
