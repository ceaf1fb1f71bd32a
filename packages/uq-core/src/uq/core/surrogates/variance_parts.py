"""Sobol' indices' variances, from any function that gives those of one set of inputs."""

import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats
from uq.core.errors import InputError

Mask: TypeAlias = NDArray[np.bool_]
#: Returns the ``(k,)`` variances due to a mask's inputs alone, and with all their interactions.
ClosedAndTotal: TypeAlias = Callable[[Mask], tuple[Floats, Floats]]

_MAX_INTERACTIONS = 2000


def variances_of_masks(closed_and_total: ClosedAndTotal, masks: Mask) -> Floats:
    """Return the closed and the total variances of each of m masks, as ``(2, m, k)``."""
    return np.stack([closed_and_total(mask) for mask in masks], axis=1)


def interactions(
    closed_and_total: ClosedAndTotal, variance: Floats, masks: Mask, parts: Floats, order: int
) -> dict[tuple[int, ...], Floats]:
    """Return the variance that each set of masks has beyond that of its subsets.

    `parts` holds the masks' own variances, as `variances_of_masks` returns them.
    """
    rounding = 1e-13 * variance
    closed, total = parts
    interacting = np.flatnonzero((total - closed > rounding).any(axis=1)).tolist()
    sizes = range(2, min(order, len(interacting)) + 1)
    count = sum(math.comb(len(interacting), size) for size in sizes)
    if count > _MAX_INTERACTIONS:
        raise InputError(
            f"order {order} means {count:,} interactions, and the limit is "
            f"{_MAX_INTERACTIONS:,}. Lower it, or form groups."
        )
    own: dict[tuple[int, ...], Floats] = {(j,): closed[j] for j in interacting}
    for size in sizes:
        for key in itertools.combinations(interacting, size):
            of_subsets = sum(value for part, value in own.items() if set(part) < set(key))
            union = np.asarray(masks[list(key)].any(axis=0))
            own[key] = closed_and_total(union)[0] - of_subsets
    return {
        key: np.maximum(value, 0)
        for key, value in own.items()
        if len(key) > 1 and (value > rounding).any()
    }
