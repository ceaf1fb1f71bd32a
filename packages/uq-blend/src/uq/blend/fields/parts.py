"""Fitting the surrogate that the user has chosen to some columns of the runs."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from uq.blend.fields.fitting import MOST_REDUCED_OUTPUTS
from uq.core import InputError, Registry, Surrogate
from uq.core.checks import Floats, Ints, Points, RandomSource, as_array, as_outputs, as_rng
from uq.transforms import Joint

_SURROGATES = Registry("uq_surrogates")


class PartFitter(NamedTuple):
    """Fits the chosen method to some columns of the runs."""

    method: type[Surrogate[Any]]
    options: Mapping[str, Any]
    inputs: Joint
    x: Floats
    y: Floats
    cheap: tuple[Points, Floats] | None

    @classmethod
    def of(
        cls,
        name: str,
        options: dict[str, Any],
        rng: RandomSource,
        inputs: Joint,
        x: Floats,
        y: Floats,
        cheap: tuple[Points, ArrayLike] | None,
    ) -> Self:
        """Check the method, its options and the cheap runs."""
        method = _SURROGATES[name]
        if not (isinstance(method, type) and issubclass(method, Surrogate)):
            if options:
                raise InputError(f"{name!r} is no subclass of Surrogate, so it takes no options.")
            method, options = _SURROGATES["blend"], {"members": [name]}
        method.check_options(**options)
        parameters = inspect.signature(method.fit).parameters
        seed = rng if isinstance(rng, int) else int(as_rng(rng).integers(2**63))
        offered = {"rng": seed, "progress": False}
        options = {key: value for key, value in offered.items() if key in parameters} | options
        if cheap is None:
            return cls(method, options, inputs, x, y, None)
        if "cheap" not in parameters:
            raise InputError(f"the method {name!r} does not take cheap runs. Use the blend.")
        if not isinstance(cheap, tuple | list) or len(cheap) != 2:
            raise InputError("cheap must be a pair: the points, and the outputs there.")
        cheap_y = as_array(cheap[1], "the cheap outputs")
        if cheap_y.shape[1:] != y.shape[1:]:
            raise InputError(
                f"the cheap outputs have shape {cheap_y.shape}, but (m, {y.shape[1]}) is needed."
            )
        return cls(method, options, inputs, x, y, (cheap[0], as_outputs(cheap_y, len(cheap_y))))

    def __call__(self, columns: Ints) -> Surrogate[Any]:
        """Fit some columns together."""
        picked = columns[0] if len(columns) == 1 else columns
        options = dict(self.options)
        if self.cheap:
            options["cheap"] = self.cheap[0], self.cheap[1][:, picked]
        return self.method.fit(self.inputs, self.x, self.y[:, picked], **options)

    def column_of(self, columns: Ints, place: int) -> Surrogate[Any]:
        """Fit one of a field's columns."""
        return self(columns[[place]])

    def has_too_few_runs_to_reduce(self, columns: int) -> bool:
        """Tell whether cheap runs can fit each column better than a regression on so few runs."""
        is_short = columns <= MOST_REDUCED_OUTPUTS
        return self.cheap is not None and is_short and len(self.x) < 3 * columns
