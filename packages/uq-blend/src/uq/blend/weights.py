"""The members' weights for one output, by stacking of their held-out residuals (Breiman, 1996)."""

import itertools

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints

# Each member's own mean squared residual is added to the cost at this share. Without it, least
# squares would cancel the members' errors in ways that hold only for these runs.
_SHRINKAGE = 0.1
# A member costs time in every prediction, so it is kept only with at least this weight.
_LEAST_WEIGHT = 0.05
# Several members are kept only if together they cut the best one's error to this share.
_MARGIN = 0.97
# Weights are not used if their held-out error is above this multiple of the best member's.
_UNSTABLE_RATIO = 1.5
# This many of the largest residuals count as outliers. They come from runs next to a jump, where
# even a good fit can be on the wrong side.
_OUTLIERS = 3
# Without the outliers, a fit is far better if it cuts the error to this share.
_FAR_BETTER_SHARE = 0.01
# An outlier costs a piecewise fit up to this multiple of what it costs a smooth one.
_MAX_OUTLIER_RATIO = 30


def weigh(residuals: Floats, unseen: Floats, folds: Ints) -> tuple[Floats, Floats]:
    """Return the weights, and for each run those that are found without the runs of its fold.

    Parameters
    ----------
    residuals
        The ``(n, members)`` held-out residuals, scaled so that their squares add up to the errors.
    unseen
        Each member's further error, where no run is.
    folds
        The fold of each run.
    """
    squares, count = residuals**2, residuals.shape[1]
    is_beaten = np.zeros(count, bool)
    for one, other in itertools.permutations(range(count), 2):
        is_close = squares[:, one].sum() < _MAX_OUTLIER_RATIO * squares[:, other].sum()
        if is_close and is_better_without_outliers(squares[:, one], squares[:, other]):
            is_beaten[other] = True
    candidates = np.flatnonzero(~is_beaten) if not is_beaten.all() else np.arange(count)

    def of_rows(rows: NDArray[np.bool_]) -> Floats:
        weights = np.zeros(count)
        weights[candidates] = _stacked(
            residuals[rows][:, candidates], unseen[candidates] * rows.mean()
        )
        return weights

    weights = of_rows(np.ones(len(residuals), bool))
    fold_weights = np.array([of_rows(folds != fold) for fold in range(int(folds.max()) + 1)])
    run_weights = fold_weights[folds]
    errors = squares.sum(axis=0) + unseen
    best = candidates[errors[candidates].argmin()]
    held_out_error = np.sum(np.sum(run_weights * residuals, axis=1) ** 2)
    if held_out_error > _UNSTABLE_RATIO * errors[best]:
        weights = np.eye(count)[best]
    return weights, run_weights


def is_better_without_outliers(
    squares: Floats, others: Floats, times: int = 1
) -> NDArray[np.bool_]:
    """Tell whether squared residuals are far below others, apart from the few largest of each.

    That is typical of a piecewise fit that is right on both sides of a jump. The rows are runs.
    `times` multiplies the number of outliers that are left out.
    """
    kept = max(len(squares) - _OUTLIERS * times, 0)
    own, other = (np.sort(each, axis=0)[:kept].sum(axis=0) for each in (squares, others))
    return np.asarray(own < _FAR_BETTER_SHARE * other)


def _stacked(residuals: Floats, unseen: Floats) -> Floats:
    """Return weights of 0 or more that sum to 1, and that make the weighted residuals small."""
    from scipy import optimize

    count, seen = residuals.shape[1], np.sum(residuals**2, axis=0)
    least = float((seen + unseen).min())
    best_alone = np.eye(count)[(seen + unseen).argmin()]
    if count == 1 or least == 0:
        return np.asarray(best_alone)
    triangle = np.linalg.qr(residuals / least**0.5, mode="r")
    penalties = np.diag(np.sqrt((_SHRINKAGE * seen + unseen) / least))
    # The last row asks for the sum 1. Its residual only scales all weights by one factor.
    matrix = np.vstack([triangle, penalties, np.ones(count)])
    weights = optimize.nnls(matrix, np.eye(len(matrix))[-1])[0]
    weights[weights < min(_LEAST_WEIGHT * weights.sum(), weights.max())] = 0
    weights /= weights.sum()
    error = np.sum((triangle @ weights) ** 2) + weights**2 @ unseen / least
    return np.asarray(weights if error < _MARGIN else best_alone)
