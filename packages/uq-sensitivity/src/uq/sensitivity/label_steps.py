"""The steps of Morris' trajectories in categorical inputs, which go from one label to another."""

import numpy as np

from uq.core import warn
from uq.core.checks import Floats
from uq.marginals import Categorical
from uq.transforms import Joint


def label_columns(inputs: Joint) -> np.ndarray:
    """Return a mask of the categorical inputs that vary, and that no copula ties to others."""
    mask = np.zeros(inputs.dim, bool)
    for j, dist in enumerate(inputs.marginals):
        if isinstance(dist, Categorical) and np.count_nonzero(dist.probabilities) > 1:
            mask[j] = inputs.independent or (j,) in inputs.copula.groups()
    return mask


def label_levels(inputs: Joint, column: int, count: int, rng: np.random.Generator) -> Floats:
    """Return the ``(count, 2)`` levels in the unit cube of two different labels for each step.

    One end of the steps takes all labels in turn, so that rare ones are visited too. The other end
    is drawn among the remaining labels, by their probabilities.
    """
    dist = inputs.marginals[column]
    possible = np.unique(dist.quadrature(0)[0])
    levels = Joint([dist]).to_uniform(possible)[:, 0]
    # In the order of the levels, nothing depends on how the labels are listed.
    shares, levels = dist.pdf(possible)[np.argsort(levels)], np.sort(levels)
    turns = rng.permutation(len(levels))
    first = turns[np.arange(count) % len(levels)]
    # The label with the earliest of these exponential times is a draw by the probabilities.
    times = rng.exponential(size=(count, len(levels))) / shares
    times[np.arange(count), first] = np.inf
    second = times.argmin(axis=1)
    not_visited = turns[count : 2 * count]
    second[: len(not_visited)] = not_visited
    if len(levels) > 2 * count:
        warn(
            f"{count} trajectories visit only {2 * count} of the {len(levels)} labels of "
            f"{inputs.names[column]!r}. Use at least {(len(levels) + 1) // 2}."
        )
    ends = rng.permuted(np.column_stack([first, second]), axis=1)
    return np.asarray(levels[rng.permutation(ends)])
