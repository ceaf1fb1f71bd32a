"""Signed levels, which hold both tails exactly: s > 0 is the level s, and s < 0 is 1 + s.

A level is a probability u. It is stored as u up to 1/2, and as u - 1 above that. So abs(s) is the
probability of the smaller tail, and replacing u by 1 - u only changes the sign of s.
"""

import numpy as np
from scipy import special

from uq.core.checks import Floats

TINY = 1e-300
#: The doubles next to 0 and 1, to which the edges of the cube are moved.
INSIDE = (TINY, 1 - 2.0**-53)
#: For each rotation of a pair copula, the factors of its two signed levels: -1 reverses an axis.
SIGNS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}


def from_levels(u: Floats) -> Floats:
    """Return the signed form of levels in [0, 1]."""
    return np.where(u <= 0.5, np.maximum(u, TINY), np.minimum(u - 1, -TINY))


def to_levels(s: Floats) -> Floats:
    """Return plain levels."""
    return np.where(s > 0, s, 1 + s)


def from_scores(z: Floats) -> Floats:
    """Return the signed levels of standard normal values."""
    return np.copysign(np.maximum(special.ndtr(-np.abs(z)), TINY), -z)


def to_scores(s: Floats) -> Floats:
    """Return standard normal values."""
    return np.copysign(special.ndtri(np.abs(s)), -s)
