"""Upper estimates of a likelihood's maximum, by which a search can be skipped."""

import math
from collections.abc import Callable

# Real likelihoods are not parabolas. An estimate allows for this much log-likelihood, for this
# share of the spread of the three values, and for this multiple of the predicted rise.
_MARGIN = 0.5
_SPREAD_SHARE = 0.1
_RISE_FACTOR = 2.0


def parabola_ceiling(
    loglik: Callable[[float], float], first: float, step: float, at_bound: bool
) -> float:
    """Return a value that the maximum stays below, from three points that are a step apart.

    With `at_bound`, the parameter cannot be less than `first`. The result is infinite where the
    points do not show a peak.
    """
    values = [loglik(first + k * step) for k in range(3)]
    left, middle, right = values
    if not math.isfinite(sum(values)):
        return math.inf
    best = max(values)
    slack = _MARGIN + _SPREAD_SHARE * (best - min(values))
    slope, curvature = (right - left) / 2, left - 2 * middle + right
    if curvature >= 0:
        peak_is_at_bound = at_bound and best == left
        return best + slack if peak_is_at_bound else math.inf
    peak = -slope / curvature  # In steps from the middle point.
    if at_bound:
        peak = max(peak, -1)
    rise = middle + slope * peak + curvature * peak**2 / 2 - best
    return best + _RISE_FACTOR * max(rise, 0) + slack
