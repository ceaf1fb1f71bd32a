"""Rules for the probabilities and expectations that have no closed form."""

import functools
from collections.abc import Callable

import numpy as np

from uq.copulas import levels
from uq.core.checks import Floats

_POINTS = 2**14


@functools.lru_cache(maxsize=4)
def sobol_points(dim: int, n: int = _POINTS) -> Floats:
    """Return scrambled Sobol' points, the same in every call."""
    from scipy.stats import qmc

    return qmc.Sobol(dim, rng=0).random(n) + 2.0**-31


def sequential_cdf(u: Floats, probabilities: Callable[[Floats, Floats], Floats]) -> Floats:
    """Return the cdf by Genz's (1992) separation of variables.

    ``probabilities(corner, points)`` draws each variable in turn below its level in the corner, and
    returns for each point the product of the conditional probabilities of being there.
    """
    points = sobol_points(u.shape[1])
    # A corner with a level of 0 has the probability 0.
    cdf = [probabilities(corner, points).mean() if corner.all() else 0.0 for corner in u]
    return within_bounds(np.array(cdf), u)


def within_bounds(cdf: Floats, u: Floats) -> Floats:
    """Clip to the bounds of Frechet and Hoeffding, which makes the cube's faces exact."""
    least = u.min(axis=1)
    return np.clip(cdf, np.clip(1 - (1 - u).sum(axis=1), 0, least), least)


@functools.cache
def square_rule() -> tuple[Floats, Floats, Floats]:
    """Return two signed levels and the weights of a trapezoid rule in normal scores."""
    z = np.arange(-7, 7.1, 0.2)
    first, second = (each.ravel() for each in np.meshgrid(z, z))
    weights = np.exp(-(first**2 + second**2) / 2)
    return levels.from_scores(first), levels.from_scores(second), weights / weights.sum()
