"""Sequential Monte Carlo with adaptive tempering (Del Moral, Doucet and Jasra, 2006)."""

import functools
import math

import numpy as np
from scipy import optimize, special

from uq.core import InputError
from uq.core.checks import Floats, as_count, as_number, check_size
from uq.inference.moves.ensemble import differential_evolution
from uq.inference.moves.metropolis import adaptive_metropolis
from uq.inference.result import Posterior, systematic
from uq.inference.target import Target
from uq.inference.walkers import Walkers

_N, _CALLS_A_POINT = 2000, 40
_MOST_MOVES, _MOST_STAGES = 40, 300
# The points have mixed when so few have stayed put, and they remember so little of their start.
_STAYED, _MEMORY = 0.05, 0.25
_SWEEP = functools.partial(adaptive_metropolis, independent=0.7), differential_evolution


def smc(
    target: Target,
    rng: np.random.Generator,
    *,
    n: int | None = None,
    moves: int | None = None,
    keep: float = 0.5,
) -> Posterior:
    """Carry n points from the prior to the posterior, through rising powers of the likelihood.

    Parameters
    ----------
    n
        By default 2000, or a fortieth of `max_calls` if that is less.
    moves
        The MCMC steps of each stage; by default until the points have mixed.
    keep
        The share of the effective sample size that a stage keeps.
    """
    least = 2 * target.dim + 4
    size = (
        int(max(min(_N, target.left / _CALLS_A_POINT), 3 * least))
        if n is None
        else as_count(n, "n", minimum=least)
    )
    moves = None if moves is None else as_count(moves, "moves")
    if not 0 < as_number(keep, "keep") < 1:
        raise InputError(f"keep must lie in (0, 1), not {keep}.")
    check_size(8 * size * target.dim, "the points", "Lower n.")
    z, logs = target.draw(size := int(min(size, target.left)), rng)
    power, evidence, variance, stages, stuck = 0.0, 0.0, 0.0, 0, 0.0
    notes: dict[str, float] = {}
    while True:
        forced = target.left < size or stages >= _MOST_STAGES
        rise = 1 - power if forced else _rise(logs, 1 - power, keep)
        ratios, stages, power = rise * logs, stages + 1, 1.0 if rise == 1 - power else power + rise
        weights = special.softmax(ratios)
        evidence += float(special.logsumexp(ratios)) - math.log(size)
        # Points that remember their start with the correlation r count as (1 - r) / (1 + r) each.
        variance += (float(weights @ weights) - 1 / size) * (1 + stuck) / max(1 - stuck, 0.02)
        if target.left < size or forced:
            break
        rows = np.sort(systematic(weights, size, rng))
        stages_left = 1 if power == 1 else 1.5 + math.log(power) / math.log(keep / 2)
        most = min(moves or _MOST_MOVES, max(target.left / size / stages_left, 1))
        z, logs, stuck = _mix(
            target, z[rows], logs[rows], power, int(most), moves is None, notes, rng
        )
        ratios = np.zeros(size)
        if power == 1:
            break
    distinct = np.bincount(
        np.unique(z, axis=0, return_inverse=True)[1].ravel(), special.softmax(ratios)
    )
    ess = float(1 / (distinct @ distinct) * (1 - stuck / 2))
    converged = ess >= max(0.1 * size, 20) and variance < 1
    reason = f"{stages} stages ended with points worth {ess:.0f} independent ones"
    return Posterior(
        prior=target.prior,
        x=target.to_physical(z),
        log_weights=ratios,
        log_likelihoods=logs,
        ess=ess,
        log_evidence=float(evidence),
        log_evidence_std=math.sqrt(max(variance, 0)),
        calls=target.calls,
        converged=converged,
        reason=reason + ", as max_calls was reached" * (not converged and target.left < size),
    )


def _rise(logs: Floats, most: float, keep: float) -> float:
    """Return the step of the power that keeps a share of the effective sample size."""
    possible = logs[logs > -np.inf] - logs.max()

    def surplus(log_rise: float) -> float:
        weights = np.exp(math.exp(log_rise) * possible)
        return float(weights.sum() ** 2 / (weights @ weights) - keep * len(possible))

    if surplus(math.log(most)) >= 0:
        return most
    return math.exp(optimize.brentq(surplus, -730, math.log(most), xtol=1e-4))


def _mix(
    target: Target,
    z: Floats,
    logs: Floats,
    power: float,
    most: int,
    early: bool,
    sizes: dict[str, float],
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Move the points, and return them, their likelihoods and what they remember of the start."""
    first, first_logs, memory = z, logs, 1.0
    for step in range(most):
        name, halves = ("size", "difference")[step % 2], np.array_split(z, 2)
        size = sizes.setdefault(name, (2.38, 1.68)[step % 2] / z.shape[1] ** 0.5)
        # Each half learns from the other. A proposal fitted to the points that it moves would pull
        # them together, and raise the evidence.
        parts = [
            Walkers(own, own[:, 0], past=other, notes={name: size, "spanning": True})
            for own, other in (halves, halves[::-1])
        ]
        moved = [_SWEEP[step % 2](part, rng) for part in parts]
        tried = np.vstack([points for points, _ in moved])
        ratios = np.concatenate([np.broadcast_to(each, len(points)) for points, each in moved])
        new = target(tried)
        ratios += power * (new - logs) - np.sum(tried**2 - z**2, axis=1) / 2
        taken = ratios > -rng.standard_exponential(len(z))
        if parts[0].notes.get("walked", True):
            sizes[name] = size * math.exp(3 * (taken[: len(halves[0])].mean() - 0.3))
        z, logs = np.where(taken[:, None], tried, z), np.where(taken, new, logs)
        stayed = float(np.mean((z == first).all(axis=1)))
        memory = max(stayed, _correlation(first_logs, logs))
        if (
            early
            and stayed < _STAYED
            and memory < _MEMORY
            and np.mean([*map(_correlation, first.T, z.T)]) < 2 * _MEMORY
        ):
            break
    return z, logs, memory


def _correlation(a: Floats, b: Floats) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(abs(a @ b) / (math.hypot(*a) * math.hypot(*b) or math.inf))
