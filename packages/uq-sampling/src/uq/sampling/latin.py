"""Latin hypercubes."""

import numpy as np

from uq.core import InputError, random_points
from uq.core.checks import Floats, Ints, as_count, as_flag, check_size, choose

_CRITERIA = ("random", "centred", "centered", "maximin", "correlation", "discrepancy")


def latin_hypercube(
    n: int,
    dim: int,
    rng: np.random.Generator,
    *,
    criterion: str = "random",
    centred: bool = False,
    metric: str | None = None,
    iterations: int | None = None,
) -> Floats:
    """Put one point in each of the n strata of every axis.

    Parameters
    ----------
    criterion
        How the axes are paired: at ``"random"``; by ``"maximin"``, for the largest distance between
        the nearest points; or for the least ``"correlation"`` or centred L2 ``"discrepancy"``.
        ``"centred"`` is short for random pairs with `centred`.
    centred
        Whether points sit in the middles of their strata.
    metric
        For maximin, any of `scipy.spatial.distance.pdist`; Euclidean by default.
    iterations
        The number of swaps that are tried.
    """
    strata = rng.permuted(np.tile(np.arange(n), (dim, 1)), axis=1).T
    return paired(np.empty((0, dim)), strata, rng, criterion, centred, metric, iterations)


def placed(strata: Ints, count: int, rng: np.random.Generator, centred: bool) -> Floats:
    """Return a point in each of the numbered strata, of `count` equal ones on an axis."""
    # The margin keeps rounding from pushing a point onto the edge of its stratum.
    margin = count * 2.0**-50
    n, dim = strata.shape
    within = 0.5 if centred else np.clip(random_points(n, dim, rng), margin, 1 - margin)
    return np.asarray((strata + within) / count)


def paired(
    fixed: Floats,
    strata: Ints,
    rng: np.random.Generator,
    criterion: str = "random",
    centred: bool = False,
    metric: str | None = None,
    iterations: int | None = None,
) -> Floats:
    """Return points in the given strata, paired so as to suit the criterion with the fixed ones."""
    criterion = choose(criterion, _CRITERIA, "criterion")
    (n, dim), total = strata.shape, len(fixed) + len(strata)
    plain = criterion in _CRITERIA[:3]
    if metric is not None and criterion != "maximin":
        raise InputError("metric belongs to criterion='maximin'. Set that, or drop it.")
    if iterations is not None and plain:
        raise InputError(f"iterations needs a criterion: {', '.join(_CRITERIA[3:])}.")
    new = placed(strata, total, rng, as_flag(centred, "centred") or criterion in _CRITERIA[1:3])
    if plain or n < 2 or dim < 2:
        return new
    from uq.sampling.swaps import optimise  # Numba is slow to import.

    width = dim if criterion == "correlation" else total
    check_size(2 * width**2, f"the tables for {criterion}", "Use a Sobol' design.")
    trials = None if iterations is None else as_count(iterations, "iterations")
    return optimise(np.concatenate([fixed, new]), len(fixed), rng, criterion, metric, trials)
