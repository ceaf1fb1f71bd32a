"""The fit of one output in categorical inputs.

It compares two sets of columns. Indicators give single labels their own offsets, slopes and so on.
Scores give each label one learnt number, which all terms share. They need far fewer runs if a label
stands for a hidden parameter, or for a factor on the output.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints
from uq.pce.basis import Basis
from uq.pce.categories.effects import Effects, added, in_contrasts
from uq.pce.categories.scores import Scores, first_scores, refined_scores
from uq.pce.degree_search import DEGREE_MARGIN
from uq.pce.expansion import Expansion

# The most times that the terms are chosen anew for the refined scores.
_SCORE_ROUNDS = 6
# They are not chosen again once a round leaves this share of the error.
_STALLED = 0.95
# Scores are not tried if indicators leave less than this share of the variance.
_EXACT = 1e-18
_FEWEST_RUNS = 4


class LabelSearch(NamedTuple):
    """What a fit may try.

    Attributes
    ----------
    search
        ``search(effects, x, y, roots)`` returns the best expansion of outputs that are weighted by
        `roots`, which may be None.
    is_sparse
        Whether the solver selects columns, so that every label can have an indicator. Otherwise,
        the first label has none.
    learns_scores
        Whether scores are tried, and a fit that ignores the labels.
    offsets_single_runs
        Whether a label with a single run is left out of the search, and gets only an offset. Its
        run could not be left out to test a term.
    """

    search: Callable[[Effects, Floats, Floats, Floats | None], Expansion]
    is_sparse: bool
    learns_scores: bool
    offsets_single_runs: bool

    def fit(self, basis: Basis, x: Floats, y: Floats, roots: Floats | None) -> Expansion:
        """Return the best expansion of ``(n,)`` outputs; `roots` are those of the runs' weights."""
        is_single = _has_label_of_its_own(basis, x)
        is_list_of_values = is_single.all() and np.count_nonzero(np.ptp(x, axis=0)) == 1
        if self.offsets_single_runs and is_list_of_values:
            return _with_offsets(self._best(basis, x, y, roots), x, y, np.arange(len(x)), 0.0)
        leaves_enough = np.sum(~is_single) >= max(_FEWEST_RUNS, len(x) / 2)
        if not (self.offsets_single_runs and is_single.any() and leaves_enough):
            return self._best(basis, x, y, roots)
        others = ~is_single
        fit = self._best(basis, x[others], y[others], None if roots is None else roots[others])
        return _with_offsets(fit, x, y, np.flatnonzero(is_single), fit.loo)

    def _best(self, basis: Basis, x: Floats, y: Floats, roots: Floats | None) -> Expansion:
        weighted = y if roots is None else y * roots
        seen = {j: _in_order_of_runs(x[:, j]) for j in basis.categories}
        effects = Effects.beside(basis, {j: self._indicators(basis, j, x, seen[j]) for j in seen})
        fit = self.search(effects, x, weighted, roots)
        best = in_contrasts(fit, effects.tables, basis)
        if not self.learns_scores or fit.loo <= _EXACT * y.var():
            return best

        # Among the many columns of the indicators, the search may miss what all labels share.
        no_effects = Effects.beside(basis, {j: rows[:0] for j, rows in effects.tables.items()})
        common = self.search(no_effects, x, weighted, roots)
        if common.loo < best.loo:
            best = in_contrasts(common, {}, basis)
        if max(map(len, seen.values())) <= 2:  # An indicator is a score then.
            return best
        for start, columns in ((fit, effects), (common, no_effects)):
            scores = first_scores(start, columns, x, y, seen)
            scored = self._with_scores(basis, scores, x, weighted, roots, seen)
            if scored.loo < DEGREE_MARGIN * best.loo:
                best = scored
        return best

    def _with_scores(
        self,
        basis: Basis,
        scores: Scores,
        x: Floats,
        weighted: Floats,
        roots: Floats | None,
        seen: Mapping[int, Ints],
    ) -> Expansion:
        """Choose the terms and refine the scores in turn, for as long as the error falls."""
        rounds: list[tuple[Expansion, Scores]] = []
        last_error = math.inf
        for _ in range(_SCORE_ROUNDS):
            fit = self.search(Effects.beside(basis, scores), x, weighted, roots)
            fit, scores = refined_scores(fit, scores, x, weighted, roots, seen)
            rounds.append((fit, scores))
            if not _EXACT * weighted.var() < fit.loo < _STALLED * last_error:
                break
            last_error = fit.loo
        fit, scores = min(rounds, key=lambda each: each[0].loo)
        return in_contrasts(fit, Effects.beside(basis, scores).tables, basis)

    def _indicators(self, basis: Basis, axis: int, x: Floats, seen: Ints) -> Floats:
        """Return a row for each label with runs. A label without any gets the others' mean."""
        count = len(basis.categories[axis].labels)
        shares = np.bincount(x[:, axis].astype(np.intp))[seen] / len(x)
        rows = np.full((len(seen), count), 1 / len(seen))
        rows[:, seen] = np.eye(len(seen))
        rows /= np.sqrt(shares)[:, None]
        return rows if self.is_sparse and len(seen) > 1 else rows[1:]


def _in_order_of_runs(indices: Floats) -> Ints:
    """Return the labels that have runs, in an order that their listing does not change."""
    labels, first_rows = np.unique(indices, return_index=True)
    return labels[np.argsort(first_rows)].astype(np.int64)


def _has_label_of_its_own(basis: Basis, x: Floats) -> NDArray[np.bool_]:
    found = np.zeros(len(x), bool)
    for j in basis.categories:
        indices = x[:, j].astype(np.intp)
        found |= np.bincount(indices)[indices] == 1
    return found


def _with_offsets(fit: Expansion, x: Floats, y: Floats, rows: Ints, error: float) -> Expansion:
    """Add the residuals of some runs to their labels, as far as they exceed a squared error."""
    residuals = y[rows] - fit.evaluate(x[rows])
    mean_square = float(np.mean(residuals**2))
    if mean_square <= error:
        return fit
    residuals *= 1 - error / mean_square
    basis = fit.basis
    for j, dist in basis.categories.items():
        indices = x[:, j].astype(np.intp)
        is_own = np.bincount(indices)[indices[rows]] == 1
        if not residuals[is_own].any():
            continue
        offsets = np.bincount(indices[rows], residuals * is_own, len(dist.labels))
        residuals[is_own] = 0  # The run may have a label of its own in a further category.
        term = np.eye(basis.inputs.dim, dtype=np.uint8)[[j]]
        table = np.vstack([np.ones(len(offsets)), offsets])
        fit = added(fit, in_contrasts(Expansion(basis, term, np.ones(1), 0), {j: table}, basis))
    return fit
