"""A family's parameters: their checks, and what a fit needs to know of them."""

import dataclasses
import inspect
import math
from abc import ABCMeta
from typing import Any, ClassVar

from uq.core import InputError, warn
from uq.core.checks import as_number
from uq.marginals.fitting.sample import Guesses, Ranges, Sample


class NoSpreadError(Exception):
    """Raised by a constructor whose parameters leave one value, which is the argument."""


class _Family(ABCMeta):
    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().__call__(*args, **kwargs)
        except NoSpreadError as error:
            return constant(cls.__name__, error.args[0])

    @property
    def __signature__(cls) -> inspect.Signature:
        """The constructor's signature, which `__call__` would hide from `help`."""
        own = inspect.signature(cls.__init__)  # type: ignore[misc]
        return own.replace(parameters=list(own.parameters.values())[1:])


def constant(family: str, value: float) -> Any:
    """Return the constant that a family becomes with no spread, and say so."""
    from uq.marginals.families.constant import Constant

    if family != "Constant":
        warn(f"{family} with no spread does not vary, so it is the constant {value:g}.")
    return Constant(value)


class Parametric(metaclass=_Family):
    """A family whose parameters are the fields of a dataclass. All hints for a fit are optional."""

    #: Parameters that are searched on a logarithmic scale ...
    _positive: ClassVar[tuple[str, ...]] = ()
    #: ... and others that do not have the data's units.
    _unitless: ClassVar[tuple[str, ...]] = ()
    #: A parameter that is a whole number.
    _whole: ClassVar[str | None] = None
    #: Whether the likelihood has derivatives at its maximum.
    _smooth: ClassVar[bool] = True

    @classmethod
    def _parameters(cls) -> list[str]:
        if not dataclasses.is_dataclass(cls):
            raise InputError(f"{cls.__name__} has no known parameters. Make it a dataclass.")
        return [field.name for field in dataclasses.fields(cls) if field.init]

    @classmethod
    def _hinted(cls) -> bool:
        """Tell whether the family describes its parameters, and so can be taken to check them."""
        return bool(cls._positive or not cls._smooth)

    @classmethod
    def _estimate(cls, sample: Sample) -> dict[str, float] | None:
        """Return the likelihood's maximum for uncensored data, if it has a closed form."""
        return None

    @classmethod
    def _likeliest(cls, sample: Sample, fixed: dict[str, float]) -> dict[str, float] | None:
        """Return that maximum by the family's own solver, or None to use the general search."""
        return None

    @classmethod
    def _guesses(cls, sample: Sample, fixed: dict[str, float]) -> Guesses:
        """Return parameters from which to start a search."""
        return []

    @classmethod
    def _ranges(cls, sample: Sample) -> Ranges:
        """Return limits for the parameters that a search must not follow to their end."""
        return {}

    @classmethod
    def _assumed(cls, sample: Sample) -> dict[str, float]:
        """Return parameters that stay fixed unless the caller says otherwise."""
        return {}

    def _store(self, *names: str, positive: bool = False) -> None:
        """Check parameters in `__post_init__`, and keep them as floats."""
        for name in names:
            label = f"{name} of {type(self).__name__}"
            object.__setattr__(self, name, as_number(getattr(self, name), label, positive=positive))

    def _store_spread(self, name: str, centre: float) -> None:
        """Check a positive parameter, at whose 0 the law shrinks to `centre`."""
        self._store(name)
        if getattr(self, name) == 0:
            raise NoSpreadError(centre)
        self._store(name, positive=True)

    def _store_probability(self, name: str, positive: bool = False) -> None:
        self._store(name, positive=positive)
        if not 0 <= (value := getattr(self, name)) <= 1:
            raise InputError(f"{name} of {type(self).__name__} must lie in [0, 1], not {value:g}.")

    def _store_range(self) -> None:
        """Check the parameters `lower` and `upper`."""
        self._store("lower", "upper")
        lower, upper = vars(self)["lower"], vars(self)["upper"]
        if lower == upper:
            raise NoSpreadError(lower)
        if not 0 < upper - lower < math.inf:
            raise InputError(
                f"{type(self).__name__} needs lower < upper, not {lower:g} and {upper:g}."
            )
