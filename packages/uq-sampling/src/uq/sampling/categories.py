"""Categorical inputs, whose index is no position and no distance."""

from collections.abc import Sequence

import numpy as np

from uq.core.checks import Floats
from uq.sampling.spaces import MarginalLike


def categorical_columns(marginals: Sequence[MarginalLike]) -> list[int]:
    """Return the numbers of the inputs that have labels."""
    return [j for j, dist in enumerate(marginals) if getattr(dist, "labels", None)]


def spread_over_labels(u: Floats, x: Floats, marginals: Sequence[MarginalLike]) -> Floats:
    """Return the cube's points u of x, with those of each label spread over all of its levels.

    They all lie at its middle level, where they would seem to fill only one stratum.
    """
    spread = u.copy()
    for j in categorical_columns(marginals):
        for index in np.unique(x[:, j]):
            rows = np.flatnonzero(x[:, j] == index)
            offsets = (np.arange(len(rows)) + 0.5) / len(rows) - 0.5
            is_tied_by_copula = np.ptp(u[rows, j]) > 0
            if not is_tied_by_copula:
                spread[rows, j] += offsets * marginals[j].pdf(index)
    return np.clip(spread, 0, 1)


def indicator_columns(indices: Floats) -> Floats:
    """Return a column of 0 and 1 for each label, so that all labels are equally far apart.

    The columns are in the order of the labels' first rows, not of their indices.
    """
    _, first_rows = np.unique(indices, return_index=True)
    return np.asarray(indices[:, None] == indices[np.sort(first_rows)], np.float64)
