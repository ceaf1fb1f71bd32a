"""Latin hypercubes."""

import numpy as np

from uq.core import InputError, random_points
from uq.core.checks import Floats, Ints, as_count, as_flag, check_size, choose

_CENTRED = ("centred", "centered")
_OPTIMISED = ("maximin", "correlation", "discrepancy")
_CRITERIA = ("random", *_CENTRED, *_OPTIMISED)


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
    # SciPy's LatinHypercube has no maximin criterion, cannot extend a design, and gives other
    # points for a seed. tests/benchmarks/analyses.py compares the two for the discrepancy.
    strata = rng.permuted(np.tile(np.arange(n), (dim, 1)), axis=1).T
    return pair_strata(np.empty((0, dim)), strata, rng, criterion, centred, metric, iterations)


def place_in_strata(strata: Ints, count: int, rng: np.random.Generator, centred: bool) -> Floats:
    """Return a point in each of the numbered strata, of `count` equal ones on an axis."""
    # The margin keeps rounding from pushing a point onto the edge of its stratum.
    margin = count * 2.0**-50
    n, dim = strata.shape
    within = 0.5 if centred else np.clip(random_points(n, dim, rng), margin, 1 - margin)
    return np.asarray((strata + within) / count)


def pair_strata(
    fixed: Floats,
    strata: Ints,
    rng: np.random.Generator,
    criterion: str = "random",
    centred: bool = False,
    metric: str | None = None,
    iterations: int | None = None,
) -> Floats:
    """Return new points in the given strata, with the axes paired according to the criterion.

    The criterion is computed for the `fixed` and the new points together.
    """
    criterion = choose(criterion, _CRITERIA, "criterion")
    n, dim = strata.shape
    total = len(fixed) + n
    is_optimised = criterion in _OPTIMISED
    if metric is not None and criterion != "maximin":
        raise InputError("metric belongs to criterion='maximin'. Set that, or drop it.")
    if iterations is not None and not is_optimised:
        raise InputError(f"iterations needs a criterion: {', '.join(_OPTIMISED)}.")
    centred = as_flag(centred, "centred") or criterion in _CENTRED
    new = place_in_strata(strata, total, rng, centred)
    can_swap = n >= 2 and dim >= 2
    if not (is_optimised and can_swap):
        return new
    from uq.sampling.swaps import optimise  # Numba is slow to import.

    width = dim if criterion == "correlation" else total
    check_size(2 * width**2, f"the tables for {criterion}", "Use a Sobol' design.")
    trials = None if iterations is None else as_count(iterations, "iterations")
    return optimise(np.concatenate([fixed, new]), len(fixed), rng, criterion, metric, trials)
