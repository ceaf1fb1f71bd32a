"""Where the search for the labels' latent positions starts."""

import numpy as np

from uq.core.checks import Floats
from uq.kriging.mixture.component import Component
from uq.kriging.mixture.covariance import Form, Parameters

# The labels are compared at this many points.
_POINTS = 48
# The root mean square of the first latent coordinate at the start, in correlation lengths.
_FIRST_SIZE = 0.2
# The least log length that the labels share at the start; the positions are to tell them apart.
_LEAST_LOG_LENGTH = 2.0


def first_positions(guide: Component, start: Parameters, x: Floats, form: Form) -> Parameters:
    """Place the labels along the principal components of a guide's predictions for them.

    Labels that have no run among the points x stay at the origin, where the prior keeps them.
    """
    warp, lengths = guide.hyperparameters.warp, start.lengths.copy()
    points = x[:: 1 + len(x) // _POINTS]
    positions = []
    for (column, ranks), row in zip(warp.ranks.items(), warp.label_counts, strict=True):
        seen = np.unique(x[:, column]).astype(np.intp)
        seen = seen[np.argsort(ranks[seen])]
        grid = np.tile(points, (len(seen), 1))
        grid[:, column] = np.repeat(seen, len(points))
        curves = guide.transformed_mean(grid).reshape(len(seen), -1)
        own = np.zeros((form.latent, len(ranks)))
        scores = _principal_scores(curves, form.latent)
        own[: len(scores), ranks[seen]] = scores
        positions.append(own.ravel())
        if len(lengths):
            lengths[row] = max(lengths[row], _LEAST_LOG_LENGTH)
    # Rounding lets the search take the same steps in any units.
    return start._replace(lengths=lengths, positions=np.concatenate(positions).round(3))


def _principal_scores(curves: Floats, count: int) -> Floats:
    """Return up to `count` rows with one score for each of the curves."""
    vectors, sizes, _ = np.linalg.svd(curves - curves.mean(axis=0), full_matrices=False)
    if sizes[0] == 0:
        return np.zeros((1, len(curves)))
    scores = (vectors * sizes / sizes[0]).T[:count] * _FIRST_SIZE * np.sqrt(len(curves))
    return np.asarray(scores * np.where(scores[:, :1] < 0, -1, 1))
