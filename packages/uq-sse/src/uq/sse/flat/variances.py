"""Exact variances of conditional means of a piecewise polynomial, for independent inputs."""

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints
from uq.sse.flat.algebra import inner_products, overlapping_pairs
from uq.sse.flat.pieces import Pieces


def closed_and_total(pieces: Pieces, group: NDArray[np.bool_]) -> tuple[float, float]:
    """Return Var E[Y | the group] and Var Y - Var E[Y | all other inputs]."""
    is_in_a_term = pieces.terms[:, group].any()
    is_cut = pieces.corners[0][:, group].any()
    if not is_in_a_term and not is_cut:
        return 0.0, 0.0
    variance = pieces.var()
    closed = min(max(_closed_variance(pieces, group), 0.0), variance)
    return closed, min(max(variance - _closed_variance(pieces, ~group), closed), variance)


def _closed_variance(pieces: Pieces, given: NDArray[np.bool_]) -> float:
    """Return Var E[Y | the given inputs].

    Averaging a piece over the other inputs keeps only the terms without them, weighted by the
    piece's width in them. That projects the piece on the given inputs. The conditional mean is the
    sum of the projections, and its square is a sum over the pairs of projections that overlap.
    """
    from scipy import sparse

    lower, upper = pieces.corners
    axes = np.flatnonzero(given & (lower > 0).any(axis=0))
    corners = np.column_stack([lower[:, axes], upper[:, axes], np.zeros(len(lower))])
    corners, projection_of_piece = np.unique(corners, axis=0, return_inverse=True)
    low, high = corners[:, : len(axes)].copy(), corners[:, len(axes) : -1].copy()

    kept = np.count_nonzero(pieces.terms[:, ~given], axis=1) == 0
    renumbered = np.cumsum(kept) - 1
    piece = np.repeat(np.arange(len(lower)), np.diff(pieces.starts))
    weighted = pieces.centred() * (upper - lower)[:, ~given].prod(axis=1)[piece]
    used = kept[pieces.ids]
    entries = (
        weighted[used],
        (projection_of_piece.ravel()[piece[used]], renumbered[pieces.ids[used]]),
    )
    # The sparse matrix adds up the projections that lie on the same box.
    projections = sparse.csr_array(entries, shape=(len(low), int(kept.sum())))
    squares = float((high - low).prod(axis=1) @ (projections * projections).sum(axis=1))

    n_pairs = overlapping_pairs(low, high, np.empty((0, 2), np.int64))
    if n_pairs == 0:
        return squares
    pairs = np.empty((n_pairs, 2), np.int64)
    overlapping_pairs(low, high, pairs)
    # The corners of the projections' boxes, followed by those of the pairs' intersections.
    starts = np.vstack([low, low[pairs].max(axis=1)])
    ends = np.vstack([high, high[pairs].min(axis=1)])
    families, which = _families(pieces, axes, starts, ends)
    products = np.empty(len(pairs))
    inner_products(
        pairs,
        which[len(low) :],
        which[: len(low)],
        axes,
        families,
        projections.indptr.astype(np.int64),
        projections.indices.astype(np.int64),
        projections.data,
        pieces.terms[kept],
        renumbered[pieces.below[kept]],
        products,
    )
    return squares + 2 * float((ends - starts)[len(low) :].prod(axis=1) @ products)


def _families(pieces: Pieces, axes: Ints, starts: Floats, ends: Floats) -> tuple[Floats, Ints]:
    """Return the recurrences of the distinct sides of some boxes, and which one each side has."""
    root, degree = pieces.tree.root.basis, pieces.tree._degree
    size = pieces.recurrences.shape[3]
    families: list[Floats] = []
    which = np.empty(starts.shape, np.int64)
    for j, axis in enumerate(axes.tolist()):
        # As complex numbers, the pairs of levels can be compared in one flat array.
        sides, inverse = np.unique(starts[:, j] + 1j * ends[:, j], return_inverse=True)
        which[:, j] = len(families) + inverse
        families += [root.family(axis, s.real, s.imag, degree)[:, :size] for s in sides.tolist()]
    return np.array(families), which
