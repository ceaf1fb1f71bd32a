"""Small probabilities from the density, where a cdf has cancelled or underflowed."""

import math
from collections.abc import Callable

import numpy as np

from uq.core.checks import Floats
from uq.marginals.numerics.logs import log_sum

# An exp-sinh rule on (0, inf), reaching from 1e-19 to 1e137 lengths of decay.
_STEP = 1 / 16
_GRID = np.arange(-4, 6, _STEP)
_LOG_OFFSETS = np.pi / 2 * np.sinh(_GRID)
_LOG_WEIGHTS = _LOG_OFFSETS + np.log(np.pi / 2 * np.cosh(_GRID) * _STEP)
_BATCH = 512
#: No formula is called nearer to a bound: some raise errors on subnormal numbers.
CLOSEST = 1e-305


def towards(x: Floats | float, bound: float, offsets: Floats) -> Floats:
    """Step from x by `offsets`, compressed so that an infinite offset just reaches `bound`."""
    room = bound - x
    if np.isinf(bound):
        return x + math.copysign(1, bound) * offsets
    ratio = offsets / np.abs(room)
    return np.where(ratio < 1, x + room * (ratio / (1 + ratio)), bound - room / (1 + ratio))


def log_tail(logpdf: Callable[[Floats], Floats], x: Floats, bound: float, median: float) -> Floats:
    """Return the log of the density's integral from each x outwards to `bound`."""
    result = np.empty_like(x)
    for start in range(0, len(x), _BATCH):
        rows = slice(start, start + _BATCH)
        result[rows] = _log_tail(logpdf, x[rows], bound, median)
    return result


def _log_tail(logpdf: Callable[[Floats], Floats], x: Floats, bound: float, median: float) -> Floats:
    room = np.abs(bound - x)
    # The rule is scaled to the length over which the density falls by a factor of e.
    reach = np.minimum(room, np.abs(x - median))
    probe = x + np.sign(bound - x) * reach / 1024
    decay = reach / 1024 / np.abs(logpdf(probe) - logpdf(x))
    length = np.where(decay > 0, np.minimum(decay, np.minimum(4 * reach, room)), reach)[:, None]
    offsets = length * np.exp(_LOG_OFFSETS)
    nodes = towards(x[:, None], bound, offsets)
    log_compression = 0 if np.isinf(bound) else 2 * np.log1p(offsets / room[:, None])
    inside = np.abs(bound - nodes) >= CLOSEST
    nodes = np.where(inside, nodes, x[:, None])
    log_densities = logpdf(nodes.ravel()).reshape(nodes.shape)
    terms = log_densities + _LOG_WEIGHTS + np.log(length) - log_compression
    # Far out a formula may give inf * 0.
    return log_sum(np.where(inside & (terms < np.inf), terms, -np.inf))
