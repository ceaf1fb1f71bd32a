"""The model runs of a sequential design: those that are made, and those that may still be."""

import math

import numpy as np

from uq.core import InputError, Progress, RunLog
from uq.core.checks import Floats, as_array
from uq.sse.categories import relisted
from uq.sse.settings import Enrichment
from uq.sse.strategies.enrichment import space_filling
from uq.sse.tree import Domain, Tree
from uq.transforms import Joint

# Quantile levels keep this distance from 0 and 1, where an unbounded input is infinite.
_EDGE = 2.0**-53


class Budget:
    """Runs the model, and counts the runs.

    Attributes
    ----------
    left
        The number of runs that may still be made.
    batch
        The number of runs to add in each new domain.
    x, y
        All runs so far.
    has_default_scheme
        Whether the user has named no enrichment scheme, so that runs may be placed in other ways.
    pause_at
        The number of runs at which the refinement pauses, so that the tree can be grown again.
    """

    def __init__(
        self,
        inputs: Joint,
        log: RunLog,
        left: int,
        batch: int,
        scheme: Enrichment | None,
        rng: np.random.Generator,
        bar: Progress,
    ) -> None:
        self.inputs, self.left, self.batch, self.rng = inputs, left, batch, rng
        self.log, self._scheme, self._bar = log, scheme or space_filling, bar
        self.has_default_scheme = scheme is None
        self.x, self.y = log.x, log.y.ravel()
        self.pause_at = math.inf

    @property
    def must_pause(self) -> bool:
        """Whether the number of runs has reached `pause_at`."""
        return len(self.x) >= self.pause_at

    def enrich(self, tree: Tree, domains: list[Domain]) -> None:
        """Run a batch in each domain, as far as the budget goes, in one call of the model."""
        total = min(self.left, self.batch * len(domains))
        if total == 0:
            return
        counts = [len(part) for part in np.array_split(range(total), len(domains))]
        u = [self.propose(tree, d, n) for d, n in zip(domains, counts, strict=True) if n > 0]
        x, y = self.run(np.concatenate(u), tree)
        tree._add_runs(x, y, tree.steps)

    def propose(self, tree: Tree, domain: Domain, n: int) -> Floats:
        """Return the checked quantile levels of n new points from the enrichment scheme."""
        u, box = as_array(self._scheme(tree, domain, n, self.rng), "an enrichment"), domain.box
        if u.shape != (n, self.inputs.dim) or not ((box.lower <= u) & (u <= box.upper)).all():
            raise InputError(
                f"an enrichment must return {(n, self.inputs.dim)} quantile levels inside {box}, "
                f"not shape {u.shape} from {u.min(initial=1):g} to {u.max(initial=0):g}."
            )
        return u

    def run(self, u: Floats, tree: Tree | None = None) -> tuple[Floats, Floats]:
        """Return the points at these quantile levels, and the model's outputs there.

        With a `tree`, the levels and the points follow its order of any labels.
        """
        inputs = self.inputs if tree is None else tree.inputs
        points = inputs.from_uniform(np.clip(u, _EDGE, 1 - _EDGE))
        x = relisted(points, inputs, self.inputs)
        y = self.log(x)
        if y.size != len(x):
            raise InputError(f"a sequential design serves one output, not {y.shape[1]}.")
        self.x, self.y = np.concatenate([self.x, x]), np.concatenate([self.y, y.ravel()])
        self.left -= len(x)
        self._bar.advance(len(x))
        return points, y.ravel()
