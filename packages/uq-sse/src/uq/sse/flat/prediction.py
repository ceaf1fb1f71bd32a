"""Prediction in one kernel: one descent and one polynomial for each point."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uq.core import jit, over_rows
from uq.core.checks import Floats, Ints
from uq.sse.flat.pieces import Pieces
from uq.sse.tree import Domain

_CHUNK_ROWS = 8192
_BLOCK = 256

# Unsigned, which spares the kernel a test for negative indices.
Index = NDArray[np.uint32]


class Predictor:
    """The pieces, laid out for the kernel."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self._basis = pieces, pieces.tree.root.basis
        self._plain = set(self._basis.variables) == {"physical"}
        terms, size = pieces.terms, pieces.recurrences.shape[3]
        # Row j * size + k of the kernel's table is degree k of input j, so row 0 is all ones.
        term, axis = np.nonzero(terms)
        counts = np.bincount(term, minlength=len(terms))
        factors = np.zeros((len(terms), max(3, counts.max())), np.uint32)
        slot = np.arange(len(term)) - (np.cumsum(counts) - counts)[term]
        factors[term, slot] = axis * size + terms[term, axis]
        degrees = np.maximum.reduceat(terms[pieces.ids], pieces.starts[:-1]).astype(np.int64)
        polynomials = pieces.recurrences, degrees, factors, counts
        self._arrays = *_decisions(pieces), *polynomials, pieces.starts, pieces.ids, pieces.values

    def __call__(self, x: Floats) -> Floats:
        """Return the values at checked ``(n, d)`` points."""
        self._basis.check_points(x)
        out = np.empty(len(x))

        def work(rows: slice) -> None:
            points = np.require(x[rows], requirements="W")  # Read-only would compile anew.
            if self._plain:
                v, strides = points.ravel(), (points.shape[1], 1)
            else:
                v, strides = self._basis.transform(points).ravel(), (1, len(points))
            _predict(
                self.pieces.tree._coordinates(points),
                v,
                strides[0],
                strides[1],
                *self._arrays,
                out[rows],
            )

        over_rows(work, len(x), _CHUNK_ROWS)
        return out

    def gradient(self, x: Floats) -> Floats:
        """Return the ``(n, d)`` derivatives of the piece that holds each point."""
        self._basis.check_points(x)
        out = np.empty(x.shape)
        for i, rows in self._groups(x):
            out[rows] = self.pieces.expansion(i).gradient(x[rows])
        return out

    def local_errors(self, x: Floats) -> Floats:
        """Return the leave-one-out error of the piece that holds each point."""
        out = np.empty(len(x))
        for i, rows in self._groups(x):
            out[rows] = self.pieces.leaves[i].loo
        return out

    def _groups(self, x: Floats) -> Iterator[tuple[int, Index]]:
        """Yield each piece that holds some of the points, with their rows."""
        where = np.require(self.pieces.tree._coordinates(x), requirements=["C", "W"])
        order, ends = _sort_by_leaf(where, *self._arrays[:4], len(self.pieces.leaves))
        return ((i, rows) for i, rows in enumerate(np.split(order, ends[:-2])) if len(rows))


def _decisions(pieces: Pieces) -> tuple[int, Index, Floats, Index]:
    """Turn the tree into tests "x[axis] >= edge", each leading on to one of two nodes.

    The first nodes stand for the leaves. A point that fails a face of one
    child goes on to the next child's faces. Returns the first node and the three arrays.
    """
    entry = {leaf: i for i, leaf in enumerate(pieces.leaves)}
    nodes = [(0, 0.0, i, i) for i in entry.values()]
    root = pieces.tree.root
    inner: list[Domain] = [] if root in entry else [root]
    for domain in inner:
        inner += [child for child in domain.children if child not in entry]
    for domain in reversed(inner):
        otherwise = entry[domain.children[-1]]
        for child in reversed(domain.children[:-1]):
            onward = entry[child]
            for axis, edge, above in child._faces:
                nodes.append((axis, edge, *((otherwise, onward) if above else (onward, otherwise))))
                onward = len(nodes) - 1
            otherwise = onward
        entry[domain] = otherwise
    table = np.array(nodes)
    axes, ways = table[:, 0].astype(np.uint32), table[:, 2:].astype(np.uint32)
    return entry[root], axes, table[:, 1].copy(), ways


@jit
def _predict(
    x: Floats,
    v: Floats,
    by_point: int,
    by_input: int,
    first: int,
    axes: Index,
    edges: Floats,
    ways: Index,
    recurrences: Floats,
    degrees: Ints,
    factors: Index,
    counts: Ints,
    starts: Ints,
    ids: Ints,
    values: Floats,
    out: Floats,
) -> None:
    """Sort the points by leaf, so that each polynomial is evaluated on a block of them at once.

    The variable of point i and input j is ``v[i * by_point + j * by_input]``.
    """
    leaves, d, _, size = recurrences.shape
    order, ends = _sort_by_leaf(x, first, axes, edges, ways, leaves)
    table = np.empty((d * size + 3, _BLOCK + 8))
    gathered, product, total = table[-3], table[-2], table[-1]
    for j in range(d):
        for i in range(_BLOCK):
            table[j * size, i] = 1.0
    start = 0
    for leaf in range(leaves):
        while start < ends[leaf]:
            m = min(_BLOCK, ends[leaf] - start)
            block = order[start : start + m]
            for j in range(d):
                for i in range(m if degrees[leaf, j] else 0):
                    gathered[i] = v[np.uint64(block[i] * by_point + j * by_input)]
                for k in range(degrees[leaf, j]):
                    a, b = recurrences[leaf, j, 0, k], recurrences[leaf, j, 1, k]
                    scale, row = 1 / recurrences[leaf, j, 1, k + 1], j * size + k
                    new, last, before = table[row + 1], table[row], table[max(row - 1, j * size)]
                    for i in range(m):
                        new[i] = ((gathered[i] - a) * last[i] - b * before[i]) * scale
            for i in range(m):
                total[i] = 0.0
            for entry in range(starts[leaf], starts[leaf + 1]):
                t, weight = ids[entry], values[entry]
                one, two, three = factors[t, 0], factors[t, 1], factors[t, 2]
                for f in range(3, counts[t]):
                    more = factors[t, f]
                    if f == 3:
                        for i in range(m):
                            product[i] = table[one, i] * table[more, i]
                        one = np.uint32(len(table) - 2)
                    else:
                        for i in range(m):
                            product[i] *= table[more, i]
                for i in range(m):
                    total[i] += weight * table[one, i] * table[two, i] * table[three, i]
            for i in range(m):
                out[block[i]] = total[i]
            start += m


@jit
def _sort_by_leaf(
    x: Floats, first: int, axes: Index, edges: Floats, ways: Index, leaves: int
) -> tuple[Index, Index]:
    """Return the points' order, and where each leaf's share of it ends."""
    n = len(x)
    node, order = np.empty(n, np.uint32), np.empty(n, np.uint32)
    ends = np.zeros(leaves + 1, np.uint32)
    for i in range(n):
        node[i], order[i] = first, i
    # All points take each step together and without branches, so their waits for memory overlap.
    going = n if first >= leaves else 0
    while going:
        left = 0
        for k in range(going):
            i = order[k]
            at = node[i]
            at = ways[at, np.uint32(x[i, axes[at]] >= edges[at])]
            node[i], order[np.uint32(left)] = at, i
            left += at >= leaves
        going = left
    for i in range(n):
        ends[node[i]] += 1
    start = 0
    for leaf in range(leaves):
        start, ends[leaf] = start + ends[leaf], start
    for i in range(n):
        place = ends[node[i]]
        order[place], ends[node[i]] = i, place + 1
    return order, ends
