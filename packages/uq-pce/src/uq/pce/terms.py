"""Which products of polynomials an expansion may use."""

import functools
from collections import Counter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError
from uq.core.checks import Ints, frozen

#: ``(P, d)``: each product's degree in each input.
Terms: TypeAlias = NDArray[np.uint8]

_SLACK = 1e-9


class Truncation(NamedTuple):
    """The terms with sum(degrees**q_norm) <= degree**q_norm in at most `max_interaction` inputs."""

    limits: tuple[int, ...]
    q_norm: float
    max_interaction: int


@functools.lru_cache(maxsize=1024)
def count_terms(truncation: Truncation, degree: int) -> int:
    """Count the terms up to a degree, without listing them."""
    limits, q, most = truncation
    ways: Counter[tuple[float, int]] = Counter({(0.0, 0): 1})
    for limit in limits:
        for (cost, rank), number in list(ways.items()):
            for k in range(1, min(limit, degree) + 1 if rank < most else 0):
                if cost + k**q <= degree**q + _SLACK:
                    ways[round(cost + k**q, 12), rank + 1] += number
    return ways.total()


@functools.lru_cache(maxsize=32)
def list_terms(truncation: Truncation, degree: int) -> Terms:
    """List the terms up to a degree, so that those of each lower degree come first."""
    limits, q, most = truncation
    size = count_terms(truncation, degree)
    terms, cost, rank = np.zeros((size, len(limits)), np.uint8), np.zeros(size), np.zeros(size, int)
    filled = 1
    for axis, limit in enumerate(limits):
        parents = np.flatnonzero(rank[:filled] < most)
        for k in range(1, min(limit, degree) + 1):
            parents = parents[cost[parents] + k**q <= degree**q + _SLACK]
            new = slice(filled, filled + len(parents))
            terms[new], cost[new], rank[new] = (
                terms[parents],
                cost[parents] + k**q,
                rank[parents] + 1,
            )
            terms[new, axis] = k
            filled = new.stop
    return frozen(terms[np.argsort(cost.round(10), kind="stable")])


def as_terms(terms: object, limits: tuple[int, ...]) -> Terms:
    """Check terms from outside; the kernels index by them without a check of their own."""
    array = np.asarray(terms)
    if array.dtype.kind not in "iu" or array.ndim != 2 or array.shape[1] != len(limits):
        raise InputError(f"terms must be whole numbers of shape (P, {len(limits)}).")
    if (array < 0).any() or (array > np.array(limits)).any():
        raise InputError(f"the degrees in terms must lie between 0 and {limits}.")
    return frozen(array.astype(np.uint8))


def neighbours(terms: Terms, truncation: Truncation, degree: int, most: int) -> Terms:
    """Return the terms, and at most `most` in all with those up to two degrees away in one input.

    The first terms get their neighbours first. Steps of two cross the gaps that symmetry leaves.
    """
    limits, q, interactions = truncation
    steps = np.kron(np.array([[-1], [1], [2]], np.int16), np.eye(len(limits), dtype=np.int16))
    steps = steps[np.tile(np.array(limits) > 0, 3)]
    parents = terms[: max(1, most // max(len(steps), 1))]
    near = (parents[:, None] + steps).reshape(-1, len(limits))
    near = near[((near >= 0) & (near <= limits)).all(axis=1)].astype(np.uint8)
    near = near[np.count_nonzero(near, axis=1) <= interactions]
    if q < 1:
        near = near[(np.arange(256) ** q)[near].sum(axis=1) <= degree**q + _SLACK]
    return distinct(np.concatenate([terms, near]))[0]


def distinct(terms: Terms) -> tuple[Terms, Ints]:
    """Return the distinct terms, with the constant first, and where each given one went."""
    rows = np.ascontiguousarray(terms).view(f"V{terms.shape[1]}")[:, 0]
    _, first, places = np.unique(rows, return_index=True, return_inverse=True)
    return terms[first], places
