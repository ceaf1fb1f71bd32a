"""Latin hypercubes."""

import numpy as np

from uq.core import random_points
from uq.core.checks import Floats


def latin_hypercube(n: int, dim: int, rng: np.random.Generator) -> Floats:
    """Put one point at a random place in each of the n strata of every axis."""
    strata = rng.permuted(np.tile(np.arange(n), (dim, 1)), axis=1).T
    # The margin keeps rounding from pushing a point onto the edge of its stratum.
    margin = n * 2.0**-50
    places: Floats = strata + np.clip(random_points(n, dim, rng), margin, 1 - margin)
    return places / n
