"""An order of the labels that comes from the runs, so that their listed order changes nothing.

Folds, random points and searches all need some order. The order of each label's first run does not
depend on how the labels are listed or spelt, and it holds nothing of the outputs.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints, Points
from uq.core.errors import warn
from uq.core.labels import Labels
from uq.core.surrogates.base import Surrogate
from uq.core.surrogates.cross_validation import CrossValidation
from uq.core.surrogates.repeats import assign_folds
from uq.core.surrogates.sampled import Inputs, Sampled

__all__ = [
    "OrderFreeSurrogate",
    "RankedInputs",
    "Ranks",
    "categorical_columns",
    "folds_of",
    "inverse_ranks",
    "is_tied_by_copula",
    "ranked",
    "ranks_by_first_run",
    "warn_of_unseen_labels",
]

#: For each categorical column, the place of each of its labels in some order.
Ranks: TypeAlias = Mapping[int, Ints]

#: The error bar at a label without a run, in standard deviations of the runs' outputs.
UNSEEN_LABEL_SPREAD = 2.0

_MOST_NAMED_LABELS = 5

_I = TypeVar("_I", bound=Inputs)


def categorical_columns(inputs: Inputs) -> list[int]:
    """Return the columns of the categorical inputs."""
    return [j for j, dist in enumerate(inputs.marginals) if getattr(dist, "labels", None)]


def is_tied_by_copula(inputs: Any, column: int) -> bool:
    """Tell whether an input depends on others. Its two labels then have an order of their own."""
    return not inputs.independent and (column,) not in inputs.copula.groups()


def ranks_by_first_run(inputs: Inputs, x: Floats) -> dict[int, Ints]:
    """Rank the labels by their first rows in x. Those without a run follow, the likeliest first."""
    ranks = {}
    for j in categorical_columns(inputs):
        probabilities = inputs.marginals[j].probabilities
        first_rows = np.full(len(probabilities), len(x))
        seen, rows = np.unique(x[:, j].astype(np.intp), return_index=True)
        first_rows[seen] = rows
        ranks[j] = np.argsort(np.lexsort([-probabilities, first_rows]))
    return ranks


def ranked(x: Floats, ranks: Ranks) -> Floats:
    """Return ``(n, d)`` points with each label's rank in place of its index."""
    if not ranks:
        return x
    result = x.copy()
    for j, of_label in ranks.items():
        result[:, j] = of_label[np.rint(x[:, j]).astype(np.intp)]
    return result


def folds_of(inputs: Inputs, x: Floats) -> Ints:
    """Do as `assign_folds`, with the same result for any order of the labels."""
    return assign_folds(ranked(x, ranks_by_first_run(inputs, x)))


def inverse_ranks(ranks: Ranks) -> dict[int, Ints]:
    """Return the ranks with which `ranked` undoes the given ones."""
    return {j: np.argsort(of_label) for j, of_label in ranks.items()}


def has_unseen_label(columns: Sequence[int], runs: Floats, x: Floats) -> NDArray[np.bool_]:
    """Tell which rows of x have a label, in one of these columns, that none of the runs has."""
    found = np.zeros(len(x), bool)
    for j in columns:
        found |= ~np.isin(x[:, j], runs[:, j])
    return found


def warn_of_unseen_labels(inputs: Inputs, x: Floats) -> None:
    """Warn if a label that can occur has no run among the points x."""
    for j in categorical_columns(inputs):
        dist = inputs.marginals[j]
        counts = np.bincount(x[:, j].astype(np.intp), minlength=len(dist.labels))
        unseen = np.flatnonzero((counts == 0) & (dist.probabilities > 0))
        if not len(unseen):
            continue
        named = ", ".join(repr(dist.labels[k]) for k in unseen[:_MOST_NAMED_LABELS])
        if len(unseen) > _MOST_NAMED_LABELS:
            named += f" and {len(unseen) - _MOST_NAMED_LABELS} more"
        warn(
            f"no run has the label {named} of input {inputs.names[j]!r}, which is "
            f"{100 * dist.probabilities[unseen].sum():.3g} % of the probability. Predictions there "
            "are guesses from the other labels, and error.cv does not count them. Add runs, or "
            "take the label out of the input."
        )


@dataclass(frozen=True)
class RankedInputs:
    """The same inputs, but a rising quantile level passes through the labels by their ranks."""

    inputs: Inputs
    ranks: Ranks

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names."""
        return self.inputs.names

    @property
    def marginals(self) -> Sequence[Any]:
        """The inputs' distributions."""
        return self.inputs.marginals

    @property
    def independent(self) -> bool:
        """Whether the inputs are independent."""
        return self.inputs.independent

    @property
    def labels(self) -> Labels:
        """The labels of the categorical inputs, by name."""
        return self.inputs.labels

    def check_support(self, x: Points) -> Floats:
        """Return the points as an array, or raise an error for one outside the support."""
        return self.inputs.check_support(x)

    def from_uniform(self, u: Floats) -> Floats:
        """Map independent uniform variables to points, which hold the labels' own indices."""
        x = self.inputs.from_uniform(u)
        for j, of_label in self.ranks.items():
            if is_tied_by_copula(self.inputs, j):
                continue
            probabilities, order = self.marginals[j].probabilities, np.argsort(of_label)
            order = order[probabilities[order] > 0]
            x[:, j] = order[np.searchsorted(np.cumsum(probabilities[order])[:-1], u[:, j])]
        return x


class OrderFreeSurrogate(Surrogate[_I]):
    """A surrogate whose folds and sampled moments do not depend on the order of any labels."""

    @functools.cached_property
    def _label_ranks(self) -> Ranks:
        return ranks_by_first_run(self.inputs, self.x)

    def _with_unseen_labels(self, spread: Floats, x: Floats, output_std: Floats) -> Floats:
        """Return ``(n, k)`` spreads that are wide at the labels without a run."""
        is_unseen = has_unseen_label(list(self._label_ranks), self.x, x)
        if not is_unseen.any():
            return spread
        return np.asarray(np.hypot(spread, UNSEEN_LABEL_SPREAD * np.outer(is_unseen, output_std)))

    @functools.cached_property
    def _sampled(self) -> Sampled:
        if not self._label_ranks:
            return super()._sampled
        inputs = RankedInputs(self.inputs, self._label_ranks)
        return Sampled(inputs, self._outputs, self.y[0].size, self._prediction_cost())

    @functools.cached_property
    def _cross_validation(self) -> CrossValidation:
        if not self._label_ranks:
            return super()._cross_validation
        ranks, back = self._label_ranks, inverse_ranks(self._label_ranks)

        def refit(rows: Ints, x: Floats) -> tuple[Floats, Floats]:
            return self._refitted_at(rows, ranked(x, back))

        return CrossValidation(ranked(self.x, ranks), self.y[0].size, refit)
