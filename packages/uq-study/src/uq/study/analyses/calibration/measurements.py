"""A table of measurements, and how the parameters of a calibration predict it."""

import difflib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uq.copulas import Blocks
from uq.core import Table, warn
from uq.core.checks import Floats, Ints, as_number, as_points, choose, fold
from uq.marginals import Constant, LogUniform, Marginal
from uq.study.file.inputs import read_marginal
from uq.study.file.sections import Section
from uq.transforms import Joint

# The bounds of an inferred sigma, over the largest measurement.
_SMALLEST_SIGMA, _LARGEST_SIGMA = 1e-7, 10.0
_PERCENTAGE = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*%\s*")


@dataclass(frozen=True)
class Measurements:
    """Measured outputs, each row under known values of some inputs.

    Attributes
    ----------
    outputs, values
        The study's outputs that were measured, and ``(rows, outputs)`` values; NaN is missing.
    groups
        For each of those, the name of its field, or its own. A group has one sigma.
    scales
        Each value's error over its group's sigma: 1, or the value's size if sigma is a percentage.
    conditions, known
        The inputs that the table gives, and their ``(rows, conditions)`` values.
    marginals
        The priors of all inputs, and then of the errors' sigma for each group.
    """

    inputs: Joint
    outputs: tuple[str, ...]
    values: Floats
    groups: tuple[str, ...]
    scales: Floats
    conditions: tuple[str, ...]
    known: Floats
    marginals: dict[str, Marginal]

    @cached_property
    def group_of_output(self) -> Ints:
        """The place of each measured output's sigma among the sigmas."""
        places = {name: place for place, name in enumerate(dict.fromkeys(self.groups))}
        return np.array([places[name] for name in self.groups])

    @property
    def sigmas(self) -> dict[str, Marginal]:
        """The prior of each group's sigma, by the name of the group."""
        priors = list(self.marginals.values())[self.inputs.dim :]
        return dict(zip(dict.fromkeys(self.groups), priors, strict=True))

    def by_group(self, values: Floats) -> dict[str, Floats]:
        """Split the last axis of an array, which has the measured outputs, into the groups."""
        names = enumerate(dict.fromkeys(self.groups))
        return {name: values[..., self.group_of_output == place] for place, name in names}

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


def read_measurements(section: Section, inputs: Joint, groups: Mapping[str, str]) -> Measurements:
    """Read the measurements and ``sigma``. `groups` has each output's field, or its own name."""
    outputs = tuple(groups)
    if ("file" in section.content) == ("measured" in section.content):
        raise section.error(
            "the key 'file' is missing, or given with 'measured'. Name a table of measurements, "
            f"or list them, as in measured = {{ {outputs[0]} = 1.5 }}."
        )
    if "measured" in section.content:
        table, path = _listed_measurements(section, inputs, outputs), "measured"
    else:
        table, path = _table_of_measurements(section, inputs, groups)
    read = set(table.names)
    measured = tuple(name for name in outputs if name in read and not np.isnan(table[name]).all())
    if not measured:
        names = " or ".join(dict.fromkeys(groups.values()))
        layout = "It needs a column for each measured output, and a row for each experiment."
        raise section.error(f"{path} has no measurement of {names}. {layout}")
    conditions = tuple(name for name in inputs.names if name in table.names)
    for name in table.names:
        # A measurement may be missing, but a known input may not.
        is_bad = ~np.isfinite(table[name]) if name in conditions else np.isinf(table[name])
        if is_bad.any():
            place = f"{path}, line {table.lines[is_bad][0]}, column {name!r}"
            raise section.error(f"{place}: the value is missing or infinite. Supply it.")

    values, known = _columns(table, measured), _columns(table, conditions)
    own_groups = tuple(groups[name] for name in measured)
    sizes: dict[str, float] = {}
    for group, size in zip(own_groups, np.nanmax(np.abs(values), axis=0), strict=True):
        sizes[group] = max(sizes.get(group, 0.0), float(size))
    sigmas, relative = _read_sigmas(section, sizes)
    scales = np.where(np.isin(own_groups, list(relative)), np.abs(values), 1)
    if (scales == 0).any():
        raise section.error(
            "a measurement is 0, so a percentage of it is too. Give a number.", "sigma"
        )
    if clash := sigmas.keys() & set(inputs.names):
        raise section.error(f"the name {clash.pop()!r} is needed for the error. Rename that input.")
    marginals = dict(zip(inputs.names, inputs.marginals, strict=True)) | sigmas
    measurements = Measurements(
        inputs, measured, values, own_groups, scales, conditions, known, marginals
    )
    if set(inputs.names).isdisjoint(measurements.learnt):
        raise section.error("every input is constant or in the table, so none is left to learn.")
    return measurements


def _table_of_measurements(
    section: Section, inputs: Joint, groups: Mapping[str, str]
) -> tuple[Table, str]:
    names = (*groups, *inputs.names)
    table = section.table("file", None, optional=names, categorical=inputs.labels)
    path = section.file(section.content["file"])
    single_outputs = [name for name, group in groups.items() if name == group]
    for name in (*inputs.names, *single_outputs):
        near = difflib.get_close_matches(name, table.others, 1, 0.7)
        if near and name not in table.names:
            warn(f"{path}: the column {near[0]!r} is not used. Did you mean {name!r}?")
    return table, str(path)


def _listed_measurements(section: Section, inputs: Joint, outputs: tuple[str, ...]) -> Table:
    """Return the table of the key ``measured``, whose entries are values or lists of them."""
    columns = {}
    with section.locating_errors("measured"):
        for key, given in section.content["measured"].items():
            name = choose(key, (*outputs, *inputs.names), "output or input")
            listed = given if isinstance(given, list) else [given]
            if name not in inputs.labels:
                listed = [as_number(each, name) for each in listed]
            columns[name] = as_points({name: listed}, [name], labels=inputs.labels)[:, 0]
    rows = max(map(len, columns.values()), default=0)
    values = np.full((rows, len(columns)), math.nan)
    for place, (name, column) in enumerate(columns.items()):
        holds_for_all_rows = name in inputs.names and len(column) == 1
        values[: rows if holds_for_all_rows else len(column), place] = column
    return Table(tuple(columns), values, np.arange(1, rows + 1))


def _columns(table: Table, names: Sequence[str]) -> Floats:
    return table.values[:, [table.names.index(name) for name in names]]


def _read_sigmas(
    section: Section, sizes: Mapping[str, float]
) -> tuple[dict[str, Marginal], set[str]]:
    """Return the prior of each group's sigma, and the groups where that is a share of the values.

    `sizes` has each group's largest measurement.
    """
    outputs = list(sizes)
    given = section.content.get("sigma", "infer")
    by_output = dict.fromkeys(outputs, given)
    if isinstance(given, dict) and "family" not in map(fold, given):
        with section.locating_errors("sigma"):
            named = {choose(name, outputs, "measured output"): each for name, each in given.items()}
        by_output = dict.fromkeys(outputs, "infer") | named
    sigmas: dict[str, Marginal] = {}
    relative = set()
    for name, each in by_output.items():
        prior: Marginal
        if isinstance(each, str) and (percentage := _PERCENTAGE.fullmatch(each)):
            prior = Constant(float(percentage[1]) / 100)
            relative.add(name)
        elif isinstance(each, str):
            with section.locating_errors("sigma"):
                choose(each, ["infer", "2%"], "word for sigma")
            size = sizes[name] or 1.0
            prior = LogUniform(_SMALLEST_SIGMA * size, _LARGEST_SIGMA * size)
        else:
            prior = read_marginal(Section(section.path, section.title, {"sigma": each}), "sigma")
        lower, upper = prior.support()
        if lower < 0 or upper <= 0:
            raise section.error(f"must be positive, but that of {name!r} is {prior}.", "sigma")
        sigmas[f"sigma({name})"] = prior
    return sigmas, relative
