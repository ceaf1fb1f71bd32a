"""Kernels that rewrite a polynomial in the orthonormal basis of a smaller box, exactly.

A polynomial is a dense vector of coefficients over `terms`. This set is downward closed: with each
term, it holds all terms of lower degrees, and those come before it. ``below[t, j]`` is the index of
term t with one degree less in input j.
Many polynomials are stored as the rows of a sparse matrix: `starts`, `ids` and `values`.
"""

import numpy as np
from numpy.typing import NDArray

from uq.core import jit
from uq.core.checks import Floats, Ints

Terms = NDArray[np.uint8]


@jit
def inherit(
    vector: Floats, old: Floats, new: Floats, terms: Terms, below: Ints, scratch: Floats
) -> None:
    """Rewrite a vector in place, from the ``(d, 2, p + 1)`` recurrence `old` to `new`."""
    for axis in range(len(old)):
        _rebase(vector, axis, old[axis], new[axis], terms, below, scratch)


@jit
def overlapping_pairs(lower: Floats, upper: Floats, out: Ints) -> int:
    """Count the pairs a < b of boxes that overlap, and write as many as fit into `out`."""
    count = 0
    for a in range(len(lower)):
        for b in range(a + 1, len(lower)):
            for j in range(lower.shape[1]):
                if lower[a, j] >= upper[b, j] or lower[b, j] >= upper[a, j]:
                    break
            else:
                if count < len(out):
                    out[count, 0], out[count, 1] = a, b
                count += 1
    return count


@jit
def inner_products(
    pairs: Ints,
    shared: Ints,
    own: Ints,
    axes: Ints,
    families: Floats,
    starts: Ints,
    ids: Ints,
    values: Floats,
    terms: Terms,
    below: Ints,
    out: Floats,
) -> None:
    """Write the mean of each pair's product on the box that the two share.

    On ``axes[j]``, polynomial a has the recurrence ``families[own[a, j]]``, and the shared box of
    pair i has ``families[shared[i, j]]``.
    """
    vectors = np.empty((2, len(terms)))
    scratch = np.empty((families.shape[2], families.shape[2] + 1))
    for i in range(len(pairs)):
        for side in range(2):
            a, vector = pairs[i, side], vectors[side]
            for t in range(len(vector)):
                vector[t] = 0.0
            for entry in range(starts[a], starts[a + 1]):
                vector[ids[entry]] = values[entry]
            for j in range(len(axes)):
                old, new = families[own[a, j]], families[shared[i, j]]
                _rebase(vector, axes[j], old, new, terms, below, scratch)
        total = 0.0
        for t in range(len(terms)):
            total += vectors[0, t] * vectors[1, t]
        out[i] = total


@jit
def _rebase(
    vector: Floats, axis: int, old: Floats, new: Floats, terms: Terms, below: Ints, c: Floats
) -> None:
    """Change one input's polynomials, given that old p[k] is the sum of c[k, j] new p[j]."""
    size, same = old.shape[1], True
    for k in range(size):
        if old[0, k] != new[0, k] or old[1, k] != new[1, k]:
            same = False
    if same:
        return
    # Build c by the old recurrence. The new recurrence says what multiplying by v does to a row.
    for k in range(size):
        for j in range(size + 1):
            c[k, j] = 0.0
    c[0, 0] = 1.0
    for k in range(size - 1):
        if old[1, k + 1] == 0:
            break
        for j in range(k + 2):
            value = (new[0, j] - old[0, k]) * c[k, j]
            if j > 0:
                value += new[1, j] * c[k, j - 1]
            if j < k:
                value += new[1, j + 1] * c[k, j + 1] - old[1, k] * c[k - 1, j]
            c[k + 1, j] = value / old[1, k + 1]
    for t in range(len(terms)):
        k, value = int(terms[t, axis]), vector[t]
        if k > 0 and value != 0:
            vector[t], lower = value * c[k, k], t
            for j in range(k - 1, -1, -1):
                lower = below[lower, axis]
                vector[lower] += value * c[k, j]
