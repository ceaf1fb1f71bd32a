"""The functions of the inputs and of the prediction with which the size of the noise may vary."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints

# Bumps and steps are centred at these shares of a variable's range.
_CENTRES = (0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85)
_BUMP_WIDTH = 0.2
_STEP_WIDTH = 0.06
# A size that is a power of the distance from some point has that point this far outside the range.
_DISTANCES = (0.02, 0.2)
# The size of a prediction that changes its sign is rounded off at this share of the outputs' std.
_ROUNDING = 0.1
# The runs with this share of the lowest predictions show down to where those can be trusted.
_LOWEST_SHARE = 0.05


class Variable(NamedTuple):
    """An input or the prediction, with the range that it has in the runs.

    Attributes
    ----------
    is_logarithmic
        Whether the runs are spread more evenly on a logarithmic scale.
    categories
        The number of labels of a categorical input; 0 for any other.
    """

    least: float
    most: float
    is_logarithmic: bool
    categories: int

    @classmethod
    def of(cls, values: Floats, categories: int = 0) -> Self:
        """Return the variable that has these ``(n,)`` values in the runs."""
        least, most = float(values.min()), float(values.max())
        is_wide = least > 0 and most > 5 * float(np.median(values))
        return cls(least, most, is_wide, categories)

    def position(self, values: Floats) -> Floats:
        """Map the runs' range to [0, 1]. Values beyond it stay at its ends."""
        inside = np.clip(values, self.least, self.most)
        if self.is_logarithmic:
            return np.asarray(np.log(inside / self.least) / np.log(self.most / self.least))
        return np.asarray((inside - self.least) / (self.most - self.least or 1.0))

    def terms(self, values: Floats) -> Floats:
        """Return ``(n, p)`` functions of the variable: slopes, bumps and steps, or indicators."""
        if self.categories:
            return np.asarray(values[:, None] == np.arange(self.categories), np.float64)
        u = self.position(values)[:, None]
        from_centres = u - _CENTRES
        return np.hstack(
            [
                u,
                (u - 0.5) ** 2,
                np.log(np.hypot(u - 0.5, 0.05)),
                np.log(u + _DISTANCES),
                np.log(1 - u + _DISTANCES),
                np.exp(-((from_centres / _BUMP_WIDTH) ** 2)),
                np.tanh(from_centres / _STEP_WIDTH),
            ]
        )


class Magnitude(NamedTuple):
    """The positive size of a prediction, to which multiplicative noise is proportional.

    Attributes
    ----------
    sign
        That of all outputs of the runs, or 0 if they have both signs.
    least
        The least size.
    """

    sign: float
    least: float

    @classmethod
    def of(cls, y: Floats, fitted: Floats) -> Self:
        """Return the magnitude for ``(n,)`` outputs that vary, and their predictions."""
        if y.min() < 0 < y.max():
            return cls(0.0, _ROUNDING * float(y.std()))
        sign, smallest = float(np.sign(y.sum())), float(np.abs(y[y != 0]).min())
        if (sign * fitted).min() > smallest / 2 and y.all():
            return cls(sign, 1e-9 * smallest)
        # A surrogate that comes closer to 0 than the runs do has mostly its own error there.
        lowest = np.argsort(sign * fitted)[: max(round(_LOWEST_SHARE * len(y)), 3)]
        return cls(sign, max(float(np.abs(y[lowest]).mean()), smallest) / 2)

    def __call__(self, predicted: Floats) -> Floats:
        """Return the sizes of ``(n,)`` predictions."""
        if self.sign:
            return np.maximum(self.sign * predicted, self.least)
        return np.hypot(predicted, self.least)


class Terms(NamedTuple):
    """All terms of one output. Its variables are the d inputs, followed by the prediction."""

    variables: Sequence[Variable]
    magnitude: Magnitude

    def of_variable(self, j: int, x: Floats, predicted: Floats) -> Floats:
        """Return the ``(n, p)`` terms of variable j."""
        if j < x.shape[1]:
            return self.variables[j].terms(x[:, j])
        prediction = self.variables[j]
        inside = np.clip(predicted, prediction.least, prediction.most)
        return np.column_stack([np.log(self.magnitude(inside)), prediction.terms(predicted)])

    def of_all(self, x: Floats, predicted: Floats) -> tuple[Floats, Ints]:
        """Return all ``(n, p)`` terms, and ``(p, 2)`` keys: each one's variable and its column."""
        blocks = [self.of_variable(j, x, predicted) for j in range(len(self.variables))]
        keys = [(j, i) for j, block in enumerate(blocks) for i in range(block.shape[1])]
        return np.hstack(blocks), np.array(keys)

    def are_local(self, keys: Ints) -> NDArray[np.bool_]:
        """Tell which of the ``(p, 2)`` keys of all terms name a bump or a step."""
        widths = np.bincount(keys[:, 0])[keys[:, 0]]
        is_numeric = np.array([not each.categories for each in self.variables])[keys[:, 0]]
        return np.asarray(is_numeric & (keys[:, 1] >= widths - 2 * len(_CENTRES)))

    def chosen(self, keys: Ints, x: Floats, predicted: Floats) -> Floats:
        """Return the ``(n, p)`` terms that the ``(p, 2)`` keys name."""
        columns = np.empty((len(x), len(keys)))
        for j in np.unique(keys[:, 0]).tolist():
            is_of_variable = keys[:, 0] == j
            block = self.of_variable(j, x, predicted)
            columns[:, is_of_variable] = block[:, keys[is_of_variable, 1]]
        return columns
