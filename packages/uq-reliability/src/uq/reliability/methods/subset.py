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

_N, _LEVELS_AFFORDED = 3000, 8
_ACCEPTANCE = 0.44
_OUT_OF_CALLS = "max_calls was reached"
# Where g is flat, a level is sampled again up to so many times, until so many points lie lower.
_REPEATS, _ENOUGH = 15, 30


class Population(NamedTuple):
    """The points of one level, with g there and each one's ancestor in the first level."""

    z: Floats
    g: Floats
    ancestors: Ints

    def where(self, mask: np.ndarray) -> "Population":
        """Return some of the points."""
        return Population(self.z[mask], self.g[mask], self.ancestors[mask])


class Descent(NamedTuple):
    """The last level, the probability that it stands for, and why the descent stopped short."""

    last: Population
    mass: float
    levels: list[tuple[float, float]]
    founders: int
    flaw: str

    def estimate(self, failed: np.ndarray) -> tuple[float, tuple[float, float]]:
        """Return the probability of some of the last level's points, with its interval.

        The points of the first level are independent, and so are their families (Chan and Lai,
        2013). Their scatter covers all correlation within and between levels.
        """
        n, hits = len(failed), int(failed.sum())
        if len(self.levels) == 0:
            return hits / n, binomial_interval(hits, n)
        if not hits:
            return 0.0, (0.0, self.mass)
        pf, shares = self.mass * hits / n, np.bincount(self.last.ancestors[failed]) / hits
        overlap = min(float(shares @ shares), 0.6)
        variance = max(overlap - 1 / self.founders, 0) / (1 - overlap)
        factor = math.exp(
            special.stdtrit(max(1 / overlap - 1, 2), 0.975) * math.sqrt(math.log1p(variance))
        )
        centre = pf * math.sqrt(1 + variance)  # The estimate is skewed: it is more often too low.
        return pf, (min(centre / factor, pf), min(centre * factor, 1.0))


@dataclass
class Chains:
    """Samples level after level of a function of normal variables."""

    g: Callable[[Floats], Floats]
    dim: int
    rng: np.random.Generator
    n: int
    p0: float = 0.1
    move: str = "adaptive"
    min_pf: float = 1e-15
    left: Callable[[], float] = lambda: math.inf
    _scale: float = 0.8
    _founders: int = 0

    def descend(self) -> Descent:
        """Lower the threshold until enough points fail."""
        levels: list[tuple[float, float]] = []
        level, mass, seeds, repeats = self._first(), 1.0, None, 0

        def ended(flaw: str = "") -> Descent:
            return Descent(level, mass, levels, self._founders, flaw)

        while (quantile := np.quantile(level.g, self.p0, method="lower")) > 0:
            below = level.g <= quantile
            if below.mean() > 0.5 + self.p0 / 2:  # Ties hold the quantile up.
                below = level.g < quantile
                if below.sum() < _ENOUGH and repeats < _REPEATS:
                    more = self._first() if seeds is None else self._advance(seeds, levels[-1][0])
                    if not len(more.g):
                        return ended(_OUT_OF_CALLS)
                    level, repeats = _joined([level, more]), repeats + 1
                    continue
            if not below.any():
                return ended(f"g is flat at {quantile:.6g}, and no point lay lower")
            if (threshold := level.g[below].max()) <= 0:
                break
            if mass * below.mean() < self.min_pf:
                return ended(f"the levels went down to a probability of {mass:.2g}")
            if not len((more := self._advance(seeds := level.where(below), threshold)).g):
                return ended(_OUT_OF_CALLS)
            level, mass, repeats = more, mass * below.mean(), 0
            levels.append((threshold, mass))
        return ended()

    def _first(self) -> Population:
        z = self.rng.standard_normal((int(min(self.n, self.left())), self.dim))
        self._founders += len(z)
        return Population(
            z, self.g(z) if len(z) else np.empty(0), self._founders - 1 - np.arange(len(z))
        )

    def _advance(self, seeds: Population, threshold: float) -> Population:
        """Return about n states of chains below the threshold, or none if the budget is short."""
        states, count = [seeds], len(seeds.g)
        for step in range(1, max(round(self.n / count), 2)):
            if count > self.left():
                break
            z, g = states[-1].z.copy(), states[-1].g.copy()
            tried = MOVES[self.move](z, seeds.z, self._scale, self.rng)
            rows = np.flatnonzero((tried != z).any(axis=1))
            values = self.g(tried[rows]) if len(rows) else g[rows]
            rows, values = rows[values <= threshold], values[values <= threshold]
            z[rows], g[rows] = tried[rows], values
            states.append(Population(z, g, seeds.ancestors))
            gain = (len(rows) / count - _ACCEPTANCE) / math.sqrt(step)
            self._scale = min(self._scale * math.exp(gain), 1.0)
        return _joined(states) if len(states) > 1 else seeds.where(np.zeros(count, bool))


def subset(
    state: LimitState,
    rng: np.random.Generator,
    *,
    n: int | None = None,
    p0: float = 0.1,
    move: str = "adaptive",
    min_pf: float = 1e-15,
) -> Reliability:
    """Reach the failures through ever rarer events, each sampled by Markov chains.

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
    least = math.ceil(2 / p0)
    size = int(max(min(_N, state.left / _LEVELS_AFFORDED), 5 * least)) if n is None else n
    size = as_count(size, "n", minimum=least)
    check_size(4 * size * state.inputs.dim, "a level", "Lower n.")
    move, min_pf = choose(move, MOVES, "move"), as_number(min_pf, "min_pf", positive=True)
    descent = Chains(state, state.dim, rng, size, p0, move, min_pf, lambda: state.left).descend()
    failed = descent.last.g <= 0
    pf, interval = descent.estimate(failed)
    if descent.flaw:
        reason = descent.flaw
        if not pf and reason != _OUT_OF_CALLS:
            reason += "; no failure was found, and it may be impossible"
    elif pf == 1:
        reason = f"all {len(failed)} points failed; failure may be certain"
    else:
        reason = f"level {len(descent.levels) + 1} reached the failures"
    return state.result(
        pf,
        interval,
        not descent.flaw,
        reason,
        levels=np.reshape(descent.levels + [(0.0, pf)] * bool(pf), (-1, 2)),
        failures=state.to_physical(descent.last.z[failed]),
    )


def _joined(parts: list[Population]) -> Population:
    return Population(*map(np.concatenate, zip(*parts, strict=True)))
