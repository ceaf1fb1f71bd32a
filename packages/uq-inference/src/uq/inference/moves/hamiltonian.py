"""Hamiltonian Monte Carlo (Neal, 2011)."""

import math

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_count
from uq.inference.moves.metropolis import Proposal
from uq.inference.walkers import Walkers

_MOST_LEAPS = 32


def hamiltonian(
    walkers: Walkers, rng: np.random.Generator, *, leaps: int | None = None
) -> Proposal:
    """Follow the gradient for some `leaps`, by default for about a quarter of an orbit.

    The mass is the inverse covariance of the past, and the size of a leap adapts.
    """
    if walkers.gradient is None:
        raise InputError("Hamiltonian moves need the log density's gradient. Pass gradient=.")
    if walkers.fresh:
        walkers.notes["root"] = walkers.root()
    root, (n, dim) = walkers.notes["root"], walkers.x.shape
    size = walkers.tuned("leap", dim**-0.25, 0.75)
    count = min(math.ceil(1.6 / size), _MOST_LEAPS) if leaps is None else as_count(leaps, "leaps")
    sizes, x, alive = size * rng.uniform(0.6, 1.2, (n, 1)), walkers.x, np.ones(n, bool)

    def force(points: Floats) -> Floats:
        slopes = as_array(walkers.gradient(points.copy()), "the gradient")  # type: ignore[misc]
        if slopes.size != points.size:
            raise InputError(f"the gradient must have shape {points.shape}, not {slopes.shape}.")
        return np.asarray(slopes.reshape(points.shape) @ root)

    first = rng.standard_normal((n, dim))
    with np.errstate(all="ignore"):  # A leap that is too long diverges, and is refused.
        momentum = first + sizes / 2 * force(x)
        for leap in range(count):
            x = x + sizes * momentum @ root.T
            alive &= np.isfinite(x).all(axis=1)
            x = np.where(alive[:, None], x, walkers.x)
            momentum = momentum + sizes * force(x) / (1 + (leap == count - 1))
        ratios = np.sum(first**2 - momentum**2, axis=1) / 2
    return x, np.where(alive & np.isfinite(ratios), ratios, -np.inf)
