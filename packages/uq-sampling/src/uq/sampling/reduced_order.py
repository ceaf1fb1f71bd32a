"""Stochastic reduced-order models (Grigoriu, 2009)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_points, as_weights, check_size, known_options
from uq.sampling.weighted import WeightedSample


@known_options
def srom(
    x: object,
    target: Any,
    *,
    moments: object = None,
    correlation: object = None,
    error_weights: Sequence[float] | None = None,
    distribution_weights: object = 1.0,
    moment_weights: object = None,
    correlation_weights: object = None,
) -> WeightedSample:
    """Weight given points so that they match a distribution as well as they can.

    The weights minimise a sum of three squared errors: of the marginal cdfs at the points, of the
    first two moments about 0, and of the mixed moments E[Xi Xj].

    Parameters
    ----------
    target
        A `Joint`, a list of marginals, or one marginal.
    moments, correlation
        ``(2, d)`` moments about 0 and a ``(d, d)`` Pearson matrix, in place of the target's.
    error_weights
        What the three errors count: (1, 0.2, 0), and 1 for the last if there is a correlation.
    distribution_weights, moment_weights, correlation_weights
        What their terms count, broadcast to ``(n, d)``, ``(2, d)`` and ``(d, d)``. A moment's
        default is one over its square, or over that of its standard deviations if that is more.
    """
    from scipy.optimize import nnls

    marginals = getattr(target, "marginals", [target] if hasattr(target, "cdf") else target)
    if not isinstance(marginals, Sequence) or not all(hasattr(each, "cdf") for each in marginals):
        raise InputError(f"target must be a Joint or a list of marginals, not {target!r}.")
    points = as_points(x, getattr(target, "names", len(marginals)))
    n, dim = points.shape
    if not n:
        raise InputError("x has no rows to weight.")
    check_size(3 * n * dim * (n + dim), "the least-squares problem", "Subsample x first.")
    tied = correlation is not None or not getattr(target, "independent", True)
    shares = as_weights(
        (1, 0.2, tied) if error_weights is None else error_weights, 3, "error_weights"
    )
    if correlation is not None and not shares[2]:
        raise InputError("correlation would be ignored, as the last of error_weights is 0.")
    # Each row holds one error as a linear form of the probabilities, given that they add up to 1.
    levels = np.column_stack(
        [dist.cdf(each) for dist, each in zip(marginals, points.T, strict=True)]
    )
    scale = np.sqrt(shares[0] * _spread(distribution_weights, (n, dim), "distribution_weights"))
    rows = [((points[:, :, None] >= points.T) - levels[..., None]) * scale[..., None]]
    if shares[1:].any():
        wanted = _moments(marginals, moments)
        std = np.sqrt(np.maximum(wanted[1] - wanted[0] ** 2, 0))
        scale = _scales(moment_weights, wanted, std ** [[1], [2]], "moment_weights")
        rows.append(
            (np.stack([points.T, points.T**2]) - wanted[..., None]) * scale * shares[1] ** 0.5
        )
    if shares[2]:
        if correlation is None:
            correlation = target.pearson() if tied else np.eye(dim)
        pearson = _spread(correlation, (dim, dim), "correlation", least=-1)
        mixed = pearson * np.outer(std, std) + np.outer(wanted[0], wanted[0])
        scale = _scales(correlation_weights, mixed, np.outer(std, std), "correlation_weights")
        errors = (points.T[:, None] * points.T - mixed[..., None]) * scale * shares[2] ** 0.5
        rows.append(errors[np.triu_indices(dim, 1)])
    # A row for the sum changes the solution's scale but not its direction.
    matrix = np.linalg.qr(np.vstack([each.reshape(-1, n) for each in rows]), "r")
    weights = nnls(np.vstack([matrix, np.ones(n)]), np.arange(n + 1) == n, maxiter=50 * n)[0]
    with np.errstate(divide="ignore"):
        return WeightedSample(points, np.log(weights / weights.sum()))


def _moments(marginals: Sequence[Any], given: object) -> Floats:
    if given is not None:
        return _spread(given, (2, len(marginals)), "moments", least=-np.inf)
    own = np.array([(dist.mean(), dist.mean() ** 2 + dist.var()) for dist in marginals]).T
    if not np.isfinite(own).all():
        raise InputError(
            "an input has no variance. Match the cdfs alone, by error_weights=(1, 0, 0)."
        )
    return own


def _scales(weights: object, moments: Floats, floor: Floats, name: str) -> Floats:
    if weights is not None:
        return np.sqrt(_spread(weights, moments.shape, name))[..., None]
    sizes = np.maximum(np.abs(moments), floor)
    return 1 / np.where(sizes > 0, sizes, 1)[..., None]


def _spread(value: object, shape: tuple[int, ...], name: str, least: float = 0) -> Floats:
    array = as_array(value, name)
    fits = array.ndim <= 2 and all(
        a in (1, b) for a, b in zip(array.shape[::-1], shape[::-1], strict=False)
    )
    if not fits or not (np.isfinite(array) & (array >= least)).all():
        raise InputError(
            f"{name} must be finite numbers from {least:g} up that fill the shape {shape}."
        )
    return np.broadcast_to(array, shape)
