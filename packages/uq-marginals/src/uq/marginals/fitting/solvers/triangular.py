"""The maximum-likelihood triangular distribution.

Between two neighbouring values, the log-likelihood is convex in the mode. So the best mode is one
of the values, and for each of them the likelihood is smooth in the two bounds.
"""

import math

import numpy as np

from uq.core.checks import Floats
from uq.marginals.fitting.sample import Sample
from uq.marginals.fitting.solvers.newton import Expansion, Maximum, ascend

_GRID_STEP = 0.35  # Between the logarithms of neighbouring gaps.
_GRID_ERROR = 0.3  # The log-likelihood that a mode may lose by that step.
_MOST_MODES = 4


def solve_triangular(sample: Sample) -> dict[str, float] | None:
    """Rank all modes with the bounds on a grid, and then find the exact bounds of the best few.

    A gap is the distance from the data to a bound, as a share of the data's range.
    """
    width = sample.most - sample.least
    # Each value's distance from the least and from the greatest one, as a share of the range.
    depths = np.array([sample.x - sample.least, sample.most - sample.x]) / width
    values, gaps = _on_grid(depths, sample.shares)
    close = np.flatnonzero(values >= values.max() - _GRID_ERROR / sample.size)
    queue = close[np.argsort(-values[close])][:_MOST_MODES].tolist()
    fits: dict[int, Maximum] = {}
    while queue:
        mode = queue.pop()
        found = _best_gaps(depths, sample.shares, mode, gaps[:, mode])
        if found is None:
            return None
        fits[mode] = found
        # The exact bounds may favour a neighbouring mode.
        favoured = _best_mode(depths, sample.shares, found.point)
        if favoured not in fits and favoured not in queue:
            queue.append(favoured)
    if not fits:
        return None
    mode = max(fits, key=lambda each: fits[each].value)
    below, above = fits[mode].point.tolist()
    return {
        "lower": sample.least - width * below,
        "mode": float(sample.x[mode]),
        "upper": sample.most + width * above,
    }


def _on_grid(depths: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return each mode's mean log-likelihood less log 2, ``(n,)``, and its gaps, ``(2, n)``."""
    least_gap = min(shares[0], shares[-1]) / 20
    grid = np.exp(np.arange(math.log(max(least_gap, 1e-12)), 1, _GRID_STEP))
    rising = _side_sums(depths[0], shares, grid)
    falling = _side_sums(depths[1, ::-1], shares[::-1], grid)[::-1]
    modes, span = np.arange(len(shares)), np.ones(len(shares))
    # Only the term -log(span) couples the two sides. With its tangent in its place, each side's gap
    # can be maximised separately.
    for _ in range(3):
        tangent = grid / span[:, None]
        left, right = (rising - tangent).argmax(axis=1), (falling - tangent).argmax(axis=1)
        gaps = grid[np.array([left, right])]
        gaps[0, 0] = gaps[1, -1] = 0  # A mode at an end of the data is also the bound there.
        span = 1 + gaps[0] + gaps[1]
    return rising[modes, left] + falling[modes, right] - np.log(span), gaps


def _best_mode(depths: Floats, shares: Floats, gaps: Floats) -> int:
    below, above = np.maximum(gaps, 1e-300)[:, None]
    rising = _side_sums(depths[0], shares, below)
    falling = _side_sums(depths[1, ::-1], shares[::-1], above)[::-1]
    return int((rising + falling).argmax())


def _side_sums(depths: Floats, shares: Floats, grid: Floats) -> Floats:
    """Sum the log heights of the values before each mode (rows), for each gap (columns)."""
    logs = np.log(depths[:, None] + grid)
    sums: Floats = np.cumsum(shares[:, None] * logs, axis=0) - np.cumsum(shares)[:, None] * logs
    return sums


def _best_gaps(depths: Floats, shares: Floats, mode: int, start: Floats) -> Maximum | None:
    """Return the best gaps for a mode, and their mean log-likelihood less log 2."""
    # Each side's log heights are those of its values, less that of the mode.
    weights = np.zeros_like(depths)
    weights[0, :mode], weights[1, mode + 1 :] = shares[:mode], shares[mode + 1 :]
    weights[:, mode] = -weights.sum(axis=1)
    free = start > 0  # The other gaps stay 0.

    def expand(log_gaps: Floats) -> Expansion:
        gaps = np.exp(log_gaps)
        distances = depths + gaps[:, None]
        ratios = gaps[:, None] / distances
        span = 1 + float(gaps @ free)
        span_slopes = gaps * free / span
        value = float(np.vdot(weights, np.log(distances))) - math.log(span)
        weighted = weights * ratios
        gradient = weighted.sum(axis=1) - span_slopes
        hessian = np.diag(gradient - (weighted * ratios).sum(axis=1))
        return Expansion(value, gradient, hessian + span_slopes * span_slopes[:, None])

    found = ascend(expand, np.log(np.where(free, start, 1.0)))
    return None if found is None else Maximum(np.exp(found.point) * free, found.value)
