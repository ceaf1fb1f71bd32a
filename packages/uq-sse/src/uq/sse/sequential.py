"""An embedding that chooses its own runs."""

import math
from dataclasses import replace

import numpy as np

from uq.core import InputError, Progress, RunLog, draw_points, random_points
from uq.core.checks import Floats, as_array
from uq.pce import Basis, Expansion
from uq.sse.expanding import plant, root_expansion
from uq.sse.growth import EXHAUSTED, grow
from uq.sse.settings import Enrichment, Settings
from uq.sse.strategies.enrichment import space_filling
from uq.sse.strategies.partitions import near_jump
from uq.sse.tree import Domain, Tree
from uq.transforms import Joint

_POOL = 4096
_EDGE = 2.0**-53
_EXPLORED = 0.5  # The share of all runs that is spread evenly, so that narrow features are met.
_REGROWN = 1.15  # The tree is grown anew whenever the runs have grown by this factor.


class Budget:
    """The model, the runs that may still be made, and all those that have been."""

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
        #: Whether the user has left the placing of runs to this module.
        self.free = scheme is None
        self.x, self.y = log.x, log.y.ravel()
        self.pause_at = math.inf

    @property
    def pause(self) -> bool:
        """Whether it is time to grow the tree anew."""
        return len(self.x) >= self.pause_at

    def enrich(self, tree: Tree, domains: list[Domain]) -> None:
        """Run a batch in each domain, as far as the budget goes, in one call of the model."""
        total = min(self.left, self.batch * len(domains))
        counts = [len(part) for part in np.array_split(range(total), len(domains))]
        if total:
            u = [self.propose(tree, d, n) for d, n in zip(domains, counts, strict=True) if n]
            tree._add_runs(*self.run(np.concatenate(u)), tree.steps)

    def propose(self, tree: Tree, domain: Domain, n: int) -> Floats:
        """Return the scheme's points, checked."""
        u, box = as_array(self._scheme(tree, domain, n, self.rng), "an enrichment"), domain.box
        if u.shape != (n, self.inputs.dim) or not ((box.lower <= u) & (u <= box.upper)).all():
            raise InputError(
                f"an enrichment must return {(n, self.inputs.dim)} quantile levels inside {box}, "
                f"not shape {u.shape} from {u.min(initial=1):g} to {u.max(initial=0):g}."
            )
        return u

    def run(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the points at these levels, and the model's outputs there."""
        x = self.inputs.from_uniform(np.clip(u, _EDGE, 1 - _EDGE))
        y = self.log(x)
        if y.size != len(x):
            raise InputError(f"a sequential design serves one output, not {y.shape[1]}.")
        self.x, self.y = np.concatenate([self.x, x]), np.concatenate([self.y, y.ravel()])
        self.left -= len(x)
        self._bar.advance(len(x))
        return x, y.ravel()


def grow_sequentially(bases: list[Basis], settings: Settings, budget: Budget) -> Tree:
    """Spend the budget. Whatever goes wrong, the exception's `x` and `y` hold the runs so far."""
    with budget.log:
        _explore(bases[0], settings, budget)
        return _refine(bases, settings, budget)


def _explore(basis: Basis, settings: Settings, budget: Budget) -> None:
    """Top the runs up to the size of the first design."""
    total = len(budget.x) + budget.left
    first = max(2 * budget.batch, 3, 0 if settings.published else int(_EXPLORED * total))
    if (count := min(first - len(budget.x), budget.left)) <= 0:
        return
    if len(budget.x) or settings.published:
        flat = Expansion.checked(basis, np.zeros((1, budget.inputs.dim), int), [0.0], math.inf)
        tree = plant(flat, budget.x, budget.y, settings)
        budget.run(budget.propose(tree, tree.root, count))
    else:
        budget.run(draw_points(count, budget.inputs.dim, "sobol", budget.rng))


def _refine(bases: list[Basis], settings: Settings, budget: Budget) -> Tree:
    def planted() -> Tree:
        root = root_expansion(bases, budget.x, budget.y, settings)
        return plant(root, budget.x, budget.y, settings)

    if settings.published:
        return grow(planted(), settings, budget.rng, budget=budget)
    # Early cuts rest on few runs, so the tree is grown anew as they come in, and at the end.
    while (tree := grow(planted(), settings, budget.rng)).reason == EXHAUSTED and budget.left:
        runs = len(budget.x)
        budget.pause_at = min(_REGROWN * runs, runs + budget.left)
        if budget.free:
            rival = plant(
                tree.root.expansion or root_expansion(bases, tree.x, tree.y, settings),
                budget.x,
                budget.y,
                settings,
            )
            grow(rival, replace(settings, partition=near_jump), budget.rng)
            count = min(int((budget.pause_at - runs) / 2), budget.left)
            if count:
                tree._add_runs(*budget.run(_disputed(tree, rival, count, budget.rng)), tree.steps)
        grow(tree, settings, budget.rng, budget=budget)
        if len(budget.x) == runs or tree.reason not in ("", EXHAUSTED):
            break
    return tree


def _disputed(tree: Tree, rival: Tree, n: int, rng: np.random.Generator) -> Floats:
    """Draw levels where two trees differ: no domain's own error shows a jump's doubtful place."""
    u = random_points(max(_POOL, 20 * n), tree.inputs.dim, rng)
    x = tree.inputs.from_uniform(u)
    gaps = np.abs(tree.predict(x) - rival.predict(x))
    return u[np.argsort(-gaps / rng.exponential(size=len(u)), kind="stable")[:n]]


def masses(u: Floats) -> Floats:
    """Return the probability that is nearer to each run than to any other, by sampling."""
    from scipy.spatial import KDTree

    varying = np.ptp(u, axis=0) > 0
    if not varying.any():
        return np.full(len(u), 1 / len(u))
    n = min(max(2**15, 64 * len(u)), 2**22 // u.shape[1]) if varying.sum() < 8 else 2**14
    points = draw_points(n, int(varying.sum()), "sobol", 0)
    counts = np.bincount(KDTree(u[:, varying]).query(points)[1], minlength=len(u)) + 0.1
    return np.asarray(counts / counts.sum())
