"""Moves that leave the standard normal law as it is. Each proposes a point for every chain."""

import numpy as np

from uq.core.checks import Floats


def conditional(z: Floats, seeds: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Draw points that are correlated with the present ones (Papaioannou et al., 2015)."""
    return np.asarray((1 - scale**2) ** 0.5 * z + scale * rng.standard_normal(z.shape))


def metropolis(z: Floats, seeds: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Accept or refuse a step for each coordinate apart (Au and Beck, 2001)."""
    tried = z + 1.5 * scale * rng.standard_normal(z.shape)
    return np.where((tried**2 - z**2) / 2 < rng.exponential(size=z.shape), tried, z)


def stretch(z: Floats, seeds: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Move along the line to another chain's seed (Goodman and Weare, 2010)."""
    n, dim = z.shape
    partners = seeds[(np.arange(n) + rng.integers(1, max(n, 2), n)) % n]
    most = 1 + 2 * scale / dim**0.5
    factors = ((most - 1) * rng.random(n) + 1) ** 2 / most
    tried = partners + factors[:, None] * (z - partners)
    cost = np.sum(tried**2 - z**2, axis=1) / 2 - (dim - 1) * np.log(factors)
    return np.where((cost < rng.exponential(size=n))[:, None], tried, z)


MOVES = {"adaptive": conditional, "metropolis": metropolis, "stretch": stretch}
