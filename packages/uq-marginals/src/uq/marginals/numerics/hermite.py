"""A marginal's series in the orthonormal Hermite polynomials of its normal score."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from uq.core.checks import Floats
from uq.marginals.numerics.logs import normal_logpdf

TERMS = 128


def _rows(z: Floats, weights: Floats) -> Iterator[Floats]:
    """Yield each polynomial at z, multiplied by the weights, by the three-term recurrence."""
    before, row = np.zeros_like(z), weights
    for k in range(TERMS):
        yield row
        before, row = row, (z * row - math.sqrt(k) * before) / math.sqrt(k + 1)


@functools.lru_cache(maxsize=3)
def _rule(density: int) -> tuple[Floats, Floats]:
    z = np.arange(-13 * density, 13 * density + 1) / density
    return z, np.array(list(_rows(z, np.exp(normal_logpdf(z)) / density)))


def by_trapezoids(quantiles: Callable[[Floats], Floats], density: int) -> Floats:
    """Return the coefficients from `density` nodes for each unit of the score."""
    z, rows = _rule(density)
    x = quantiles(z)
    series: Floats = np.einsum("ij,j->i", rows, x - x[len(x) // 2])
    series[0] += x[len(x) // 2]
    return series


def of_steps(mean: float, scores: Floats, jumps: Floats) -> Floats:
    """Return the exact coefficients of a function that jumps at some scores."""
    sums = [row.sum() for row in _rows(scores, jumps * np.exp(normal_logpdf(scores)))]
    return np.append(mean, sums[:-1] / np.sqrt(np.arange(1, TERMS)))
