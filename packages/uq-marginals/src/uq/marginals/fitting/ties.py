"""What repeated values in a column mean: atoms, the levels of a grid, or mere rounding."""

import numpy as np
import scipy

from uq.core.checks import Floats
from uq.marginals.fitting.sample import Sample

_CHANCE = 1e-3  # A pattern that is less likely than this is not due to chance.
_NEIGHBOURS = 5  # On each side of a value.
_CONTRAST = 3  # An atom is at least this many times as frequent as ordinary values.
_FEWEST_REPEATS = 4
_LEAST_SHARE = 0.005
_MOST_ATOMS = 20
_FEWEST_OTHERS = 5  # The distinct values that a fit to the rest needs.
_MOST_LEVELS = 64


def find_atoms(sample: Sample) -> Floats:
    """Return the values that repeat far more often than rounding can explain.

    Rounding makes a value about as frequent as its neighbours, and leaves no gap between them.
    """
    counts = sample.weights
    is_frequent = counts >= max(_FEWEST_REPEATS, _LEAST_SHARE * sample.size)
    if not is_frequent.any():
        return np.empty(0)
    ordinary = np.flatnonzero(counts < _least_outstanding_count(counts))
    atoms = [i for i in np.flatnonzero(is_frequent).tolist() if _is_atom(sample, i, ordinary)]
    leaves_enough = len(counts) - len(atoms) >= _FEWEST_OTHERS
    return sample.x[atoms] if leaves_enough else np.empty(0)


def is_balanced(sample: Sample) -> bool:
    """Tell whether the values repeat equally often, as in a grid that has lost few runs."""
    counts = sample.weights
    if counts.min() < 2 or len(counts) > _MOST_LEVELS:
        return False
    statistic = np.sum((counts - counts.mean()) ** 2) / counts.mean()
    return bool(scipy.special.chdtr(len(counts) - 1, statistic) < _CHANCE)


def has_uneven_levels(sample: Sample) -> bool:
    """Tell whether nearly all values repeat, although they lie too unevenly to be rounded."""
    singles = np.count_nonzero(sample.weights == 1)
    if not 3 <= len(sample.x) <= _MOST_LEVELS or singles > 0.02 * sample.size:
        return False
    gaps = np.diff(sample.x)
    equals_next = np.abs(np.diff(gaps)) < 0.01 * gaps[1:]
    return bool(equals_next.mean() < 0.5)


def _least_outstanding_count(counts: Floats) -> float:
    """Return the least count of a few values that are all far more frequent than the others."""
    most = max(min(_MOST_ATOMS, len(counts) - _FEWEST_OTHERS), 0)
    largest = np.sort(counts)[::-1][: most + 1]
    is_drop = largest[:-1] >= np.maximum(_CONTRAST * largest[1:], _FEWEST_REPEATS)
    return float(largest[:-1][is_drop].min(initial=np.inf))


def _is_atom(sample: Sample, index: int, ordinary: np.ndarray) -> bool:
    others = ordinary[ordinary != index]
    start = int(np.searchsorted(others, index)) - _NEIGHBOURS
    start = max(min(start, len(others) - 2 * _NEIGHBOURS), 0)
    near = others[start : start + 2 * _NEIGHBOURS]
    if len(near) < _FEWEST_OTHERS:
        return False
    x, counts, count = sample.x[near], sample.weights[near], sample.weights[index]
    # The most frequent neighbour does not count, as it may be another atom.
    if count < _CONTRAST * np.sort(counts)[-2]:
        return False
    # Values can have been rounded at most to the least gap between them.
    density = counts[1:-1].sum() / (x[-1] - x[0])
    expected = _CONTRAST * density * np.diff(x).min()
    return bool(scipy.special.pdtrc(count - 1, expected) < _CHANCE)
