"""A table of measurements, and how the parameters of a calibration predict it."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uq.copulas import Blocks
from uq.core import Table, warn
from uq.core.checks import Floats, choose, fold
from uq.marginals import Constant, LogUniform, Marginal
from uq.study.file.inputs import read_marginal
from uq.study.file.sections import Section
from uq.transforms import Joint

# The bounds of an inferred sigma, over the largest measurement.
_SMALLEST_SIGMA, _LARGEST_SIGMA = 1e-7, 10.0


@dataclass(frozen=True)
class Measurements:
    """Measured outputs, each row under known values of some inputs.

    Attributes
    ----------
    outputs, values
        The study's outputs that were measured, and ``(rows, outputs)`` values; NaN is missing.
    conditions, known
        The inputs that the table gives, and their ``(rows, conditions)`` values.
    marginals
        The priors of all inputs, and then of the errors' sigma for each measured output.
    """

    inputs: Joint
    outputs: tuple[str, ...]
    values: Floats
    conditions: tuple[str, ...]
    known: Floats
    marginals: dict[str, Marginal]

    @cached_property
    def learnt(self) -> list[str]:
        """The parameters that the measurements can say something about."""
        return [
            name
            for name, marginal in self.marginals.items()
            if not isinstance(marginal, Constant) and name not in self.conditions
        ]

    @cached_property
    def prior(self) -> Joint:
        """The joint distribution of the parameters that are sampled."""
        if self.inputs.independent:
            return Joint({name: self.marginals[name] for name in self.learnt})
        # The copula needs all inputs, also the known ones.
        names = dict.fromkeys([*self.inputs.names, *self.learnt])
        copula = Blocks({tuple(range(self.inputs.dim)): self.inputs.copula}, len(names))
        return Joint({name: self.marginals[name] for name in names}, copula)

    def completed(self, points: Floats) -> Floats:
        """Return the values of all `marginals`, from points of the prior."""
        columns = self._not_sampled | dict(zip(self.prior.names, points.T, strict=True))
        return np.column_stack(np.broadcast_arrays(*(columns[name] for name in self.marginals)))

    def predict(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """Return ``(n, rows, outputs)`` values of a function of the inputs, at the table's rows."""
        distinct, place_of_row = np.unique(self.known, axis=0, return_inverse=True)
        points = np.repeat(x[:, None, : self.inputs.dim], len(distinct), axis=1)
        points[..., [self.inputs.names.index(name) for name in self.conditions]] = distinct
        y = function(points.reshape(-1, self.inputs.dim))
        return y.reshape(len(x), len(distinct), -1)[:, place_of_row.ravel()]

    @cached_property
    def _not_sampled(self) -> dict[str, float]:
        """The constants, and for each known input a finite value that `predict` replaces."""
        names = self.marginals.keys() - set(self.prior.names)
        return {name: float(self.marginals[name].ppf(0.5)) for name in names}


def read_measurements(section: Section, inputs: Joint, outputs: tuple[str, ...]) -> Measurements:
    """Read the keys ``file`` and ``sigma``."""
    table = section.table("file", None, optional=outputs + inputs.names)
    path = section.file(section.content["file"])
    for name in outputs + inputs.names:
        near = difflib.get_close_matches(name, table.others, 1, 0.7)
        if near and name not in table.names:
            warn(f"{path}: the column {near[0]!r} is not used. Did you mean {name!r}?")
    measured = tuple(
        name for name in outputs if name in table.names and not np.isnan(table[name]).all()
    )
    if not measured:
        raise section.error(f"{path} has no measurement of {' or '.join(outputs)}.", "file")
    conditions = tuple(name for name in inputs.names if name in table.names)
    for name in table.names:
        # A measurement may be missing, but a known input may not.
        is_bad = ~np.isfinite(table[name]) if name in conditions else np.isinf(table[name])
        if is_bad.any():
            place = f"{path}, line {table.lines[is_bad][0]}, column {name!r}"
            raise section.error(f"{place}: the value is missing or infinite. Supply it.")

    values, known = _columns(table, measured), _columns(table, conditions)
    sigmas = _read_sigmas(section, measured, values)
    if clash := sigmas.keys() & set(inputs.names):
        raise section.error(f"the name {clash.pop()!r} is needed for the error. Rename that input.")
    marginals = dict(zip(inputs.names, inputs.marginals, strict=True)) | sigmas
    measurements = Measurements(inputs, measured, values, conditions, known, marginals)
    if set(inputs.names).isdisjoint(measurements.learnt):
        raise section.error("every input is constant or in the table, so none is left to learn.")
    return measurements


def _columns(table: Table, names: Sequence[str]) -> Floats:
    return table.values[:, [table.names.index(name) for name in names]]


def _read_sigmas(section: Section, outputs: tuple[str, ...], values: Floats) -> dict[str, Marginal]:
    given = section.content.get("sigma", "infer")
    by_output = dict.fromkeys(outputs, given)
    if isinstance(given, dict) and "family" not in map(fold, given):
        with section.locating_errors("sigma"):
            named = {choose(name, outputs, "measured output"): each for name, each in given.items()}
        by_output = dict.fromkeys(outputs, "infer") | named
    sigmas: dict[str, Marginal] = {}
    for (name, each), column in zip(by_output.items(), values.T, strict=True):
        if isinstance(each, str):
            with section.locating_errors("sigma"):
                choose(each, ["infer"], "word for sigma")
            size = float(np.nanmax(np.abs(column))) or 1.0
            prior: Marginal = LogUniform(_SMALLEST_SIGMA * size, _LARGEST_SIGMA * size)
        else:
            prior = read_marginal(Section(section.path, section.title, {"sigma": each}), "sigma")
        lower, upper = prior.support()
        if lower < 0 or upper <= 0:
            raise section.error(f"must be positive, but that of {name!r} is {prior}.", "sigma")
        sigmas[f"sigma({name})"] = prior
    return sigmas
