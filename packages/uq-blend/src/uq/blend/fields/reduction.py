"""Reducing a field to a few of its own columns, from which linear regression gives the others.

This is empirical interpolation (Barrault et al., 2004), with the greedy choice of columns of
Farahat et al. (2011). Principal components need a few less numbers for the same truncation, but a
column keeps the structure that surrogates find easy, such as being a product of powers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats, Ints

# A column that is chosen has at least this share of the greatest residual norm. A smaller one would
# get large coefficients, which magnify the error of its surrogate.
_LEAST_RESIDUAL = 0.5
_MOST_CANDIDATES = 128
# Values that differ by less than this share of a column's size differ by rounding.
_ROUNDING = 1e-13
# A field's squared error is summed in its own units. This share of each column's error relative to
# its own variance is added, so that the columns that vary little are not neglected.
_RELATIVE_SHARE = 0.1
_LEAST_RELATIVE_STD = 1e-3  # Of the field's. Less may be a solver's rounding at a fixed end.


class Regression(NamedTuple):
    """The columns of a field as ``offset + z @ basis``, where z are the reduced outputs."""

    offset: Floats
    basis: Floats


def standardised(y: Floats, has_one_unit: bool) -> Floats:
    """Return centred columns whose summed squares measure the error, and sum to about 1."""
    centred: Floats = y - y[0]
    centred -= centred.mean(axis=0)
    centred[:, np.ptp(y, axis=0) <= _ROUNDING * np.abs(y).max(axis=0)] = 0
    size = np.abs(centred).max(axis=None if has_one_unit else 0)
    centred /= np.where(size > 0, size, 1)
    squares = np.sum(centred**2, axis=0)
    if not squares.any():
        return centred
    if has_one_unit:
        typical = squares.mean()
        floor = _LEAST_RELATIVE_STD**2 * typical
        weights = 1 / typical + _RELATIVE_SHARE / np.maximum(squares, floor)
    else:
        weights = 1 / np.where(squares > 0, squares, 1)
    centred *= np.sqrt(weights / (weights @ squares))
    return centred


def compressed(scaled: Floats) -> Floats:
    """Return at most n columns that have the same summed squared error under any regression."""
    n, k = scaled.shape
    return np.asarray(np.linalg.qr(scaled.T, mode="r")).T if k > n else scaled


def informative_columns(scaled: Floats) -> Iterator[int]:
    """Yield columns one by one, each explaining the most of what the earlier ones have left."""
    n, k = scaled.shape
    residual = np.asarray(np.linalg.qr(scaled, mode="r")) if n > k else scaled.copy()
    rounding = _ROUNDING * np.linalg.norm(residual)
    while True:
        norms = np.linalg.norm(residual, axis=0)
        if norms.max() <= rounding:
            return
        large = np.flatnonzero(norms >= _LEAST_RESIDUAL * norms.max())
        candidates = large[:: 1 + len(large) // _MOST_CANDIDATES]
        directions = residual[:, candidates] / norms[candidates]
        projections = directions.T @ residual
        # Rounding makes the choice among equal columns the same in any units.
        explained = np.linalg.norm(projections, axis=1).astype(np.float32)
        best = int(explained.argmax())
        residual -= np.outer(directions[:, best], projections[best])
        yield int(candidates[best])


def regress(z: Floats, y: Floats) -> Regression:
    """Fit ``(n, k)`` columns to ``(n, r)`` reduced outputs by least squares."""
    centre, inverse = _pseudoinverse(z)
    shifted = y - y[0]
    mean = shifted.mean(axis=0)
    basis = inverse @ (shifted - mean)
    return Regression(y[0] + mean - centre @ basis, basis)


def predict_held_out(z: Floats, y: Floats, at: Floats, folds: Ints) -> Floats:
    """Predict each fold of y from its rows of `at`, by a regression on the other folds of z."""
    predicted, shifted = np.empty(y.shape), y - y[0]
    for fold in range(int(folds.max()) + 1):
        is_held_out = folds == fold
        centre, inverse = _pseudoinverse(z[~is_held_out])
        known = shifted[~is_held_out]
        mean = known.mean(axis=0)
        known -= mean
        change = np.linalg.multi_dot([at[is_held_out] - centre, inverse, known])
        predicted[is_held_out] = y[0] + mean + change
    return predicted


def _pseudoinverse(z: Floats) -> tuple[Floats, Floats]:
    """Return the columns' means, and the pseudoinverse of the centred columns."""
    centre = z.mean(axis=0)
    sizes = np.abs(z - centre).max(axis=0, initial=0)
    sizes[sizes <= _ROUNDING * np.abs(z).max(axis=0)] = np.inf
    return centre, np.linalg.pinv((z - centre) / sizes, 1e-12) / sizes[:, None]
