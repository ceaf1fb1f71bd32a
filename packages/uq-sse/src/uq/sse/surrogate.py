"""The stochastic spectral embedding surrogate."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError, Progress, RunLog, Surrogate, warn
from uq.core.checks import (
    Floats,
    Ints,
    Points,
    RandomSource,
    as_count,
    as_outputs,
    as_rng,
    check_options,
    frozen,
    known_options,
)
from uq.core.label_order import warn_of_unseen_labels
from uq.core.surrogates import OutputTransform, TransformChoice
from uq.core.surrogates.slivers import with_rounding
from uq.sse.budget import Budget
from uq.sse.categories import relisted
from uq.sse.embedding import Embedding
from uq.sse.refitting import fit_to_some_runs
from uq.sse.roots import grow_all
from uq.sse.saving import runs_to_state, tree_to_state, trees_from_state
from uq.sse.sequential import grow_sequentially, voronoi_masses
from uq.sse.sequential_error import cv_scale
from uq.sse.settings import (
    ENRICHMENT_SCHEMES,
    MAX_REFINEMENTS,
    AfterExpansion,
    Enrichment,
    Partition,
    Score,
    Settings,
    Solver,
    Stop,
    check_root,
)
from uq.transforms import Joint

if TYPE_CHECKING:
    pass

# An SSE's own error estimate is optimistic. It must be below this share of its root's error, or
# the SSE is no better than a PCE.
_NEEDED_GAIN = 0.7


@dataclass(frozen=True, eq=False, repr=False)
class SSE(Embedding):
    """Stochastic spectral embedding: a piecewise polynomial, for models with jumps, kinks or peaks.

    It expands the residual on ever smaller boxes. `SSE.fit` or `SSE.sequential` makes one, and it
    has all that every surrogate has.

    Attributes
    ----------
    trees
        One `Tree` for each output. Prediction works on a flattened copy, made during the fit.

    References
    ----------
    Marelli, S., Wagner, P.-R., Lataniotis, C. and Sudret, B. (2021). Stochastic spectral embedding.
    International Journal for Uncertainty Quantification 11(2), 25-47.

    Examples
    --------
    >>> import numpy as np
    >>> from uq.marginals import Uniform
    >>> from uq.sse import SSE
    >>> from uq.transforms import Joint
    >>> x = np.linspace(0, 1, 40)
    >>> sse = SSE.fit(Joint([Uniform(0, 1)]), x, x + (x > 0.5), rng=0)
    >>> sse.predict([0.4, 0.6]).round(3)
    array([0.4, 1.6])
    """

    _state_version = 2

    @classmethod
    @known_options
    def fit(
        cls,
        inputs: Joint,
        x: Points,
        y: ArrayLike,
        *,
        preset: str | None = None,
        degree: int | Iterable[int] | None = None,
        min_points: int = 10,
        max_refinements: int = MAX_REFINEMENTS,
        threshold: float | None = None,
        score: str | Score = "loo",
        partition: str | Partition | None = None,
        after_expansion: str | AfterExpansion | None = None,
        stop: str | Stop | None = None,
        q_norm: float | Iterable[float] = 1.0,
        max_interaction: int | None = None,
        solver: str | Solver = "lars",
        variable: str | Mapping[str, str] | None = None,
        transform: TransformChoice = None,
        rng: RandomSource = None,
        progress: bool | None = None,
    ) -> Self:
        """Fit an embedding to runs of a model.

        Parameters
        ----------
        inputs
            The joint distribution of the inputs.
        x, y
            The runs: ``(n, d)`` points, and ``(n,)`` or ``(n, k)`` outputs.
        preset
            ``"published"`` is the algorithm as published, with its defaults. Without it, degrees
            adapt, cuts seek jumps, and a domain keeps the best of no expansion, one of the residual
            and a fresh one of the output.
        degree
            The degree of every expansion, or a range to choose from; as published, 0 to 4.
        min_points
            The fewest runs in a domain that gets an expansion.
        max_refinements
            The most domains to partition.
        threshold
            Only a domain with this share of the sum of all scores is refined.
        score, partition, after_expansion, stop
            The strategies, by registered name or as functions.
        q_norm, max_interaction, solver, variable, transform
            As for `uq.pce.PCE.fit`. The root's expansion chooses the transform.
        rng
            For strategies that draw random numbers.
        progress
            Whether to show a progress bar. By default, a long fit shows one in a terminal.

        Returns
        -------
        SSE
            The fitted surrogate, with one tree for each output.

        Examples
        --------
        >>> import numpy as np
        >>> from uq.marginals import Uniform
        >>> from uq.sse import SSE
        >>> from uq.transforms import Joint
        >>> x = np.linspace(0, 1, 40)
        >>> sse = SSE.fit(Joint([Uniform(0, 1)]), x, np.abs(x - 0.5), preset="published")
        >>> print(f"{sse.mean():.2f}")
        0.25
        """
        settings = Settings.of(
            preset=preset,
            degree=degree,
            min_points=min_points,
            max_refinements=max_refinements,
            threshold=threshold,
            score=score,
            partition=partition,
            after_expansion=after_expansion,
            stop=stop,
            q_norm=q_norm,
            max_interaction=max_interaction,
            solver=solver,
            variable=variable,
        )
        transform = OutputTransform.check_choice(transform)
        points, outputs = cls._checked_runs(inputs, x, y)
        warn_of_unseen_labels(inputs, points)
        bases = settings.root.bases(inputs, with_logs=transform is not None)
        fitter = functools.partial(grow_all, bases, settings, _seed(rng))
        trees, transforms = fitter(points, outputs, transform, progress)
        return cls(inputs, points, outputs, trees, fitter, _transforms=transforms)._warned(settings)

    @classmethod
    def sequential(
        cls,
        inputs: Joint,
        model: Callable[[Floats], ArrayLike],
        budget: int,
        *,
        batch: int | None = None,
        enrichment: str | Enrichment | None = None,
        x: Points | None = None,
        y: ArrayLike | None = None,
        rng: RandomSource = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Self:
        """Fit a model of one output, and choose its runs where the error is largest.

        Parameters
        ----------
        inputs
            The joint distribution of the inputs.
        model
            A function from ``(n, d)`` points to ``(n,)`` outputs.
        budget
            The most new runs. If anything fails, the exception's `x` and `y` hold those made.
        batch
            The runs to add in each new domain: 3, or as published 10.
        enrichment
            The scheme that places them, by registered name or as a function. By default they fill
            space, and without a preset half of them go where two trees disagree.
        x, y
            Runs that exist already. They cost none of the budget.
        rng
            For the new points.
        progress
            Whether to show a progress bar. By default, a long design shows one in a terminal.
        options
            Those of `fit`, apart from `transform`.

        Returns
        -------
        SSE
            The fitted surrogate, with all runs as `x` and `y`.

        Examples
        --------
        >>> import numpy as np
        >>> from uq.marginals import Uniform
        >>> from uq.sse import SSE
        >>> from uq.transforms import Joint
        >>> inputs = Joint([Uniform(0, 1)])
        >>> sse = SSE.sequential(inputs, lambda x: np.abs(x[:, 0] - 0.5), budget=40, rng=0)
        >>> print(f"{sse.mean():.2f}")
        0.25
        """
        check_options(Settings.of, options, "SSE.sequential")
        settings, generator = Settings.of(**options), as_rng(rng)
        cls._check_inputs(inputs)
        default_batch = 10 if settings.published else 3
        batch = as_count(default_batch if batch is None else batch, "batch")
        scheme = None if enrichment is None else ENRICHMENT_SCHEMES.resolve(enrichment)
        bases = settings.root.bases(inputs)
        if (x is None) != (y is None):
            raise InputError("x and y go together. Give both, or neither.")
        known_x = np.empty((0, inputs.dim)) if x is None else inputs.check_support(x)
        known_y = np.empty(0) if y is None else as_outputs(y, len(known_x))
        if known_y.size != len(known_x):
            raise InputError(f"a sequential design serves one output, not {known_y.shape[1]}.")
        budget = as_count(budget, "budget", minimum=max(3 - len(known_x), 0))
        with Progress("model runs", budget, progress) as bar:
            log = RunLog(model, known_x, known_y.ravel() if len(known_x) else None)
            run_budget = Budget(inputs, log, budget, batch, scheme, generator, bar)
            tree = grow_sequentially(bases, settings, run_budget)
        fitter = functools.partial(grow_all, bases, settings, _seed(generator))
        if settings.published:
            fitter = functools.partial(fit_to_some_runs, tree, inputs, settings)
        weights = frozen(voronoi_masses(tree.u))
        points = frozen(relisted(tree.x, tree.inputs, inputs))
        warn_of_unseen_labels(inputs, points)
        sse = cls(inputs, points, frozen(tree.y), (tree,), fitter, weights=weights)
        return sse._warned(settings)

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse options that `fit` would refuse, before any run is paid for.

        Parameters
        ----------
        options
            The keywords of `fit`. A wrong one raises an `InputError`.
        """
        super().check_options(**options)
        as_rng(options.pop("rng", None))
        options.pop("progress", None)
        OutputTransform.check_choice(options.pop("transform", None))
        Settings.of(**options)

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
        """Return a quick fit, or None if its pieces gain little over one polynomial."""
        transform, settings = options.get("transform"), Settings.of().for_a_blend(*x.shape)
        bases = settings.root.bases(inputs, with_logs=transform is not None)
        fitter = functools.partial(grow_all, bases, settings, _seed(options.get("rng")))
        trees, transforms = fitter(x, y, transform)
        sse = cls(inputs, frozen(x), frozen(y), trees, fitter, _transforms=transforms)
        if "pce" not in others:
            return sse
        root_errors = np.array([tree.root.loo for tree in trees])
        beats_root = sse._own_errors()["wre"] < _NEEDED_GAIN * root_errors
        beats_pce = sse.error.wre < others["pce"].error.loo
        return sse if (beats_root & beats_pce).any() else None

    def _warned(self, settings: Settings) -> Self:
        if not self.converged and settings.max_refinements == MAX_REFINEMENTS:
            warn(
                f"SSE stopped after {MAX_REFINEMENTS} refinements. Raise max_refinements to go on."
            )
        return self

    def _refit(self, rows: Ints) -> Self:
        if self._fitter is None:
            raise InputError(
                "an SSE from a forest, or an earlier step of a loaded one, cannot be "
                "cross-validated. Use validate."
            )
        x, y = self.x[rows], self.y[rows]
        trees, transforms = self._fitter(x, y, self._transforms)
        return type(self)(self.inputs, x, y, trees, None, self._last_step, _transforms=transforms)

    @functools.cached_property
    def _cv_scale(self) -> Floats:
        # Only an SSE that has chosen its runs has weights.
        return cv_scale(self) if self.weights is not None else np.ones(len(self.trees))

    def _held_out_runs(self) -> Floats:
        predicted = self._held_out.predicted
        return with_rounding(predicted, self.y) if self.weights is not None else predicted

    def _to_state(self) -> dict[str, Any]:
        trees = [tree_to_state(tree) for tree in self.trees]
        own = {"trees": trees, "last_step": self._last_step}
        return self._runs_state() | runs_to_state(self.trees, self.inputs, self.x, self.y) | own

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        trees = trees_from_state(state, state["trees"])
        return cls._restored(state, trees, None, state["last_step"])


def _seed(rng: RandomSource) -> int:
    return int(as_rng(rng).integers(2**63))
