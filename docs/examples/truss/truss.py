"""A Warren truss of 23 bars, solved by the direct stiffness method.

The structure is that of Lee and Kwak, Structural Safety 28 (2006): 24 m long and 2 m high, on a
pin and a roller, with a load on each of the six top nodes.
"""

import numpy as np

BOTTOM = [(4.0 * i, 0.0) for i in range(7)]  # Nodes 0 to 6.
TOP = [(4.0 * i + 2, 2.0) for i in range(6)]  # Nodes 7 to 12.
NODES = np.array(BOTTOM + TOP)
HORIZONTALS = [(i, i + 1) for i in (*range(6), *range(7, 12))]
DIAGONALS = [(i + side, i + 7) for i in range(6) for side in (0, 1)]

# Node i moves by the unknowns 2i (right) and 2i + 1 (up).
FREE = np.setdiff1d(np.arange(2 * len(NODES)), [0, 1, 2 * 6 + 1])
LOADED = 2 * np.arange(7, 13) + 1
MIDSPAN = 2 * 3 + 1


def unit_stiffness(bars):
    """Assemble the stiffness matrix of bars whose modulus times area is 1."""
    matrix = np.zeros((2 * len(NODES), 2 * len(NODES)))
    for start, end in bars:
        span = NODES[end] - NODES[start]
        length = np.linalg.norm(span)
        stretch = np.concatenate([-span, span]) / length
        unknowns = [2 * start, 2 * start + 1, 2 * end, 2 * end + 1]
        matrix[np.ix_(unknowns, unknowns)] += np.outer(stretch, stretch) / length
    return matrix[np.ix_(FREE, FREE)]


K_HORIZONTALS, K_DIAGONALS = unit_stiffness(HORIZONTALS), unit_stiffness(DIAGONALS)


def deflection(point):
    """Return the middle bottom node's vertical displacement, in metres."""
    e1, e2, a1, a2, *loads = point
    forces, displacements = np.zeros((2, 2 * len(NODES)))
    forces[LOADED] = np.negative(loads)
    stiffness = e1 * a1 * K_HORIZONTALS + e2 * a2 * K_DIAGONALS
    displacements[FREE] = np.linalg.solve(stiffness, forces[FREE])
    return displacements[MIDSPAN]
