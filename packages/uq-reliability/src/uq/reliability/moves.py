"""MCMC moves that keep the standard normal distribution. Each proposes a point for each chain."""

import numpy as np

from uq.core.checks import Floats


def conditional(z: Floats, seeds: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Draw points that are correlated with the current ones (Papaioannou et al., 2015)."""
    return np.asarray((1 - scale**2) ** 0.5 * z + scale * rng.standard_normal(z.shape))


def metropolis(z: Floats, seeds: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Accept or reject a step for each coordinate separately (Au and Beck, 2001)."""
    proposed = z + 1.5 * scale * rng.standard_normal(z.shape)
    accepted = (proposed**2 - z**2) / 2 < rng.exponential(size=z.shape)
    return np.where(accepted, proposed, z)


def stretch(z: Floats, seeds: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Move along the line to another chain's seed (Goodman and Weare, 2010)."""
    n, dim = z.shape
    other_chains = (np.arange(n) + rng.integers(1, max(n, 2), n)) % n
    partners = seeds[other_chains]
    max_factor = 1 + 2 * scale / dim**0.5
    factors = ((max_factor - 1) * rng.random(n) + 1) ** 2 / max_factor
    proposed = partners + factors[:, None] * (z - partners)
    minus_log_ratio = np.sum(proposed**2 - z**2, axis=1) / 2 - (dim - 1) * np.log(factors)
    accepted = minus_log_ratio < rng.exponential(size=n)
    return np.where(accepted[:, None], proposed, z)


MOVES = {"adaptive": conditional, "metropolis": metropolis, "stretch": stretch}
