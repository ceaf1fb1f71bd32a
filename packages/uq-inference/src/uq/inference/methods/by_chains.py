"""A posterior by MCMC in the prior's normal space, which has no bounds and no units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_count, check_options
from uq.inference.result import Posterior
from uq.inference.sampler import MOVES, Run, verdict
from uq.inference.target import Target

_STEPS, _CANDIDATES = 3000, 20


def by_chains(
    target: Target,
    rng: np.random.Generator,
    *,
    chains: int | None = None,
    steps: int | None = None,
    move: Any = "adaptive_metropolis",
    burn_in: int | None = None,
    thin: int | None = None,
    **options: Any,
) -> Posterior:
    """Run `chains` from the likeliest of some points of the prior; see `mcmc` for the rest."""
    check_options(MOVES.resolve(move), options, f"the method 'mcmc' with the move {move!r}", skip=2)
    most = max(16, 2 * target.dim + 2)
    count = (
        int(max(min(most, target.left / 500), 4)) if chains is None else as_count(chains, "chains")
    )
    steps = _STEPS if steps is None else as_count(steps, "steps")
    if target.left < 10 * count:
        raise InputError(f"max_calls must be at least {10 * count} for {count} chains.")
    z, logs = target.draw(int(min(_CANDIDATES * count, max(target.left / 10, count))), rng)
    best = np.argsort(-logs, kind="stable")[:count]
    start = z[np.resize(best[logs[best] > -np.inf], count)]

    def density(z: Floats) -> Floats:
        return np.asarray(target(z) - np.sum(z**2, axis=1) / 2)

    names, steps = target.prior.names, int(min(steps, target.left / count - 1))
    normal = Run.of(density, start, steps, move, rng, burn_in, thin, None, names, options).advance(
        density
    )
    z = normal.samples.reshape(-1, target.dim)
    x, logs = target.to_physical(z), normal.log_density.ravel() + np.sum(z**2, axis=1) / 2
    converged, reason = verdict(normal.samples, names)
    densities = (logs + target.prior.logpdf(x)).reshape(count, -1)
    return Posterior(
        prior=target.prior,
        x=x,
        log_weights=np.zeros(len(x)),
        log_likelihoods=logs,
        ess=float(normal.ess().min()) if len(x) >= 4 * count else math.nan,
        calls=target.calls,
        converged=converged,
        reason=reason,
        chains=replace(
            normal, samples=x.reshape(normal.samples.shape), log_density=densities, _state={}
        ),
    )
