"""How far each version's moments, quantiles and Sobol' indices lie from the surrogate's own.

All versions and the surrogate share one sample, so its sampling error cancels in the differences.
Each function returns them with the versions along the first axis and the outputs along the last.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats
from uq.core.surrogates.versions.errors import COUNT, Errors
from uq.core.surrogates.versions.inferred import InputChanges, changed_probability
from uq.core.surrogates.versions.source import normal_points, points_at, ratio

# A quantile's deviation is averaged over the levels within this distance, or half of its tail.
_WINDOW = 0.04
_INDEX_POINTS, _MOST_PAIRS, _FEWEST_PAIRS = 2**14, 2**11, 2**9


def of_moments(errors: Errors, changes: InputChanges | None) -> tuple[Floats, Floats]:
    """Return the ``(COUNT, k)`` deviations of the mean and of the standard deviation."""
    tilts = _tilts(changes, errors.z)
    means, stds = [], []
    for own, versions in _samples(errors):
        mean, std = versions.mean(axis=1) - own.mean(), versions.std(axis=1) - own.std()
        if tilts is not None:
            centred = own - own.mean()
            mean += tilts @ centred
            std += ratio(tilts @ centred**2, 2 * centred.std())
        means.append(mean)
        stds.append(std)
    return np.column_stack(means), np.column_stack(stds)


def of_quantiles(errors: Errors, changes: InputChanges | None, levels: Floats) -> Floats:
    """Return the ``(COUNT, levels, k)`` deviations of the quantiles."""
    n = len(errors.z)
    middles = (np.arange(n) + 0.5) / n
    # At a single rank, the difference would be the error at one point, not its mean at that level.
    widths = np.clip(np.minimum(levels, 1 - levels) / 2, 1 / n, _WINDOW)
    windows = np.abs(middles[:, None] - levels) <= widths
    averages = windows / windows.sum(axis=0)
    tilts = _tilts(changes, errors.z)
    deviations = []
    for own, versions in _samples(errors):
        order = np.argsort(own)
        versions.sort(axis=1)
        deviation = (versions - own[order]) @ averages
        if tilts is not None:
            # Where a version has more probability below a value, its quantile lies lower.
            more_below = np.cumsum(tilts[:, order], axis=1) @ averages
            deviation += np.interp(changed_probability(levels, -more_below), middles, own[order])
            deviation -= np.interp(levels, middles, own[order])
        deviations.append(deviation)
    return np.stack(deviations, axis=-1)


def of_indices(
    errors: Errors, changes: InputChanges | None, masks: NDArray[np.bool_], rng: np.random.Generator
) -> Floats:
    """Return the ``(COUNT, 2, masks, k)`` deviations of the first-order and total indices."""
    inputs, outputs = errors.source.surrogate.inputs, len(errors.source.columns)
    affordable = _INDEX_POINTS >> (max(len(masks) * outputs // 2, len(masks)) - 1).bit_length()
    pairs = min(max(affordable, _FEWEST_PAIRS), _MOST_PAIRS)
    z_a, z_b = np.split(normal_points(pairs, 2 * masks.shape[1], rng), 2, axis=1)
    x_a, x_b = points_at(inputs, z_a), points_at(inputs, z_b)
    centre = errors.sample.predicted.mean(axis=0)

    def outputs_at(x: Floats) -> Iterator[Floats]:
        """Yield each output's ``(1 + COUNT, n)`` values: the surrogate's, then the versions'."""
        located = errors.at_likely(x)
        patterns = errors.patterns(located)
        for k in range(outputs):
            values = np.vstack([np.zeros(len(x)), errors.of_output(located, patterns, k)])
            values += located.predicted[:, k] - centre[k]
            yield values

    at_a, at_b = list(outputs_at(x_a)), list(outputs_at(x_b))
    variances = [(a.var(axis=1) + b.var(axis=1)) / 2 for a, b in zip(at_a, at_b, strict=True)]
    differences = [b - a for a, b in zip(at_a, at_b, strict=True)]
    tilts = None
    if changes is not None:
        tilts = changes.tilts(z_a, correlated=False) + changes.tilts(z_b, correlated=False)

    deviations = np.empty((COUNT, 2, len(masks), outputs))
    for j, mask in enumerate(masks):
        for k, change in enumerate(outputs_at(np.where(mask, x_b, x_a))):
            change -= at_a[k]
            centred = at_b[k] - at_b[k].mean(axis=1, keepdims=True)
            sums = [np.einsum("bn,bn->b", each, change) for each in (centred, change)]
            indices = ratio(np.array(sums) / [[pairs], [2 * pairs]], variances[k])
            deviations[:, :, j, k] = (indices[:, 1:] - indices[:, :1]).T
            if tilts is not None:
                terms = np.stack([centred[0] * change[0], change[0] ** 2 / 2])
                influence = terms - indices[:, :1] * differences[k][0] ** 2 / 2
                influence -= influence.mean(axis=1, keepdims=True)
                deviations[:, :, j, k] += ratio(tilts @ influence.T / pairs, variances[k][0])
    return deviations


def _samples(errors: Errors) -> Iterator[tuple[Floats, Floats]]:
    """Yield each output's centred ``(n,)`` sample and the versions' ``(COUNT, n)``, with noise."""
    sample, source = errors.sample, errors.source
    patterns = errors.patterns(sample)
    noise = source.noise(sample.x, sample.predicted, errors.z[:, sample.x.shape[1] :])
    for k, predicted in enumerate(sample.predicted.T):
        centred = predicted - np.median(predicted)
        versions = errors.of_output(sample, patterns, k)
        versions += centred
        if source.is_noisy:
            versions += np.outer(errors.noise_factors[:, k], noise[:, k])
        yield centred + noise[:, k], versions


def _tilts(changes: InputChanges | None, z: Floats) -> Floats | None:
    """Return the ``(COUNT, n)`` changes of the points' probabilities; each row has the sum 0."""
    if changes is None:
        return None
    tilts = changes.tilts(z)
    tilts -= tilts.mean(axis=1, keepdims=True)
    return tilts / len(z)
