"""Maps between labels and probability levels that do not depend on how the labels are listed."""

from collections.abc import Callable, Sequence

import numpy as np

from uq.copulas import Copula
from uq.core.checks import Floats, Ints
from uq.marginals import Categorical, Marginal

_Function = Callable[[Marginal, Floats], Floats]


class MarginalMaps:
    """Applies a function of each marginal to its column, with the labels taken in sorted order.

    A seed then gives the same labels however they are listed. Two labels that a copula ties to
    other inputs keep their listed order, as the sign of the dependence refers to it.
    """

    def __init__(self, marginals: Sequence[Marginal], copula: Copula) -> None:
        self._marginals = list(marginals)
        # For each column that is sorted here: the listed index of each sorted label.
        self._listed: dict[int, Ints] = {}
        for j, dist in enumerate(marginals):
            if isinstance(dist, Categorical) and (j,) in copula.groups():
                order = sorted(range(len(dist.labels)), key=dist.labels.__getitem__)
                labels = [dist.labels[index] for index in order]
                self._marginals[j] = Categorical(labels, dist.probabilities[order])
                self._listed[j] = np.array(order)

    def of_points(self, function: _Function, points: Floats) -> Floats:
        """Apply a function from values to levels or scores."""
        result = np.empty_like(points)
        for j, dist in enumerate(self._marginals):
            values = points[:, j]
            if j in self._listed:
                values = np.argsort(self._listed[j])[values.astype(np.intp)].astype(np.float64)
            result[:, j] = function(dist, values)
        return result

    def to_points(self, function: _Function, levels: Floats) -> Floats:
        """Apply a function from levels or scores to values."""
        result = np.empty_like(levels)
        for j, dist in enumerate(self._marginals):
            values = function(dist, levels[:, j])
            result[:, j] = self._listed[j][values.astype(np.intp)] if j in self._listed else values
        return result
