"""What a correction sees of a point: its coordinates, and the cheap model's value and slopes."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uq.core.checks import Floats, Ints
from uq.transforms import Joint

# A positive input is taken in logarithms if its largest value is this multiple of its median.
_WIDE = 10
# In logarithms, a cheap prediction counts as at least this share of the smallest one seen.
_FLOOR = 1e-3
# An exponent beyond this would overflow when it is squared.
_MOST_EXPONENT = 200


class Sites(NamedTuple):
    """Points: ``(n, c)`` coordinates, ``(n,)`` cheap outputs and their ``(n, d)`` slopes.

    The slopes have no columns where nothing needs them.
    """

    coordinates: Floats
    cheap: Floats
    slopes: Floats

    def take(self, rows: Ints | slice) -> "Sites":
        """Return some of the points."""
        return Sites(self.coordinates[rows], self.cheap[rows], self.slopes[rows])


@dataclass(frozen=True)
class Coordinates:
    """The map from inputs to standardised coordinates. A category has one for each label.

    Attributes
    ----------
    source
        For each coordinate, the input that it comes from.
    label
        The index of the label that it indicates, or -1 for a numeric input.
    floor
        Above 0 for a coordinate in logarithms: the value below which it stays constant.
    """

    source: Ints
    label: Ints
    floor: Floats
    centre: Floats
    unit: Floats

    @classmethod
    def of(cls, inputs: Joint, x: Floats) -> Self:
        """Return the map that standardises the points x."""
        pairs = []
        for column, marginal in enumerate(inputs.marginals):
            labels = getattr(marginal, "labels", None)
            pairs += [(column, index) for index in (range(len(labels)) if labels else [-1])]
        source, label = np.array(pairs, np.int64).T
        least, most = x.min(axis=0)[source], x.max(axis=0)[source]
        is_wide = (label < 0) & (least > 0) & (most > _WIDE * np.median(x, axis=0)[source])
        floor = np.where(is_wide, _FLOOR * least, 0)
        raw = cls(source, label, floor, np.zeros(len(source)), np.ones(len(source)))(x)
        std = (raw - raw[0]).std(axis=0)
        # Two labels are then as far apart as two random values of a numeric input.
        unit = np.where((label < 0) & (std > 0), std, 1)
        return cls(source, label, floor, raw.mean(axis=0), unit)

    def __call__(self, x: Floats) -> Floats:
        """Return the ``(n, c)`` coordinates of ``(n, d)`` points."""
        raw = x[:, self.source]
        is_label, is_wide = self.label >= 0, self.floor > 0
        raw[:, is_label] = np.rint(raw[:, is_label]) == self.label[is_label]
        raw[:, is_wide] = np.log(np.maximum(raw[:, is_wide], self.floor[is_wide]))
        return np.asarray((raw - self.centre) / self.unit)


@dataclass(frozen=True)
class Scale:
    """Standardises an output. With a `sign` of 1 or -1, it takes the logarithm first."""

    sign: float
    centre: float
    unit: float
    floor: float = 0.0

    @classmethod
    def of_costly(cls, y: Floats, logarithm: bool) -> Self:
        """Return a scale whose slopes at y have the geometric mean 1 / std(y).

        Likelihoods with and without the logarithm can then be compared as they are.
        """
        std = _std(y)
        if not logarithm:
            return cls(0.0, float(y.mean()), std)
        centre = float(np.log(np.abs(y)).mean())
        return cls(float(np.sign(y[0])), centre, std / float(np.exp(centre)))

    @classmethod
    def of_cheap(cls, values: Floats, logarithm: bool) -> Self:
        """Return the scale that gives the values the variance 1."""
        if logarithm:
            logs, floor = np.log(np.abs(values)), _FLOOR * float(np.abs(values).min())
            return cls(float(np.sign(values[0])), float(logs.mean()), _std(logs), floor)
        # A ratio that varies has no effect where the cheap output is 0, so that point is kept.
        crosses_zero = values.min() < 0 < values.max()
        return cls(0.0, 0.0 if crosses_zero else float(values.mean()), _std(values))

    def forward(self, y: Floats) -> Floats:
        """Return the standardised values."""
        values = np.log(np.maximum(self.sign * y, self.floor)) if self.sign else y
        return (values - self.centre) / self.unit

    def inverse(self, standardised: Floats) -> Floats:
        """Return the outputs of standardised values."""
        values = self.centre + self.unit * standardised
        return self.sign * np.exp(np.minimum(values, _MOST_EXPONENT)) if self.sign else values

    def stretch(self, y: Floats) -> Floats:
        """Return the derivative of the output by its standardised value, at outputs y."""
        if not self.sign:
            return np.full(y.shape, self.unit)
        return self.sign * self.unit * np.maximum(self.sign * y, self.floor)

    def standardised(self, sites: Sites) -> Sites:
        """Return the points with their cheap outputs and slopes on this scale."""
        slopes = sites.slopes / self.stretch(sites.cheap)[:, None]
        return Sites(sites.coordinates, self.forward(sites.cheap), slopes)


def has_one_sign(values: Floats) -> bool:
    """Tell whether the values have a logarithm, if need be after a change of sign."""
    return bool(values.min() > 0 or values.max() < 0)


def _std(values: Floats) -> float:
    return float((values - values[0]).std()) or abs(float(values[0])) or 1.0
