"""Data on the copula's scale, and its rank correlations."""

import itertools
import math

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_points, check_size, check_unit


def pseudo_observations(x: object) -> Floats:
    """Return each value's rank in its column over n + 1; ties share their mean rank."""
    from scipy.stats import rankdata

    points = _table(x, "x")
    return np.asarray(rankdata(points, axis=0) / (len(points) + 1), np.float64)


def as_observations(u: object, dim: int | None = None) -> Floats:
    """Return ``(n, d)`` levels for a fit; a 0 or 1, which no law would allow, moves inwards."""
    points = _table(u, "u")
    if dim is not None and points.shape[1] != dim:
        raise InputError(f"u has {points.shape[1]} columns, but {dim} are needed.")
    if len(points) < 3:
        raise InputError(f"a fit needs at least 3 rows, not {len(points)}.")
    try:
        check_unit(points, "u")
    except InputError as error:
        raise InputError(f"{error} Pass the data through pseudo_observations first.") from None
    margin = 0.5 / (len(points) + 1)
    return np.where(points == 0, margin, np.where(points == 1, 1 - margin, points))


def kendall(first: Floats, second: Floats) -> float:
    """Return Kendall's tau of two columns, which is 0 if one of them is constant."""
    from scipy.stats import kendalltau

    tau = float(kendalltau(first, second, method="asymptotic").statistic)
    return 0.0 if math.isnan(tau) else tau


def kendall_matrix(points: Floats) -> Floats:
    """Return Kendall's tau of all pairs of columns."""
    check_size(points.shape[1] ** 2, "the matrix of rank correlations", "Put the points in rows.")
    taus = np.eye(points.shape[1])
    for i, j in itertools.combinations(range(len(taus)), 2):
        taus[i, j] = taus[j, i] = kendall(points[:, i], points[:, j])
    return taus


def _table(x: object, name: str) -> Floats:
    array = as_array(x, name)
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"{name} has shape {array.shape}, but (n, d) is needed.")
    return as_points(array, array.shape[1], name)
