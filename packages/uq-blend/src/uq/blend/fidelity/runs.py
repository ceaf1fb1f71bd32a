"""The cheap runs as a user gives them: checking them, and the inputs that suit them."""

import contextlib
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from uq.blend.fidelity.features import has_one_sign
from uq.core import InputError, Table
from uq.core.checks import Floats, Points, as_array, as_outputs, as_points, as_rows, column_names
from uq.core.surrogates import TransformChoice
from uq.transforms import Joint

#: The points and the outputs of a cheaper model.
CheapPair: TypeAlias = tuple[Points, ArrayLike]

_FEWEST_RUNS = 3
# A widened input holds the cheap points, and these quantiles of its own distribution.
_LEVELS = np.linspace(1e-3, 1 - 1e-3, 20)


class CheapRuns(NamedTuple):
    """Checked runs of the cheap model, with inputs whose support holds them all."""

    inputs: Joint
    x: Floats
    y: Floats

    @classmethod
    def of(cls, cheap: CheapPair, inputs: Joint, costly_y: ArrayLike) -> Self:
        """Check the pair against the costly runs. Named columns are matched by their names."""
        check_pair(cheap)
        x = as_points(cheap[0], inputs.names, "the cheap x", labels=inputs.labels)
        names = column_names(costly_y)
        if names and column_names(cheap[1]):
            y = as_points(cheap[1], names, "the cheap y")
        else:
            y = np.atleast_1d(as_array(cheap[1], "the cheap y"))
        if len(y) != len(x):
            raise InputError(
                f"the cheap x has {len(x)} rows but the cheap y has {len(y)}. "
                "Give one row of outputs for each cheap point."
            )
        if len(x) < _FEWEST_RUNS:
            raise InputError(f"cheap needs at least {_FEWEST_RUNS} runs, not {len(x)}.")
        y = as_outputs(y, len(x), "the cheap y")
        outputs = as_array(costly_y, "y")[0].size
        if y[0].size != outputs:
            raise InputError(
                f"the cheap y has {y[0].size} columns but y has {outputs}. "
                "Give the same outputs, in the same order."
            )
        if not np.ptp(x, axis=0).any():
            raise InputError("all cheap runs are at one point. Vary the cheap x.")
        return cls(_widened(inputs, x), x, y.reshape(len(x), -1))

    def transform_beside(self, transform: TransformChoice) -> TransformChoice:
        """Return the costly outputs' transform, unless it is a logarithm that these do not have."""
        have_logarithms = all(map(has_one_sign, self.y.T))
        return "auto" if transform == "log" and not have_logarithms else transform


def check_pair(cheap: object) -> None:
    """Refuse anything but a pair."""
    needed = "cheap must be the pair (x, y) of the cheap model's runs"
    if not isinstance(cheap, tuple | list):
        raise InputError(f"{needed}, not of type {type(cheap).__name__}.")
    if len(cheap) != 2:
        raise InputError(f"{needed}, but its length is {len(cheap)}.")


def inferred_inputs(x: Points, cheap: CheapPair | None) -> Joint:
    """Infer the inputs from the costly and the cheap points. A point in both counts once."""
    if cheap is None:
        return Joint.fit(x)
    check_pair(cheap)
    names = column_names(x)
    labels = {name: found for name in names if (found := _labels(name, x, cheap[0]))}
    costly = as_points(x, names, labels=labels) if names else as_rows(x)
    others = as_points(cheap[0], names or costly.shape[1], "the cheap x", labels=labels)
    distinct = np.unique(np.vstack([costly, others]), axis=0)
    if not names:
        return Joint.fit(distinct)
    columns: dict[str, Any] = dict(zip(names, distinct.T, strict=True))
    for name, known in labels.items():
        columns[name] = np.array(known)[columns[name].astype(np.intp)]
    return Joint.fit(columns, categorical=list(labels))


def _labels(name: str, *tables: Any) -> list[Any]:
    """Return the labels that a column has in any of the tables; none for a numeric column."""
    found: set[Any] = set()
    for table in tables:
        if name not in column_names(table):
            continue
        own = table.labels.get(name) if isinstance(table, Table) else None
        if own:
            found.update(own)
        elif np.asarray(table[name]).dtype.kind in "OUS":
            found.update(cell for cell in np.asarray(table[name]).tolist() if _is_word(cell))
    return sorted(found, key=str)


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and bool(cell.strip())


def _widened(inputs: Joint, x: Floats) -> Joint:
    """Return the inputs, with another distribution for each one that x goes beyond."""
    with contextlib.suppress(InputError):
        inputs.check_support(x)  # It allows for rounding.
        return inputs
    marginals = dict(zip(inputs.names, inputs.marginals, strict=True))
    for name, values in zip(inputs.names, x.T, strict=True):
        marginal = marginals[name]
        lower, upper = marginal.support()
        if lower <= values.min() and values.max() <= upper:
            continue
        if values.min() > upper or values.max() < lower:
            raise InputError(
                f"in the cheap x, input {name!r} ranges from {values.min():.6g} to "
                f"{values.max():.6g}, wholly outside the support {lower:.6g} to {upper:.6g} of "
                f"{marginal}. Check the order of the columns and their units."
            )
        reach = np.concatenate([values, marginal.ppf(_LEVELS)])
        family = None
        if np.isfinite([lower, upper]).all():
            reach, family = np.linspace(reach.min(), reach.max(), len(reach)), "uniform"
        marginals[name] = Joint.fit({name: reach}, family, "independent")[name]
    return Joint(marginals, inputs.copula)
