"""Telling an output that varies from one that shows only the rounding of arithmetic."""

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats

__all__ = ["are_constant"]

# This is 450 times the spacing of floats, as a long sum collects many rounding errors.
_ROUNDING = 1e-13


def are_constant(y: Floats) -> NDArray[np.bool_]:
    """Return, for each of the k outputs of n runs, whether they agree to 13 digits.

    Examples
    --------
    >>> are_constant(np.array([[1000, 1e9], [1000 + 2e-12, 1e9 + 1]])).tolist()
    [True, False]
    """
    columns = y.reshape(len(y), -1)
    lowest, highest = columns.min(axis=0), columns.max(axis=0)
    return np.asarray(highest - lowest <= _ROUNDING * np.abs(highest))
