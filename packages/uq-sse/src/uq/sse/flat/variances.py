"""Exact variances of conditional means of a piecewise polynomial, for independent inputs."""

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints
from uq.sse.flat.algebra import inner_products, overlapping_pairs
from uq.sse.flat.pieces import Pieces


def partial_variances(pieces: Pieces) -> tuple[Floats, Floats]:
    """Return Var E[Y | Xi] and Var Y - Var E[Y | all but Xi] for each input i."""
    lower = np.array([leaf.box.lower for leaf in pieces.leaves])
    upper = np.array([leaf.box.upper for leaf in pieces.leaves])
    d, variance = lower.shape[1], pieces.var()
    first, total = np.zeros(d), np.zeros(d)
    for i in np.flatnonzero(pieces.terms.any(axis=0) | (lower > 0).any(axis=0)):
        alone = np.arange(d) == i
        first[i] = _closed_variance(pieces, lower, upper, alone)
        total[i] = variance - _closed_variance(pieces, lower, upper, ~alone)
    first = np.clip(first, 0, variance)
    return first, np.clip(total, first, variance)


def _closed_variance(
    pieces: Pieces, lower: Floats, upper: Floats, given: NDArray[np.bool_]
) -> float:
    """Return Var E[Y | the given inputs].

    Averaging a piece over the other inputs keeps only the terms without them, weighted by the
    piece's width in them. The conditional mean is the sum of these shadows, and its square is a
    sum over the pairs of shadows that overlap.
    """
    from scipy import sparse

    axes = np.flatnonzero(given & (lower > 0).any(axis=0))
    corners = np.column_stack([lower[:, axes], upper[:, axes], np.zeros(len(lower))])
    corners, shadow = np.unique(corners, axis=0, return_inverse=True)
    low, high = corners[:, : len(axes)].copy(), corners[:, len(axes) : -1].copy()

    kept = np.count_nonzero(pieces.terms[:, ~given], axis=1) == 0
    renumbered = np.cumsum(kept) - 1
    piece = np.repeat(np.arange(len(lower)), np.diff(pieces.starts))
    weighted = pieces.centred() * (upper - lower)[:, ~given].prod(axis=1)[piece]
    used = kept[pieces.ids]
    entries = weighted[used], (shadow.ravel()[piece[used]], renumbered[pieces.ids[used]])
    shadows = sparse.csr_array(entries, shape=(len(low), int(kept.sum())))  # Adds equal shadows.
    squares = float((high - low).prod(axis=1) @ (shadows * shadows).sum(axis=1))

    pairs = np.empty((overlapping_pairs(low, high, np.empty((0, 2), np.int64)), 2), np.int64)
    if not len(pairs):
        return squares
    overlapping_pairs(low, high, pairs)
    starts, ends = (
        np.vstack([low, low[pairs].max(axis=1)]),
        np.vstack([high, high[pairs].min(axis=1)]),
    )
    families, which = _families(pieces, axes, starts, ends)
    products = np.empty(len(pairs))
    inner_products(
        pairs,
        which[len(low) :],
        which[: len(low)],
        axes,
        families,
        shadows.indptr.astype(np.int64),
        shadows.indices.astype(np.int64),
        shadows.data,
        pieces.terms[kept],
        renumbered[pieces.below[kept]],
        products,
    )
    return squares + 2 * float((ends - starts)[len(low) :].prod(axis=1) @ products)


def _families(pieces: Pieces, axes: Ints, starts: Floats, ends: Floats) -> tuple[Floats, Ints]:
    """Return the recurrences of the distinct sides of some boxes, and which one each side has."""
    root, degree = pieces.root.basis, pieces.leaves[0].basis.degree
    size = pieces.recurrences.shape[3]
    families: list[Floats] = []
    which = np.empty(starts.shape, np.int64)
    for j, axis in enumerate(axes.tolist()):
        sides, inverse = np.unique(starts[:, j] + 1j * ends[:, j], return_inverse=True)
        which[:, j] = len(families) + inverse
        families += [root.family(axis, s.real, s.imag, degree)[:, :size] for s in sides.tolist()]
    return np.array(families), which
