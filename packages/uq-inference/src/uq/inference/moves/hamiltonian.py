"""Hamiltonian Monte Carlo (Neal, 2011)."""

import math

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_count
from uq.inference.walkers import Proposal, Walkers

_MAX_LEAPS = 32


def hamiltonian(
    walkers: Walkers, rng: np.random.Generator, *, leaps: int | None = None
) -> Proposal:
    """Take `leaps` leapfrog steps, by default enough for about a quarter of an orbit.

    The mass matrix is the inverse covariance of the past, and the step size adapts.
    """
    gradient = walkers.gradient
    if gradient is None:
        raise InputError("Hamiltonian moves need the log density's gradient. Pass gradient=.")
    if walkers.fresh:
        walkers.notes["root"] = walkers.root()
    root = walkers.notes["root"]
    n, dim = walkers.x.shape
    size = walkers.tuned("leap", dim**-0.25, 0.75)
    count = min(math.ceil(1.6 / size), _MAX_LEAPS) if leaps is None else as_count(leaps, "leaps")
    sizes = size * rng.uniform(0.6, 1.2, (n, 1))

    def force(points: Floats) -> Floats:
        slopes = as_array(gradient(points.copy()), "the gradient")
        if slopes.size != points.size:
            raise InputError(f"the gradient must have shape {points.shape}, not {slopes.shape}.")
        return np.asarray(slopes.reshape(points.shape) @ root)

    x = walkers.x
    is_finite = np.ones(n, bool)
    first_momentum = rng.standard_normal((n, dim))
    with np.errstate(all="ignore"):  # A step that is too long diverges, and is rejected.
        momentum = first_momentum + sizes / 2 * force(x)
        for leap in range(count):
            x = x + sizes * momentum @ root.T
            is_finite &= np.isfinite(x).all(axis=1)
            x = np.where(is_finite[:, None], x, walkers.x)
            impulse = sizes * force(x)
            is_last = leap == count - 1
            momentum = momentum + (impulse / 2 if is_last else impulse)
        log_ratios = np.sum(first_momentum**2 - momentum**2, axis=1) / 2
    return x, np.where(is_finite & np.isfinite(log_ratios), log_ratios, -np.inf)
