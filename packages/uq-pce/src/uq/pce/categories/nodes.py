"""The contrasts of a category, written as polynomials so that the kernels can evaluate them.

Each of m labels gets a node of its own. The m orthonormal polynomials on these nodes then span all
functions of the label. Only that span counts in a fit, and so the nodes imply no order.
"""

import numpy as np

from uq.core.checks import Floats, Ints
from uq.marginals import Categorical

#: The most labels of one input. A term holds the number of its contrast in one byte.
MAX_LABELS = 255

# A label that cannot occur gets this weight, so that the contrasts are defined there too.
_LEAST_WEIGHT = 1e-11
_LEVEL_ROUNDING = 1e-13


def nodes_of(dist: Categorical, indices: Floats | Ints) -> Floats:
    """Return the labels' nodes. They are Chebyshev's, on which the recurrence is stable."""
    return np.asarray(-np.cos((indices + 0.5) * (np.pi / len(dist.labels))))


def labels_at(dist: Categorical, nodes: Floats) -> Ints:
    """Return the indices of the labels that have these nodes."""
    return np.asarray(np.floor(np.arccos(-nodes) * (len(dist.labels) / np.pi)), np.int64)


def labels_below(dist: Categorical, level: float) -> int:
    """Return the number of labels below a quantile level that lies between two of them."""
    if level in (0, 1):
        return int(level) * len(dist.labels)
    return 1 + int(np.searchsorted(np.cumsum(dist.probabilities), level - _LEVEL_ROUNDING))


def label_rule(dist: Categorical, lower: float, upper: float) -> tuple[Floats, Floats]:
    """Return the nodes and the weights of the labels between two quantile levels."""
    last = min(labels_below(dist, upper), len(dist.labels)) - 1
    indices = np.arange(min(labels_below(dist, lower), last), last + 1)
    weights = np.maximum(dist.probabilities[indices], _LEAST_WEIGHT)
    return nodes_of(dist, indices), weights / weights.sum()
