"""Expectations by a tanh-sinh rule in quantile space, which handles poles and long tails."""

import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np
import scipy

from uq.core import warn
from uq.core.checks import Floats

_OPEN_END = 5.3  # The rule reaches a probability of 1e-137 in a tail.
_CUT_END = 3.2  # Its last node is 1e-17 of the interval away from a cut.
_FAR = 1e-80  # Nodes with a smaller weight show whether an integral diverges.


def normal_rule(
    lower: float, upper: float, degree: int, kinks: Iterable[float]
) -> tuple[Floats, Floats]:
    """Return normal scores and weights that sum to 1, for the levels from `lower` to `upper`.

    The rule is cut at the levels `kinks`, and fine enough for polynomials up to `degree`.
    """
    ends = [lower, *sorted({level for level in kinks if lower < level < upper}), upper]
    scores, weights = [], []
    for a, b in itertools.pairwise(ends):
        near, far, weight = _unit_rule(8 * math.ceil(1 + degree / 8), a == 0, b == 1)
        p, q = a + (b - a) * near, (1 - b) + (b - a) * far
        scores.append(np.copysign(scipy.special.ndtri(np.minimum(p, q)), p - q))
        weights.append(weight * ((b - a) / (upper - lower)))
    return np.concatenate(scores), np.concatenate(weights)


@functools.cache
def _unit_rule(density: int, open_below: bool, open_above: bool) -> tuple[Floats, Floats, Floats]:
    """Return the nodes as distances from 0 and from 1, and the weights."""
    below, above = (_OPEN_END if end else _CUT_END for end in (open_below, open_above))
    t = np.arange(-math.floor(below * density), math.floor(above * density) + 1) / density
    near, far = scipy.special.expit(np.pi * np.sinh(t)), scipy.special.expit(-np.pi * np.sinh(t))
    weights = np.cosh(t) * near * far
    return near, far, weights / weights.sum()


def moments(x: Floats, weights: Floats, order: int) -> float:
    """Return the mean, variance, skewness or excess kurtosis, for `order` 1 to 4, from a rule.

    A moment whose integral diverges is infinite, or NaN if it has no sign.
    """
    middle = x[np.searchsorted(np.cumsum(weights), 0.5)]
    unit = np.abs(x - middle)[weights >= 1e-6 * weights.max()].max() or 1.0
    t = (x - middle) / unit
    mean = _expect(t, weights, 1)
    if order == 1:
        return float(middle + unit * mean)
    variance = _expect(t - mean, weights, 2) if math.isfinite(mean) else math.inf
    if order == 2:
        return float(unit * unit * variance)
    if not 0 < variance < math.inf:
        return math.nan
    standardised = _expect((t - mean) / math.sqrt(variance), weights, order)
    return standardised - 3 if order == 4 else standardised


def _expect(t: Floats, weights: Floats, power: int) -> float:
    """Return the expectation of t**power, with each tail tested for divergence."""
    terms = np.abs(t * weights ** (1 / power)) ** power
    total = 0.0
    for sign, side in (((-1.0) ** power, t < 0), (1.0, t > 0)):
        whole = float(terms[side].sum())
        share = terms[side & (weights < _FAR)].sum() / whole if whole else 0.0
        if not share < 0.3:  # A tail that decays as 1/x leaves 0.4 of the integral that far out.
            whole = math.inf
        elif share > 1e-6:
            warn(f"the tail is so heavy that moment {power} is only a rough estimate.")
        total += sign * whole
    return total
