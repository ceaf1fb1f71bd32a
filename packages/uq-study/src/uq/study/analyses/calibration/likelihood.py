"""The likelihood of the measurements, which allows for the error of a surrogate."""

import math
from collections.abc import Callable

import numpy as np

from uq.core.checks import Floats
from uq.study.analyses.calibration.measurements import Measurements
from uq.study.analyses.trust import own_share_of_error
from uq.study.fitting import FittedSurrogate

_BATCH_CELLS = 2**22
# The surrogate's error is taken at this share of so many points of the prior: those that come
# nearest to the measurements.
_PRIOR_POINTS = 2000
_NEAREST_SHARE = 0.02
# An error below this share of that of the measurements' mean changes nothing, and is left out.
_NEGLIGIBLE = 0.1
# Among different conditions or columns, this share of its variance counts as common to all.
_COMMON_SHARE = 0.5


def log_likelihood(
    measurements: Measurements, model: Callable[[Floats], Floats], surrogate_errors: Floats
) -> Callable[[Floats], Floats]:
    """Return a function of the prior's points. A run that failed counts as impossible.

    A measurement differs from the model by an independent normal error, and by the surrogate's
    error, whose ``(rows, outputs)`` standard deviations are given. Repeats share the latter.
    """
    is_measured = np.isfinite(measurements.values)
    groups = np.broadcast_to(measurements.group_of_output, is_measured.shape)[is_measured]
    members = (groups[:, None] == np.arange(groups.max() + 1)).astype(float)
    values, scales = measurements.values[is_measured], measurements.scales[is_measured]
    errors = surrogate_errors[is_measured]
    has_one_condition = len(np.unique(measurements.known, axis=0)) == 1
    has_one_column = np.bincount(measurements.group_of_output) == 1
    common_share = np.where(has_one_column & has_one_condition, 1, _COMMON_SHARE)[groups]
    common, own = errors * np.sqrt(common_share), errors * np.sqrt(1 - common_share)

    def of_batch(points: Floats) -> Floats:
        completed = measurements.completed(points)
        sigmas = completed[:, measurements.inputs.dim + groups] * scales
        stds = np.hypot(sigmas, own)
        with np.errstate(all="ignore"):
            residuals = (values - measurements.predict(model, completed)[:, is_measured]) / stds
            # The common error of each group is integrated out (Sherman and Morrison, 1950).
            loadings = common / stds
            strength = loadings**2 @ members
            shift = ((residuals * loadings) @ members / (1 + strength))[:, groups]
            squares = np.sum((residuals - loadings * shift) ** 2, axis=1)
            squares += shift**2 @ (1 / members.sum(axis=0))[groups]
            log_determinant = 2 * np.log(stds).sum(axis=1) + np.log1p(strength).sum(axis=1)
            logs = -(squares + log_determinant + len(values) * math.log(2 * math.pi)) / 2
        return np.where(np.isnan(logs), -np.inf, logs)

    def of_points(points: Floats) -> Floats:
        batches = min(1 + len(points) * is_measured.size // _BATCH_CELLS, len(points))
        return np.concatenate([of_batch(each) for each in np.array_split(points, batches)])

    return of_points


def errors_near_measurements(
    measurements: Measurements, surrogate: FittedSurrogate, columns: list[int], seed: int
) -> Floats:
    """Return the surrogate's ``(rows, outputs)`` errors where it comes near the measurements."""
    count = int(
        np.clip(_BATCH_CELLS // measurements.values.size, 1 / _NEAREST_SHARE, _PRIOR_POINTS)
    )
    points = measurements.completed(measurements.prior.sample(count, rng=seed))
    predicted = measurements.predict(surrogate.predict, points)[..., columns]
    spreads = np.maximum(np.ptp(predicted, axis=0), 1e-300)
    with np.errstate(over="ignore"):
        distances = np.nansum(((predicted - measurements.values) / spreads) ** 2, axis=(1, 2))
    nearest = points[np.argsort(distances, kind="stable")[: round(_NEAREST_SHARE * count)]]
    return errors_at(measurements, surrogate, columns, nearest)


def errors_at(
    measurements: Measurements, surrogate: FittedSurrogate, columns: list[int], points: Floats
) -> Floats:
    """Return the surrogate's ``(rows, outputs)`` mean errors at completed points, or 0 if tiny."""
    stds = measurements.predict(lambda x: surrogate.predict(x, return_std=True)[1], points)
    errors = stds.mean(axis=0) * np.sqrt(own_share_of_error(surrogate))
    errors = errors[:, columns]

    least_sigmas = np.array([sigma.ppf(0.01) for sigma in measurements.sigmas.values()])
    repeats = np.bincount(
        measurements.group_of_output, np.isfinite(measurements.values).sum(axis=0)
    )
    limits = (_NEGLIGIBLE * least_sigmas / np.sqrt(repeats))[measurements.group_of_output]
    return np.where(errors > limits * measurements.scales, errors, 0)
