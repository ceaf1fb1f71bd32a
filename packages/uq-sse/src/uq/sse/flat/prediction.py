"""Prediction in one kernel: one descent and one polynomial for each point."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uq.core import jit, over_rows
from uq.core.checks import Floats, Ints
from uq.core.label_order import Ranks, ranked
from uq.sse.flat.pieces import Pieces
from uq.sse.tree import Domain

_CHUNK_ROWS = 8192
_BLOCK = 256

# Indices are unsigned, so that the kernel need not test for negative ones.
Index = NDArray[np.uint32]


class Predictor:
    """The pieces, laid out for the kernel. `ranks` has each label's index in the tree."""

    def __init__(self, pieces: Pieces, ranks: Ranks) -> None:
        self._ranks = ranks
        self.pieces, self._basis = pieces, pieces.tree.root.basis
        self._is_physical = set(self._basis.variables) == {"physical"}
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
            # Numba would compile the kernel again for a read-only array.
            points = np.require(ranked(x[rows], self._ranks), requirements="W")
            if self._is_physical:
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
        out, x = np.empty(x.shape), ranked(x, self._ranks)
        for i, rows in self._groups(x):
            out[rows] = self.pieces.expansion(i).gradient(x[rows])
        return out

    def local_errors(self, x: Floats) -> Floats:
        """Return the leave-one-out error of the piece that holds each point."""
        out = np.empty(len(x))
        for i, rows in self._groups(ranked(x, self._ranks)):
            out[rows] = self.pieces.leaves[i].loo
        return out

    def conditional_mean(self, given: NDArray[np.bool_], x: Floats) -> Floats:
        """Return the mean over the inputs that a mask leaves out."""
        return self.pieces.conditional_mean(given, ranked(x, self._ranks))

    def _groups(self, x: Floats) -> Iterator[tuple[int, Index]]:
        """Yield groups of rows, each with the piece that holds their points."""
        where = np.require(self.pieces.tree._coordinates(x), requirements=["C", "W"])
        order, segments = _sort_by_leaf(where, *self._arrays[:4], len(self.pieces.leaves))
        return ((i, order[start:end]) for i, start, end in segments.tolist())


def _decisions(pieces: Pieces) -> tuple[int, Index, Floats, Index]:
    """Turn the tree into tests "x[axis] >= edge", each leading on to one of two nodes.

    The first nodes are the leaves. A point that lies outside a face of one child is tested against
    the faces of the next child. Returns the node to start from, and for each node its axis, its
    edge, and the nodes that follow for a point below and above that edge.
    """
    entry = {leaf: i for i, leaf in enumerate(pieces.leaves)}
    nodes = [(0, 0.0, i, i) for i in entry.values()]
    root = pieces.tree.root
    inner: list[Domain] = [] if root in entry else [root]
    for domain in inner:
        inner += [child for child in domain.children if child not in entry]
    for domain in reversed(inner):
        if_outside = entry[domain.children[-1]]
        for child in reversed(domain.children[:-1]):
            if_inside = entry[child]
            for axis, edge, above in child._faces:
                if above:
                    nodes.append((axis, edge, if_outside, if_inside))
                else:
                    nodes.append((axis, edge, if_inside, if_outside))
                if_inside = len(nodes) - 1
            if_outside = if_inside
        entry[domain] = if_outside
    table = np.array(nodes)
    axes, branches = table[:, 0].astype(np.uint32), table[:, 2:].astype(np.uint32)
    return entry[root], axes, table[:, 1].copy(), branches


@jit
def _predict(
    x: Floats,
    v: Floats,
    by_point: int,
    by_input: int,
    first: int,
    axes: Index,
    edges: Floats,
    branches: Index,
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
    order, segments = _sort_by_leaf(x, first, axes, edges, branches, leaves)
    table = np.empty((d * size + 3, _BLOCK + 8))
    gathered, product, total = table[-3], table[-2], table[-1]
    for j in range(d):
        for i in range(_BLOCK):
            table[j * size, i] = 1.0
    for s in range(len(segments)):
        leaf, end = segments[s, 0], segments[s, 2]
        for start in range(segments[s, 1], end, _BLOCK):
            m = min(_BLOCK, end - start)
            block = order[start : start + m]
            for j in range(d):
                if degrees[leaf, j] == 0:
                    continue
                for i in range(m):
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


@jit
def _sort_by_leaf(
    x: Floats, first: int, axes: Index, edges: Floats, branches: Index, leaves: int
) -> tuple[Index, Ints]:
    """Return the points' order, and its segments as rows of leaf, start and end.

    Each test splits its segment in two with no `if`. A leaf may get several segments.
    """
    n = len(x)
    order, above = np.empty(n, np.uint32), np.empty(n, np.uint32)
    for i in range(n):
        order[i] = i
    # No segment is empty, so the finished ones and the stack of waiting ones share n rows.
    segments = np.empty((n + 1, 3), np.int64)
    segments[n, 0], segments[n, 1], segments[n, 2] = first, 0, n
    done, top = 0, max(n, 1)
    while top <= n:
        node, start, end = segments[top, 0], segments[top, 1], segments[top, 2]
        top += 1
        if node < leaves:
            segments[done, 0], segments[done, 1], segments[done, 2] = node, start, end
            done += 1
            continue
        part, axis, edge, n_above = order[start:end], axes[node], edges[node], 0
        for k in range(end - start):
            i = part[k]
            part[np.uint64(k - n_above)], above[np.uint64(n_above)] = i, i
            n_above += x[i, axis] >= edge
        for k in range(n_above):
            order[np.uint64(end - n_above + k)] = above[k]
        for branch in range(2):
            low, high = (end - n_above, end) if branch else (start, end - n_above)
            if low < high:
                top -= 1
                segments[top, 0] = branches[node, branch]
                segments[top, 1], segments[top, 2] = low, high
    return order, segments[:done]
