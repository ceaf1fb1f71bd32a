"""Many randomised embeddings, combined."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError, Progress, Surrogate, by_chunks, over_rows
from uq.core.checks import (
    Floats,
    Ints,
    Points,
    RandomSource,
    as_count,
    as_rng,
    check_options,
    frozen,
)
from uq.core.label_order import OrderFreeSurrogate, warn_of_unseen_labels
from uq.core.surrogates import OutputTransform, TransformChoice
from uq.core.surrogates.slivers import Sliver
from uq.pce import Basis
from uq.sse.growth import grow
from uq.sse.roots import Roots
from uq.sse.saving import runs_to_state, tree_to_state, trees_from_state
from uq.sse.settings import Settings, check_root
from uq.sse.strategies.partitions import FEWEST_RUNS_PER_SIDE
from uq.sse.surrogate import SSE
from uq.sse.tree import Tree
from uq.transforms import Joint

_TREES = 12
_MOST_TREES = 1000
# The number of trees in each fold of a blend's cross-validation.
_FOLD_TREES = 4
# It is lower than for one tree, because the mean of many trees averages out terms that fit noise.
_TERM_PENALTY = 0.7
# This share of the trees' own error estimate is added to the variance among them.
_OWN_ERROR_SHARE = 0.25
_TREES_FOR_SLIVERS = 5
# A held-out run that is missed by this many typical error bars has not been foreseen at all.
_UNFORESEEN_RATIO = 100.0

_Grown = tuple[tuple[SSE, ...], tuple[OutputTransform, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class SSEForest(OrderFreeSurrogate[Joint]):
    """The mean of the middle half of many embeddings with random cuts; `SSEForest.fit` makes one.

    Their discontinuities lie in different places and average out, and the trimmed mean ignores a
    tree that is far off. Moments and Sobol' indices come from quasi-Monte Carlo.

    Attributes
    ----------
    members
        The single embeddings.

    References
    ----------
    Marelli, S., Wagner, P.-R., Lataniotis, C. and Sudret, B. (2021). Stochastic spectral embedding.
    International Journal for Uncertainty Quantification 11(2), 25-47.

    Examples
    --------
    >>> import numpy as np
    >>> from uq.marginals import Uniform
    >>> from uq.sse import SSEForest
    >>> from uq.transforms import Joint
    >>> x = np.linspace(0, 1, 40)
    >>> forest = SSEForest.fit(Joint([Uniform(0, 1)]), x, x + (x > 0.5), trees=4)
    >>> len(forest.members), forest.predict([0.2, 0.8]).round(2)
    (4, array([0.2, 1.8]))
    """

    members: tuple[SSE, ...]
    _fitter: Callable[..., _Grown] | None = None

    costly = True
    _state_version = 2

    @classmethod
    def fit(
        cls,
        inputs: Joint,
        x: Points,
        y: ArrayLike,
        *,
        trees: int = _TREES,
        transform: TransformChoice = None,
        rng: RandomSource = 0,
        progress: bool | None = None,
        **options: Any,
    ) -> Self:
        """Fit many embeddings with random cuts to runs of a model, on threads.

        Parameters
        ----------
        inputs
            The joint distribution of the inputs.
        x, y
            The runs: ``(n, d)`` points, and ``(n,)`` or ``(n, k)`` outputs.
        trees
            The number of embeddings, from 2 to 1000.
        transform
            Of the output: None, ``"log"`` or ``"auto"``. All results are those of the output
            itself.
        rng
            For the cuts.
        progress
            Whether to show a progress bar. By default, a long fit shows one in a terminal.
        options
            Those of `SSE.fit`. The `partition` is ``"near_jump"`` by default.

        Returns
        -------
        SSEForest
            The fitted surrogate.

        Examples
        --------
        >>> import numpy as np
        >>> from uq.marginals import Uniform
        >>> from uq.sse import SSEForest
        >>> from uq.transforms import Joint
        >>> x = np.linspace(0, 1, 40)
        >>> forest = SSEForest.fit(Joint([Uniform(0, 1)]), x, np.abs(x - 0.5), trees=4)
        >>> forest.predict([0.1]).round(2)
        array([0.4])
        """
        settings, count = cls._settings(trees, options)
        transform = OutputTransform.check_choice(transform)
        points, outputs = cls._checked_runs(inputs, x, y)
        warn_of_unseen_labels(inputs, points)
        seeds = as_rng(rng).integers(2**63, size=count).tolist()
        bases = settings.root.bases(inputs, with_logs=transform is not None)
        fitter = functools.partial(_grow_members, bases, settings, seeds)
        members, transforms = fitter(points, outputs, transform, progress)
        return cls(inputs, points, outputs, members, fitter, _transforms=transforms)

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse options that `fit` would refuse, before any run is paid for.

        Parameters
        ----------
        options
            The keywords of `fit`. A wrong one raises an `InputError`.
        """
        as_rng(options.pop("rng", None))
        options.pop("progress", None)
        OutputTransform.check_choice(options.pop("transform", None))
        cls._settings(options.pop("trees", 2), options)

    @classmethod
    def check_design(cls, inputs: Joint, x: Points, outputs: int = 1, **options: Any) -> None:
        """Refuse points that `fit` would refuse whatever their outputs, before they are run.

        Parameters
        ----------
        inputs, x
            The joint distribution of the inputs, and the ``(n, d)`` points.
        outputs
            How many numbers each run will give.
        options
            Those of `fit`, which have passed `check_options`.
        """
        super().check_design(inputs, x, outputs)
        check_root(inputs, x, options)

    @classmethod
    def _fit_beside(
        cls,
        others: Mapping[str, Surrogate[Any]],
        inputs: Joint,
        x: Floats,
        y: Floats,
        **options: Any,
    ) -> Self | None:
        """Return a quick fit, or None unless a single tree has shown that pieces help."""
        tree = others.get("sse")
        if tree is None:
            return None
        transform = options.get("transform")
        settings, count = cls._settings(_TREES, {})
        settings = settings.for_a_blend(*x.shape)
        seeds = as_rng(options.get("rng", 0)).integers(2**63, size=count).tolist()
        bases = settings.root.bases(inputs, with_logs=transform is not None)
        members, transforms = _grow_members(bases, settings, seeds, x, y, tree._transforms)
        # Fewer trees in each fold overstate the error a little, at a third of the cost.
        fitter = functools.partial(_grow_members, bases, settings, seeds[:_FOLD_TREES])
        return cls(inputs, frozen(x), frozen(y), members, fitter, _transforms=transforms)

    @staticmethod
    def _settings(trees: int, options: dict[str, Any]) -> tuple[Settings, int]:
        check_options(Settings.of, options, "SSEForest.fit")
        count = as_count(trees, "trees", minimum=2)
        if count > _MOST_TREES:
            raise InputError(f"trees must be at most {_MOST_TREES}, not {trees}.")
        options["partition"] = options.get("partition") or "near_jump"
        settings = replace(Settings.of(**options), term_penalty=_TERM_PENALTY)
        # A cut may isolate a peak with few runs. Without an expansion there, most trees would miss
        # the peak. But a degree or a solver that the user has chosen may need more runs.
        size_options = ("min_points", "degree", "solver", "preset")
        if all(options.get(name) is None for name in size_options):
            settings = replace(settings, min_points_small_side=FEWEST_RUNS_PER_SIDE)
        return settings, count

    def _member_predictions(self, x: Floats) -> Floats:
        return np.stack([member._predict(x) for member in self.members], axis=-1)

    @property
    def _middle(self) -> slice:
        return slice(len(self.members) // 4, len(self.members) - len(self.members) // 4)

    def _predict(self, x: Floats) -> Floats:
        def trimmed_mean(x: Floats) -> Floats:
            return np.asarray(np.sort(self._member_predictions(x))[..., self._middle].mean(axis=-1))

        return by_chunks(trimmed_mean, x)

    def _gradient(self, x: Floats) -> Floats:
        def slopes(x: Floats) -> Floats:
            kept = np.argsort(self._member_predictions(x))[:, None, :, self._middle]
            each = np.stack([member._gradient(x) for member in self.members], axis=-1)
            return np.asarray(np.take_along_axis(each, kept, axis=-1).mean(axis=-1))

        return by_chunks(slopes, x)

    def _spread(self, x: Floats) -> Floats:
        def variance(x: Floats) -> Floats:
            own = [[each.local_errors(x) for each in member._predictors] for member in self.members]
            return np.asarray(
                self._member_predictions(x).var(axis=-1)
                + _OWN_ERROR_SHARE * np.median(own, axis=0).T
            )

        output_std = np.array([tree.y.std() for tree in self.members[0].trees])
        return self._with_unseen_labels(np.sqrt(by_chunks(variance, x)), x, output_std)

    def _factors_from(self, residuals: Floats, spreads: Floats) -> Floats:
        """Return the factors for `_spread`, without the misses that no factor could cover.

        All trees can agree on a held-out run and yet put it on the wrong side of a jump. Its spread
        is then only rounding, and the factor for it would make the bars at the jump absurdly wide.
        """
        ratios = np.abs(residuals) / np.where(spreads > 0, spreads, np.inf)
        is_unforeseen = ratios > _UNFORESEEN_RATIO * np.maximum(np.median(ratios, axis=0), 1)
        factors = super()._factors_from(np.where(is_unforeseen, 0, residuals), spreads)
        # If the held-out runs are exact, the trees' disagreement still shows where the doubt is.
        return np.where(factors > 0, factors, 1.0)

    def _slivers(self) -> list[Sliver]:
        """Return those of a typical tree."""
        found = [member._slivers() for member in self.members[:_TREES_FOR_SLIVERS]]
        found.sort(key=lambda slivers: sum(sliver.errors.sum() for sliver in slivers))
        return found[len(found) // 2]

    def _refit(self, rows: Ints) -> Self:
        assert self._fitter is not None  # noqa: S101  A loaded surrogate knows its held-out runs.
        x, y = self.x[rows], self.y[rows]
        members, transforms = self._fitter(x, y, self._transforms)
        return type(self)(self.inputs, x, y, members, _transforms=transforms)

    def _facts(self) -> dict[str, str]:
        steps = [tree.steps for member in self.members for tree in member.trees]
        return {"trees": f"{len(self.members)}, with {min(steps)} to {max(steps)} refinements"}

    def _to_state(self) -> dict[str, Any]:
        members = [[tree_to_state(tree) for tree in member.trees] for member in self.members]
        runs = runs_to_state(self.members[0].trees, self.inputs, self.x, self.y)
        return self._runs_state() | runs | {"members": members}

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        runs = state["inputs"], state["x"], state["y"]
        transforms = tuple(state.get("transforms", ()))
        grown = (trees_from_state(state, each) for each in state["members"])
        members = (SSE(*runs, trees, _transforms=transforms) for trees in grown)
        return cls._restored(state, tuple(members))


def _grow_members(
    bases: list[Basis],
    settings: Settings,
    seeds: list[int],
    x: Floats,
    y: Floats,
    transform: TransformChoice | tuple[OutputTransform, ...],
    progress: bool | None = False,
) -> _Grown:
    roots = Roots.fit(bases, settings, x, y, transform)
    grown: dict[int, tuple[Tree, ...]] = {}

    def work(members: slice) -> None:
        seed = seeds[members.start]
        trees = roots.new_trees(settings)
        grown[members.start] = tuple(grow(tree, settings, as_rng(seed)) for tree in trees)
        bar.advance()

    with Progress("trees", len(seeds), progress) as bar:
        over_rows(work, len(seeds), 1)
    forest = [grown[member] for member in range(len(seeds))]
    transforms = roots.transforms_after(forest)
    members = tuple(SSE(bases[0].inputs, x, y, trees, _transforms=transforms) for trees in forest)
    return members, transforms
