"""What the grown trees of an embedding predict and show."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError
from uq.core.checks import (
    Floats,
    as_count,
)
from uq.core.label_order import OrderFreeSurrogate
from uq.core.surrogates.accuracy import PerOutput, per_output
from uq.core.surrogates.slivers import Sliver
from uq.sse.categories import places_of_labels
from uq.sse.flat.pieces import Pieces
from uq.sse.flat.prediction import Predictor
from uq.sse.flat.variances import closed_and_total
from uq.sse.growth import AT_LIMIT
from uq.sse.roots import Grown
from uq.sse.slices import Slice, most_cut_inputs
from uq.sse.slivers import find_slivers
from uq.sse.tree import Tree
from uq.transforms import Joint

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes

# This share of the mean error is added to each piece's own error, in the error bars.
_ERROR_FLOOR = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Embedding(OrderFreeSurrogate[Joint]):
    """The part of `SSE` that needs only the finished trees."""

    trees: tuple[Tree, ...]
    _fitter: Callable[..., Grown] | None = None
    _last_step: int | None = None
    _predictors: list[Predictor] = field(init=False)

    def __post_init__(self) -> None:
        pairs = zip(self.trees, self._steps, strict=True)
        predictors = [
            Predictor(Pieces.of(tree, step), places_of_labels(self.inputs, tree.inputs))
            for tree, step in pairs
        ]
        object.__setattr__(self, "_predictors", predictors)

    def at_step(self, step: int) -> Self:
        """Return the surrogate as it was after a refinement step.

        Parameters
        ----------
        step
            The number of refinements to keep; 0 leaves only the root's expansion.

        Returns
        -------
        SSE
            A surrogate of the same runs.

        Examples
        --------
        >>> import numpy as np
        >>> from uq.marginals import Uniform
        >>> from uq.sse import SSE
        >>> from uq.transforms import Joint
        >>> x = np.linspace(0, 1, 40)
        >>> sse = SSE.fit(Joint([Uniform(0, 1)]), x, x + (x > 0.5), rng=0)
        >>> sse.at_step(0).absolute_wre > sse.absolute_wre
        True
        """
        most = max(tree.steps for tree in self.trees)
        if as_count(step, "step", minimum=0) > most:
            raise InputError(f"step must be at most {most}, the last refinement, not {step}.")
        return dataclasses.replace(self, _last_step=int(step))

    def plot(
        self,
        ax: "Axes | None" = None,
        kind: str = "partition",
        *,
        names: Iterable[str] | None = None,
        output: int = 0,
    ) -> "Axes":
        """Draw one output's tree.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on; by default those of a new figure.
        kind
            ``"partition"`` (in physical space), ``"quantiles"`` (the same in quantile space),
            ``"tree"``, ``"scores"`` or ``"history"``.
        names
            The two inputs that a partition shows.
        output
            The number of the output, from 0.

        Returns
        -------
        Axes
            The axes.
        """
        from uq.sse.plotting import plot_tree

        if as_count(output, "output", minimum=0) >= len(self.trees):
            raise InputError(f"output must be less than {len(self.trees)}, not {output}.")
        return plot_tree(self.trees[output], self._steps[output], ax, kind, names)

    @property
    def absolute_wre(self) -> PerOutput:
        """The weighted residual expansion error, in the output's units squared.

        It is each terminal domain's probability times its leave-one-out error, summed. `error.wre`
        is this over the variance of the runs. Both are optimistic, so `error.cv` is the safer one.
        """
        return per_output(self._own_errors()["wre"] * self._mean_squared_slopes(), self.y)

    @property
    def graph(self) -> "networkx.DiGraph[int]":
        """The tree of a surrogate of one output; see `Tree.graph`."""
        return self.tree.graph

    @property
    def tree(self) -> Tree:
        """The tree of a surrogate of one output."""
        if len(self.trees) > 1:
            raise InputError(f"there are {len(self.trees)} outputs. Pick a tree from trees.")
        return self.trees[0]

    @property
    def converged(self) -> bool:
        """Whether the refinement ended before `max_refinements`."""
        return all(tree.reason != AT_LIMIT for tree in self.trees)

    @property
    def reason(self) -> str:
        """Why the refinement ended."""
        return "; ".join(dict.fromkeys(tree.reason for tree in self.trees))

    @property
    def _steps(self) -> list[int]:
        last = self._last_step
        return [tree.steps if last is None else min(tree.steps, last) for tree in self.trees]

    def _predict(self, x: Floats) -> Floats:
        columns = [predict(x) for predict in self._predictors]
        return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)

    def _slice(self, output: int) -> Slice:
        """Return the boxes of an output, for a report to draw."""
        tree = self.trees[output]
        return Slice(tree, self._steps[output], most_cut_inputs(tree))

    def _spread(self, x: Floats) -> Floats:
        errors = np.column_stack([each.local_errors(x) for each in self._predictors])
        means = self._own_errors()["wre"]
        # In a nearly exact fit, the local errors may have a floor that is far above their mean.
        least = np.array([each.local_errors(self.x).min() for each in self._predictors])
        means = np.where(least > 2 * means, least, means)
        units = np.where(means > 0, means, 1)
        spread = np.sqrt(errors / units + _ERROR_FLOOR)
        output_std = np.array([tree.y.std() for tree in self.trees])
        return self._with_unseen_labels(spread, x, output_std / np.sqrt(units))

    def _gradient(self, x: Floats) -> Floats:
        return np.stack([each.gradient(x) for each in self._predictors], axis=-1)

    def _mean(self) -> Floats:
        return np.array([each.pieces.mean() for each in self._predictors])

    def _var(self) -> Floats:
        return np.array([each.pieces.var() for each in self._predictors])

    def _conditional_mean(self, given: NDArray[np.bool_], x: Floats) -> Floats:
        return np.column_stack([each.conditional_mean(given, x) for each in self._predictors])

    def _closed_and_total(self, group: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        closed, total = np.transpose([closed_and_total(p.pieces, group) for p in self._predictors])
        return closed, total

    def _slivers(self) -> list[Sliver]:
        return find_slivers(self, self.trees, self._steps)

    def _own_errors(self) -> dict[str, Floats]:
        leaves = (tree.leaves_at(step) for tree, step in zip(self.trees, self._steps, strict=True))
        return {"wre": np.array([sum(leaf.mass * leaf.loo for leaf in own) for own in leaves])}

    def _facts(self) -> dict[str, str]:
        pairs = zip(self.trees, self._steps, strict=True)
        domains = [domain for tree, step in pairs for domain in tree.domains if domain.step <= step]
        expansions = sum(domain.expansion is not None for domain in domains)
        reason = self.reason if self._last_step is None else "an earlier step"
        return {
            "expansions": f"{expansions}, on {1 + max(d.level for d in domains)} levels",
            "refinements": f"{sum(self._steps)} ({reason})",
        }
