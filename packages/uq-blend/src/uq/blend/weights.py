"""The members' weights for one output, from their held-out misses (Breiman's stacking, 1996)."""

import itertools

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints

# Each member's own mean squared miss is added at this share. Without it, least squares would set
# the members' errors against each other in ways that hold only for these runs.
_SHRINKAGE = 0.1
# A member costs time in every prediction. It must have this weight, and together they must cut
# the best member's error to this share.
_LEAST_WEIGHT, _MARGIN = 0.05, 0.97
# Weights whose held-out error is so many times that of the best member rest on a few runs.
_UNSTABLE = 1.5
# So many runs beside a jump say nothing of which fit has placed it better.
_RUNS_AT_A_JUMP, _FAR_BETTER = 3, 0.01
# One run on the wrong side costs a piecewise fit up to so many times what it costs a smooth one.
_WITHIN_REACH = 30


def weigh(misses: Floats, unseen: Floats, folds: Ints) -> tuple[Floats, Floats]:
    """Return the weights, and for each run those that are found without the runs of its fold.

    Parameters
    ----------
    misses
        The ``(n, members)`` held-out misses, scaled so that their squares add up to the errors.
    unseen
        Each member's further error, where no run is.
    folds
        The fold of each run.
    """
    squares, count = misses**2, misses.shape[1]
    is_beaten = np.zeros(count, bool)
    for one, other in itertools.permutations(range(count), 2):
        is_close = squares[:, one].sum() < _WITHIN_REACH * squares[:, other].sum()
        is_beaten[other] |= is_close and wins_but_for_a_few(squares[:, one], squares[:, other])
    left = np.flatnonzero(~is_beaten) if not is_beaten.all() else np.arange(count)

    def of_rows(rows: NDArray[np.bool_]) -> Floats:
        weights = np.zeros(count)
        weights[left] = _stacked(misses[rows][:, left], unseen[left] * rows.mean())
        return weights

    weights = of_rows(np.ones(len(misses), bool))
    run_weights = np.array([of_rows(folds != fold) for fold in range(int(folds.max()) + 1)])[folds]
    errors = squares.sum(axis=0) + unseen
    best = left[errors[left].argmin()]
    if np.sum(np.sum(run_weights * misses, axis=1) ** 2) > _UNSTABLE * errors[best]:
        weights = np.eye(count)[best]
    return weights, run_weights


def wins_but_for_a_few(squares: Floats, others: Floats, times: int = 1) -> NDArray[np.bool_]:
    """Tell whether squared misses are far below others, apart from the few largest of each.

    That is the mark of a piecewise fit that is right on both sides of a jump. The rows are runs,
    and `times` as many of them are set aside.
    """
    kept = max(len(squares) - _RUNS_AT_A_JUMP * times, 0)
    own, other = (np.sort(each, axis=0)[:kept].sum(axis=0) for each in (squares, others))
    return np.asarray(own < _FAR_BETTER * other)


def _stacked(misses: Floats, unseen: Floats) -> Floats:
    """Return weights of 0 or more that sum to 1, and that make the weighted misses small."""
    from scipy import optimize

    count, seen = misses.shape[1], np.sum(misses**2, axis=0)
    least = float((seen + unseen).min())
    best_alone = np.eye(count)[(seen + unseen).argmin()]
    if count == 1 or least == 0:
        return np.asarray(best_alone)
    triangle = np.linalg.qr(misses / least**0.5, mode="r")
    penalties = np.diag(np.sqrt((_SHRINKAGE * seen + unseen) / least))
    # The last row asks for the sum 1. Missing it scales all weights alike.
    matrix = np.vstack([triangle, penalties, np.ones(count)])
    weights = optimize.nnls(matrix, np.eye(len(matrix))[-1])[0]
    weights[weights < min(_LEAST_WEIGHT * weights.sum(), weights.max())] = 0
    weights /= weights.sum()
    error = np.sum((triangle @ weights) ** 2) + weights**2 @ unseen / least
    return np.asarray(weights if error < _MARGIN else best_alone)
