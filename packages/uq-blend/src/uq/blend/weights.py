"""The members' weights for one output, from their held-out misses (Breiman's stacking, 1996)."""

import numpy as np

from uq.core.checks import Floats, Ints

# Each member's own mean squared miss is added at this share. Without it, least squares would set
# the members' errors against each other in ways that hold only for these runs.
_SHRINKAGE = 0.1
# A member costs time in every prediction. It must have this weight, and together they must cut
# the best member's error to this share.
_LEAST_WEIGHT, _MARGIN = 0.05, 0.97


def stacking_weights(misses: Floats) -> Floats:
    """Return weights of 0 or more that sum to 1, for ``(n, members)`` held-out misses."""
    from scipy import optimize

    count, sizes = misses.shape[1], np.linalg.norm(misses, axis=0)
    best_alone = np.eye(count)[sizes.argmin()]
    if count == 1 or sizes.min() == 0:
        return np.asarray(best_alone)
    triangle = np.linalg.qr(misses / sizes.min(), mode="r")
    penalties = np.diag(np.sqrt(_SHRINKAGE) * sizes / sizes.min())
    # The last row asks for the sum 1. Missing it scales all weights alike.
    matrix = np.vstack([triangle, penalties, np.ones(count)])
    weights = optimize.nnls(matrix, np.eye(len(matrix))[-1])[0]
    weights[weights < min(_LEAST_WEIGHT * weights.sum(), weights.max())] = 0
    weights /= weights.sum()
    return np.asarray(weights if np.sum((triangle @ weights) ** 2) < _MARGIN else best_alone)


def held_out_weights(misses: Floats, folds: Ints) -> Floats:
    """Return ``(n, members)`` weights, each row's found without the runs of its fold."""
    by_fold = [stacking_weights(misses[folds != fold]) for fold in range(int(folds.max()) + 1)]
    return np.asarray(np.array(by_fold)[folds])
