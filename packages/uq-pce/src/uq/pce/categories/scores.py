"""One learnt number for each label, in which an expansion is linear."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from uq.core.checks import Floats, Ints, frozen
from uq.pce.categories.effects import Effects
from uq.pce.expansion import Expansion

#: For each categorical input, a ``(1, labels)`` row of scores.
Scores = Mapping[int, Floats]

_ITERATIONS = 12
# The iterations end once one of them leaves this share of the squared residuals.
_STALLED = 0.98
# A direction counts as undetermined below this share of the largest singular value.
_RANK_TOLERANCE = 1e-9
# The first slopes of the labels are shrunk, as if each had this many more runs without a slope.
_RIDGE = 0.5


def first_scores(
    fit: Expansion, effects: Effects, x: Floats, y: Floats, seen: Mapping[int, Ints]
) -> Scores:
    """Return scores from how each label shifts and scales what a fit has in common for all.

    `seen` has the labels with runs, for each categorical input.
    """
    scores = {}
    for j, labels in seen.items():
        table = effects.tables[j]
        averaged = np.repeat(table[:, labels].mean(axis=1, keepdims=True), table.shape[1], axis=1)
        without = dataclasses.replace(effects, tables={**effects.tables, j: averaged})
        common = fit.coefficients @ without._columns(without.transform(x), fit.terms)
        shape = common - common.mean()
        shape /= shape.std() or 1.0
        indicators = x[:, j] == labels[:, None]
        columns = np.vstack([indicators, indicators * shape])
        gram = columns @ columns.T + _RIDGE * np.eye(len(columns))
        changes = np.linalg.solve(gram, columns @ (y - common)).reshape(2, -1).T
        leading = np.linalg.svd(changes - changes.mean(axis=0), full_matrices=False)[0][:, 0]
        scores[j] = _score_row(leading, labels, table.shape[1])
    return scores


def refined_scores(
    fit: Expansion,
    scores: Scores,
    x: Floats,
    y: Floats,
    roots: Floats | None,
    seen: Mapping[int, Ints],
) -> tuple[Expansion, Scores]:
    """Fit the scores and the coefficients of a fit's terms, by the method of Gauss and Newton.

    The leave-one-out error is that of the linearised model, so it counts the scores as learnt.
    y is weighted by `roots` already.
    """
    weights = np.ones(len(x)) if roots is None else roots
    offset = float(weights @ y / (weights @ weights))
    y = y - offset * weights
    best = _Linearised(fit, scores, x, y, weights, seen)
    for _ in range(_ITERATIONS):
        trial = _Linearised(fit, best.next_scores(), x, y, weights, seen)
        has_stalled = trial.squares >= _STALLED * best.squares
        if trial.squares < best.squares:
            best = trial
        if has_stalled:
            break
    coefficients = best.coefficients.copy()
    coefficients[0] += offset
    refined = dataclasses.replace(fit, coefficients=frozen(coefficients), loo=best.error())
    return refined, best.scores


class _Linearised:
    """The least-squares coefficients at fixed scores, and the derivatives by those scores."""

    def __init__(
        self,
        fit: Expansion,
        scores: Scores,
        x: Floats,
        y: Floats,
        roots: Floats,
        seen: Mapping[int, Ints],
    ) -> None:
        self.scores, self._seen = scores, seen
        effects = Effects.beside(fit.basis, scores)
        v = effects.transform(x)
        columns = effects._columns(v, fit.terms) * roots
        self.coefficients = np.linalg.lstsq(columns.T, y, _RANK_TOLERANCE)[0].astype(np.float64)
        self._residuals = y - self.coefficients @ columns
        self.squares = float(self._residuals @ self._residuals)
        self._unit = float(np.sqrt(np.mean(y**2))) or 1.0
        by_scores = []
        for j, labels in seen.items():
            has_score = fit.terms[:, j] > 0
            lowered = fit.terms[has_score]
            lowered[:, j] = 0
            slopes = self.coefficients[has_score] @ effects._columns(v, lowered) * roots
            by_scores.append((x[:, j] == labels[:, None]) * slopes / self._unit)
        self._jacobian = np.vstack([*by_scores, columns]).T

    def next_scores(self) -> Scores:
        """Return the scores after one step."""
        step = np.linalg.lstsq(self._jacobian, self._residuals / self._unit, _RANK_TOLERANCE)[0]
        scores, start = {}, 0
        for j, labels in self._seen.items():
            moved = self.scores[j][0, labels] + step[start : start + len(labels)]
            scores[j] = _score_row(moved, labels, self.scores[j].shape[1])
            start += len(labels)
        return scores

    def error(self) -> float:
        """Return the leave-one-out error, with a correction like that of the solvers."""
        vectors, sizes, _ = np.linalg.svd(self._jacobian, full_matrices=False)
        vectors = vectors[:, sizes > _RANK_TOLERANCE * sizes[0]]
        leverages, (n, rank) = np.sum(vectors**2, axis=1), vectors.shape
        if leverages.max() > 1 - 1e-9:
            return math.inf
        return float(np.mean((self._residuals / (1 - leverages)) ** 2) * (n / (n - rank)) ** 2)


def _score_row(values: Floats, labels: Ints, count: int) -> Floats:
    """Return the scores of all labels, scaled to size 1. Those without runs get the mean."""
    row = np.full((1, count), values.mean())
    row[0, labels] = values
    return np.asarray(row / (float(np.sqrt(np.mean(values**2))) or 1.0))
