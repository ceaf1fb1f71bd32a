"""Which products of polynomials an expansion may use."""

import functools
from collections import Counter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uq.core import InputError
from uq.core.checks import Ints, frozen

#: ``(P, d)``: each product's degree in each input.
Terms: TypeAlias = NDArray[np.uint8]

_TOLERANCE = 1e-9  # For the rounding of sums of powers.


class Truncation(NamedTuple):
    """The terms with sum(degrees**q_norm) <= degree**q_norm in at most `max_interaction` inputs.

    In the columns `categories`, each contrast up to the limit counts as degree 1.
    """

    limits: tuple[int, ...]
    q_norm: float
    max_interaction: int
    categories: tuple[int, ...] = ()

    def factors(self, axis: int, degree: int) -> list[tuple[int, float]]:
        """Return an input's polynomials up to a degree, each with its cost, degree**q_norm."""
        if axis in self.categories:
            return [(k, 1.0) for k in range(1, self.limits[axis] + 1)]
        return [(k, k**self.q_norm) for k in range(1, min(self.limits[axis], degree) + 1)]


@functools.lru_cache(maxsize=1024)
def count_terms(truncation: Truncation, degree: int) -> int:
    """Count the terms up to a degree, without listing them."""
    limits, q, max_interaction, _ = truncation
    # The number of terms so far, by their cost, sum(degrees**q), and their number of inputs.
    counts: Counter[tuple[float, int]] = Counter({(0.0, 0): 1})
    for axis in range(len(limits)):
        factors = truncation.factors(axis, degree)
        for (cost, rank), number in list(counts.items()):
            if rank >= max_interaction:
                continue
            for _, added in factors:
                if cost + added <= degree**q + _TOLERANCE:
                    counts[round(cost + added, 12), rank + 1] += number
    return counts.total()


@functools.lru_cache(maxsize=32)
def list_terms(truncation: Truncation, degree: int) -> Terms:
    """List the terms up to a degree, so that those of each lower degree come first."""
    limits, q, max_interaction, _ = truncation
    size = count_terms(truncation, degree)
    terms = np.zeros((size, len(limits)), np.uint8)
    cost = np.zeros(size)  # Each term's sum(degrees**q).
    rank = np.zeros(size, int)  # Each term's number of inputs.
    filled = 1
    for axis in range(len(limits)):
        parents = np.flatnonzero(rank[:filled] < max_interaction)
        for k, added in truncation.factors(axis, degree):
            parents = parents[cost[parents] + added <= degree**q + _TOLERANCE]
            new = slice(filled, filled + len(parents))
            terms[new] = terms[parents]
            terms[new, axis] = k
            cost[new] = cost[parents] + added
            rank[new] = rank[parents] + 1
            filled = new.stop
    return frozen(terms[np.argsort(cost.round(10), kind="stable")])


def as_terms(terms: ArrayLike, limits: tuple[int, ...]) -> Terms:
    """Check terms from outside; the kernels index by them without a check of their own."""
    array = np.asarray(terms)
    has_right_shape = array.ndim == 2 and array.shape[1] == len(limits)
    if array.dtype.kind not in "iu" or not has_right_shape:
        raise InputError(f"terms must be whole numbers of shape (P, {len(limits)}).")
    if (array < 0).any() or (array > np.array(limits)).any():
        raise InputError(f"the degrees in terms must lie between 0 and {limits}.")
    return frozen(array.astype(np.uint8))


def neighbours(terms: Terms, truncation: Truncation, degree: int, max_terms: int) -> Terms:
    """Return the terms and their neighbours, which differ by -1, 1 or 2 degrees in one input.

    Only the first terms get neighbours, so that there are about `max_terms` of these at most.
    The steps of 2 are for symmetric models, which have only even or only odd degrees. In a
    category, all contrasts are neighbours.
    """
    limits, q, interactions, categories = truncation
    steps = np.kron(np.array([[-1], [1], [2]], np.int16), np.eye(len(limits), dtype=np.int16))
    has_steps = np.array(limits) > 0
    has_steps[list(categories)] = False
    steps = steps[np.tile(has_steps, 3)]
    per_parent = len(steps) + sum(limits[axis] for axis in categories)
    parents = terms[: max(1, max_terms // max(per_parent, 1))]
    near = (parents[:, None] + steps).reshape(-1, len(limits))
    near = near[((near >= 0) & (near <= limits)).all(axis=1)].astype(np.uint8)
    for axis in categories:
        varied = np.repeat(parents, limits[axis] + 1, axis=0)
        varied[:, axis] = np.tile(np.arange(limits[axis] + 1), len(parents))
        near = np.concatenate([near, varied])
    near = near[np.count_nonzero(near, axis=1) <= interactions]
    if q < 1:
        costs = (np.arange(256) ** q)[near]
        costs[:, categories] = near[:, categories] > 0
        near = near[costs.sum(axis=1) <= degree**q + _TOLERANCE]
    return distinct(np.concatenate([terms, near]))[0]


def distinct(terms: Terms) -> tuple[Terms, Ints]:
    """Return the distinct terms, with the constant first, and each given term's index in them."""
    rows = np.ascontiguousarray(terms).view(f"V{terms.shape[1]}")[:, 0]
    _, first, places = np.unique(rows, return_index=True, return_inverse=True)
    return terms[first], places
