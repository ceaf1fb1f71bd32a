"""A table of measurements, and how the parameters of a calibration predict it."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from uq.copulas import Blocks
from uq.core import warn
from uq.core.checks import Floats, choose, fold
from uq.marginals import Constant, LogUniform, Marginal
from uq.study.inputs import read_marginal
from uq.study.sections import Section
from uq.transforms import Joint

_LEAST_SIGMA, _MOST_SIGMA = 1e-7, 10.0  # Of an inferred one, over the largest measurement.


@dataclass(frozen=True)
class Measurements:
    """Measured outputs, each row under known values of some inputs.

    Attributes
    ----------
    outputs, values
        The study's outputs that were measured, and ``(rows, outputs)`` values; NaN is missing.
    conditions, known
        The inputs that the table gives, and their ``(rows, conditions)`` values.
    laws
        The priors of all inputs, and then of the errors' sigma for each measured output.
    prior
        The joint law of those that are sampled.
    """

    inputs: Joint
    outputs: tuple[str, ...]
    values: Floats
    conditions: tuple[str, ...]
    known: Floats
    laws: dict[str, Marginal]
    prior: Joint

    @classmethod
    def read(cls, section: Section, inputs: Joint, outputs: tuple[str, ...]) -> Self:
        """Read the keys ``file`` and ``sigma``."""
        table = section.table("file", None, optional=outputs + inputs.names)
        path = section.file(section.content["file"])
        for name in (name for name in outputs + inputs.names if name not in table.names):
            if near := difflib.get_close_matches(name, table.others, 1, 0.7):
                warn(f"{path}: the column {near[0]!r} is not used. Did you mean {name!r}?")
        measured = tuple(n for n in outputs if n in table.names and not np.isnan(table[n]).all())
        if not measured:
            raise section.error(f"{path} has no measurement of {' or '.join(outputs)}.", "file")
        conditions = tuple(name for name in inputs.names if name in table.names)
        for name in table.names:
            if (bad := np.isinf(table[name]) | np.isnan(table[name]) & (name in conditions)).any():
                place = f"{path}, line {table.lines[bad][0]}, column {name!r}"
                raise section.error(f"{place}: the value is missing or infinite. Supply it.")
        values, known = (
            table.values[:, [*map(table.names.index, n)]] for n in (measured, conditions)
        )
        sigmas = _read_sigmas(section, measured, values)
        if clash := sigmas.keys() & {*inputs.names}:
            raise section.error(
                f"the name {clash.pop()!r} is needed for the error. Rename that input."
            )
        laws = dict(zip(inputs.names, inputs.marginals, strict=True)) | sigmas
        free = {
            n: law
            for n, law in laws.items()
            if not isinstance(law, Constant) and n not in conditions
        }
        if not free.keys() & {*inputs.names}:
            raise section.error(
                "every input is constant or in the table, so none is left to learn."
            )
        if inputs.independent:
            return cls(inputs, measured, values, conditions, known, laws, Joint(free))
        sampled = {name: law for name, law in laws.items() if name in inputs.names or name in free}
        copula = Blocks({tuple(range(inputs.dim)): inputs.copula}, len(sampled))
        return cls(inputs, measured, values, conditions, known, laws, Joint(sampled, copula))

    @property
    def learnt(self) -> list[str]:
        """The parameters that the measurements can say something about."""
        varying = (name for name, law in self.laws.items() if not isinstance(law, Constant))
        return [name for name in varying if name not in self.conditions]

    def completed(self, points: Floats) -> Floats:
        """Return the values of all `laws`, from points of the prior."""
        given = dict(zip(self.prior.names, points.T, strict=True))
        columns = (given.get(name, law.support()[0]) for name, law in self.laws.items())
        return np.column_stack(np.broadcast_arrays(*columns))

    def predict(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """Return ``(n, rows, outputs)`` values of a function of the inputs, at the table's rows."""
        distinct, which = np.unique(self.known, axis=0, return_inverse=True)
        points = np.repeat(x[:, None, : self.inputs.dim], len(distinct), axis=1)
        points[..., [*map(self.inputs.names.index, self.conditions)]] = distinct
        y = function(points.reshape(-1, self.inputs.dim))
        return y.reshape(len(x), len(distinct), -1)[:, which.ravel()]


def _read_sigmas(section: Section, outputs: tuple[str, ...], values: Floats) -> dict[str, Marginal]:
    given = section.content.get("sigma", "infer")
    by_output = dict.fromkeys(outputs, given)
    if isinstance(given, dict) and "family" not in map(fold, given):
        with section.blamed("sigma"):
            named = {choose(name, outputs, "measured output"): each for name, each in given.items()}
        by_output = dict.fromkeys(outputs, "infer") | named
    sigmas: dict[str, Marginal] = {}
    for (name, each), column in zip(by_output.items(), values.T, strict=True):
        if isinstance(each, str):
            with section.blamed("sigma"):
                choose(each, ["infer"], "word for sigma")
            size = float(np.nanmax(np.abs(column))) or 1.0
            law: Marginal = LogUniform(_LEAST_SIGMA * size, _MOST_SIGMA * size)
        else:
            law = read_marginal(Section(section.path, section.title, {"sigma": each}), "sigma")
        if law.support()[0] < 0 or law.support()[1] <= 0:
            raise section.error(f"must be positive, but that of {name!r} is {law}.", "sigma")
        sigmas[f"sigma({name})"] = law
    return sigmas
