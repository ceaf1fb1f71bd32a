"""The maximum-likelihood Gumbel distribution.

Applied to logarithms, it also gives the Weibull and Frechet distributions.
"""

import math

import numpy as np

from uq.marginals.fitting.sample import Sample

_MAX_STEPS = 60


def solve_gumbel(sample: Sample, side: int) -> tuple[float, float] | None:
    """Return the location and scale of the distribution of maxima (side 1) or of minima (side -1).

    With y the distance from the end of the short tail, the scale s solves
    s = mean(y) - sum(y exp(-y / s)) / sum(exp(-y / s)). The right side falls as s grows, so
    there is one root, and it lies between 0 and mean(y).
    """
    # This is Newton's method in a bracket. It took 0.04 ms on 2,000 values, and brentq 0.07 ms.
    end = sample.least if side > 0 else sample.most
    y = side * (sample.x - end) / sample.std
    mean = sample.average(y)
    low, high = 0.0, mean
    scale = min(math.sqrt(6) / math.pi, mean)
    for _ in range(_MAX_STEPS):
        tilted = sample.shares * np.exp(y / -scale)
        total = float(tilted.sum())
        tilted_mean = float(tilted @ y) / total
        tilted_variance = float(tilted @ (y * y)) / total - tilted_mean**2
        excess = scale - mean + tilted_mean
        step = excess / (1 + tilted_variance / scale**2)
        if abs(step) < 1e-11 * scale:
            return end - side * sample.std * scale * math.log(total), sample.std * scale
        low, high = (low, scale) if excess > 0 else (scale, high)
        scale = scale - step if low < scale - step < high else (low + high) / 2
    return None
