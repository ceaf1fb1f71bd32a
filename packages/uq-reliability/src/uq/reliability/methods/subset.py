"""Subset simulation (Au and Beck, 2001)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from uq.core import InputError
from uq.core.checks import Floats, Ints, as_count, as_number, check_size, choose
from uq.reliability.averaging import binomial_interval
from uq.reliability.limit_state import LimitState
from uq.reliability.moves import MOVES
from uq.reliability.result import Reliability

_DEFAULT_N = 3000
_EXPECTED_LEVELS = 8  # By default, a level gets at most max_calls divided by this.
_TARGET_ACCEPTANCE = 0.44
_OUT_OF_CALLS = "max_calls was reached"
# Where g is flat, a level is sampled again up to _MAX_REPEATS times, until _MIN_SEEDS points lie
# below the flat part.
_MAX_REPEATS = 15
_MIN_SEEDS = 30


class Population(NamedTuple):
    """The points of one level, with g there and each one's ancestor in the first level."""

    z: Floats
    g: Floats
    ancestors: Ints

    def where(self, mask: np.ndarray) -> "Population":
        """Return some of the points."""
        return Population(self.z[mask], self.g[mask], self.ancestors[mask])


class Simulation(NamedTuple):
    """The outcome of a subset simulation.

    Attributes
    ----------
    last, mass
        The points of the last level, and the probability of its event.
    levels
        The threshold and the probability of each level after the first.
    first_size
        The number of independent points in the first level.
    problem
        Why the simulation ended before it reached the failures; empty if it reached them.
    """

    last: Population
    mass: float
    levels: list[tuple[float, float]]
    first_size: int
    problem: str

    def estimate(self, failed: np.ndarray) -> tuple[float, tuple[float, float]]:
        """Return the probability of some of the last level's points, with its interval.

        The points of the first level are independent, and so are the groups of their descendants
        (Chan and Lai, 2013). The groups' scatter covers all correlation within and between levels.
        """
        n, hits = len(failed), int(failed.sum())
        if len(self.levels) == 0:
            return hits / n, binomial_interval(hits, n)
        if not hits:
            return 0.0, (0.0, self.mass)
        pf = self.mass * hits / n
        shares = np.bincount(self.last.ancestors[failed]) / hits
        same_ancestor = min(float(shares @ shares), 0.6)  # The chance of it, for two of the hits.
        variance = max(same_ancestor - 1 / self.first_size, 0) / (1 - same_ancestor)
        degrees_of_freedom = max(1 / same_ancestor - 1, 2)
        log_std = math.sqrt(math.log1p(variance))
        factor = math.exp(special.stdtrit(degrees_of_freedom, 0.975) * log_std)
        centre = pf * math.sqrt(1 + variance)  # The estimate is skewed: it is more often too low.
        return pf, (min(centre / factor, pf), min(centre * factor, 1.0))


@dataclass
class SubsetSampler:
    """Subset simulation of a function g of normal variables. `left` gives the calls that remain."""

    g: Callable[[Floats], Floats]
    dim: int
    rng: np.random.Generator
    n: int
    p0: float = 0.1
    move: str = "adaptive"
    min_pf: float = 1e-15
    left: Callable[[], float] = lambda: math.inf
    _scale: float = 0.8
    _first_size: int = 0

    def run(self) -> Simulation:
        """Lower the threshold until enough points fail."""
        levels: list[tuple[float, float]] = []
        level = self._sample_first_level()
        mass = 1.0
        seeds = None
        repeats = 0

        def outcome(problem: str = "") -> Simulation:
            return Simulation(level, mass, levels, self._first_size, problem)

        while (quantile := np.quantile(level.g, self.p0, method="lower")) > 0:
            below = level.g <= quantile
            if below.mean() > 0.5 + self.p0 / 2:  # Most points tie at the quantile: g is flat.
                below = level.g < quantile
                if below.sum() < _MIN_SEEDS and repeats < _MAX_REPEATS:
                    if seeds is None:
                        more = self._sample_first_level()
                    else:
                        more = self._run_chains(seeds, threshold=levels[-1][0])
                    if not len(more.g):
                        return outcome(_OUT_OF_CALLS)
                    level = _joined([level, more])
                    repeats += 1
                    continue
            if not below.any():
                return outcome(f"g is flat at {quantile:.6g}, and no point lay lower")
            threshold = level.g[below].max()
            if threshold <= 0:
                break
            if mass * below.mean() < self.min_pf:
                return outcome(f"the levels went down to a probability of {mass:.2g}")
            seeds = level.where(below)
            next_level = self._run_chains(seeds, threshold)
            if not len(next_level.g):
                return outcome(_OUT_OF_CALLS)
            level = next_level
            mass *= below.mean()
            repeats = 0
            levels.append((threshold, mass))
        return outcome()

    def _sample_first_level(self) -> Population:
        """Return n independent points, or as many as the budget allows."""
        count = int(min(self.n, self.left()))
        z = self.rng.standard_normal((count, self.dim))
        self._first_size += count
        ancestors = self._first_size - 1 - np.arange(count)  # Each point gets a new number.
        return Population(z, self.g(z) if count else np.empty(0), ancestors)

    def _run_chains(self, seeds: Population, threshold: float) -> Population:
        """Return about n states of chains below the threshold, or none if the budget is short."""
        states, count = [seeds], len(seeds.g)
        for step in range(1, max(round(self.n / count), 2)):
            if count > self.left():
                break
            z, g = states[-1].z.copy(), states[-1].g.copy()
            proposed = MOVES[self.move](z, seeds.z, self._scale, self.rng)
            moved = np.flatnonzero((proposed != z).any(axis=1))
            values = self.g(proposed[moved]) if len(moved) else np.empty(0)
            is_below = values <= threshold
            accepted = moved[is_below]
            z[accepted], g[accepted] = proposed[accepted], values[is_below]
            states.append(Population(z, g, seeds.ancestors))
            correction = (len(accepted) / count - _TARGET_ACCEPTANCE) / math.sqrt(step)
            self._scale = min(self._scale * math.exp(correction), 1.0)
        if len(states) == 1:
            return seeds.where(np.zeros(count, bool))
        return _joined(states)


def subset(
    state: LimitState,
    rng: np.random.Generator,
    *,
    n: int | None = None,
    p0: float = 0.1,
    move: str = "adaptive",
    min_pf: float = 1e-15,
) -> Reliability:
    """Reach the failures through a sequence of rarer events, each sampled by Markov chains.

    Parameters
    ----------
    n
        The points of a level: 3000, or an eighth of `max_calls` if that is less.
    p0
        The share of them that seeds the next level.
    move
        ``"adaptive"`` conditional sampling, component-wise ``"metropolis"`` or ``"stretch"``.
    min_pf
        Below this probability, the search for failures is given up.
    """
    if not 0 < as_number(p0, "p0") <= 0.5:
        raise InputError(f"p0 must lie in (0, 0.5], not {p0}.")
    min_size = math.ceil(2 / p0)
    if n is None:
        n = int(max(min(_DEFAULT_N, state.left / _EXPECTED_LEVELS), 5 * min_size))
    n = as_count(n, "n", minimum=min_size)
    check_size(4 * n * state.inputs.dim, "a level", "Lower n.")
    move, min_pf = choose(move, MOVES, "move"), as_number(min_pf, "min_pf", positive=True)
    sampler = SubsetSampler(state, state.dim, rng, n, p0, move, min_pf, left=lambda: state.left)
    simulation = sampler.run()
    failed = simulation.last.g <= 0
    pf, interval = simulation.estimate(failed)
    if simulation.problem:
        reason = simulation.problem
        if pf == 0 and reason != _OUT_OF_CALLS:
            reason += "; no failure was found, and it may be impossible"
    elif pf == 1:
        reason = f"all {len(failed)} points failed; failure may be certain"
    else:
        reason = f"level {len(simulation.levels) + 1} reached the failures"
    levels = list(simulation.levels)
    if pf > 0:
        levels.append((0.0, pf))
    return state.result(
        pf,
        interval,
        converged=not simulation.problem,
        reason=reason,
        levels=np.reshape(levels, (-1, 2)),
        failures=state.to_physical(simulation.last.z[failed]),
    )


def _joined(parts: list[Population]) -> Population:
    return Population(
        z=np.concatenate([part.z for part in parts]),
        g=np.concatenate([part.g for part in parts]),
        ancestors=np.concatenate([part.ancestors for part in parts]),
    )
