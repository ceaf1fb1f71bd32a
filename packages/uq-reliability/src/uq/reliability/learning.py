"""Learning functions, which score candidate runs by the ``(n,)`` means and error bars of g."""

import math

import numpy as np
from scipy import special

from uq.core.checks import Floats


def u_function(mean: Floats, std: Floats) -> Floats:
    """Return minus U, where U is |mean| / std (Echard, Gayton and Lemaire, 2011)."""
    return -np.abs(mean) / std


def expected_feasibility(mean: Floats, std: Floats) -> Floats:
    """Return the mean of how far g lies within two error bars of 0 (Bichon et al., 2008)."""

    def ramp(t: Floats) -> Floats:
        """Return the mean of max(t + Z, 0), for a standard normal Z."""
        return np.asarray(t * special.ndtr(t) + np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi))

    t = -np.minimum(np.abs(mean) / std, 40)
    return std * (ramp(t + 2) - 2 * ramp(t) + ramp(t - 2))
