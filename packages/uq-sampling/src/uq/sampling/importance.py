"""Importance sampling."""

from typing import Any

import numpy as np

from uq.core import InputError, warn
from uq.core.checks import RandomSource, as_array, as_count
from uq.sampling.weighted import WeightedSample

_FEW, _SMALL_SHARE = 100, 0.1


def importance_sample(
    target: Any, proposal: Any, n: int, rng: RandomSource = None, **options: Any
) -> WeightedSample:
    """Draw n points from one distribution, and weight them to stand for another.

    Parameters
    ----------
    target
        A joint or marginal distribution, or a function from ``(n, d)`` points to their log
        density, which may lack a constant.
    proposal
        The joint or marginal distribution to draw from. It must cover the target's support.
    options
        For the proposal's `sample`, such as ``method="sobol"``.
    """
    log_density = getattr(target, "logpdf", target)
    if not callable(log_density):
        raise InputError(f"target must be a distribution or a log density, not {target!r}.")
    if not (hasattr(proposal, "sample") and hasattr(proposal, "logpdf")):
        raise InputError(f"proposal must be a Joint or a marginal, not {proposal!r}.")
    n = as_count(n, "n")
    x = np.reshape(proposal.sample(n, rng=rng, **options), (n, -1))
    logs = as_array(log_density(x.copy()), "the target's log density").ravel()
    if len(logs) != n:
        raise InputError(
            f"the target gave {len(logs)} log densities for {n} points of {x.shape[1]} inputs."
        )
    if (bad := np.flatnonzero(~(logs < np.inf))).size:
        raise InputError(f"the target's log density is {logs[bad[0]]} at {x[bad[0]].tolist()}.")
    if logs.max() == -np.inf:
        raise InputError("the target's density is 0 at every point. Move the proposal onto it.")
    sample = WeightedSample(x, logs - np.ravel(proposal.logpdf(x)))
    if sample.ess < min(_FEW, _SMALL_SHARE * n):
        warn(
            f"the {n} weighted points are worth {sample.ess:.1f} equal ones. "
            "Bring the proposal nearer to the target, or raise n."
        )
    return sample
