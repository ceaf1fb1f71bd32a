"""R-hat and effective sample sizes of ``(chains, draws, d)`` samples (Vehtari et al., 2021)."""

import math

import numpy as np
from scipy import fft, special

from uq.core.checks import Floats


def rhat(samples: Floats) -> Floats:
    """Return the larger of the split R-hat of the ranks, and of the ranks about the median."""
    halves = _split(samples)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    return np.maximum(_plain_rhat(_scores(halves)), _plain_rhat(_scores(folded)))


def bulk_ess(samples: Floats) -> Floats:
    """Return the effective sample size of the ranks."""
    return _plain_ess(_scores(_split(samples)))


def mean_ess(samples: Floats) -> Floats:
    """Return that of the values, which sets the error of their mean."""
    return _plain_ess(_split(samples - samples[0, 0]))


def tail_ess(samples: Floats) -> Floats:
    """Return the lesser of those of the 5 % and the 95 % quantile."""
    ends = np.quantile(samples, [0.05, 0.95], axis=(0, 1))
    return np.asarray(
        np.min([_plain_ess(_split((samples <= end).astype(np.float64))) for end in ends], axis=0)
    )


def multivariate_ess(samples: Floats) -> float:
    """Return that of all means together, by batch means (Vats, Flegal and Jones, 2019)."""
    chains, draws, _ = samples.shape
    z = (samples - samples[0, 0])[..., np.ptp(samples, axis=(0, 1)) > 0]
    if not (dim := z.shape[2]):
        return 0.0
    z /= z.std(axis=(0, 1))
    memory = chains * draws / _plain_ess(_split(z)).min()
    size = int(
        max(min(max(draws**0.5, 15 * memory), draws // math.ceil((3 * dim + 10) / chains)), 1)
    )
    means = z[:, draws % size :].reshape(-1, size, dim).mean(axis=1)
    if len(means) <= dim:
        return float(len(means))
    whole, batched = (
        np.linalg.slogdet(np.atleast_2d(np.cov(a.T)))[1] for a in (z.reshape(-1, dim), means)
    )
    # The determinant of an estimated covariance is too small, by a known factor.
    free = len(means) - 1
    batched -= np.sum(special.digamma((free - np.arange(dim)) / 2) - math.log(free / 2))
    return float(chains * draws / size * np.exp((whole - batched) / dim))


def autocovariances(samples: Floats) -> Floats:
    """Return each chain's, by lag along the second axis."""
    draws = samples.shape[1]
    size = fft.next_fast_len(2 * draws, real=True)
    waves = fft.rfft(samples - samples.mean(axis=1, keepdims=True), size, axis=1)
    return np.asarray(fft.irfft(waves.real**2 + waves.imag**2, size, axis=1)[:, :draws] / draws)


def _split(samples: Floats) -> Floats:
    half = samples.shape[1] // 2
    return np.concatenate([samples[:, :half], samples[:, -half:]])


def _scores(samples: Floats) -> Floats:
    """Return the normal scores of the ranks among all chains; ties share theirs."""
    columns = []
    for column in samples.reshape(-1, samples.shape[2]).T:
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        ranks = np.cumsum(counts) - (counts - 1) / 2
        columns.append(special.ndtri((ranks - 3 / 8) / (len(column) + 1 / 4))[which])
    return np.transpose(columns).reshape(samples.shape)


def _plain_rhat(samples: Floats) -> Floats:
    within, draws = samples.var(axis=1, ddof=1).mean(axis=0), samples.shape[1]
    between = samples.mean(axis=1).var(axis=0, ddof=1)
    ratios = np.divide(between, within, out=np.full(len(within), np.inf), where=within > 1e-20)
    return np.asarray(np.sqrt(ratios + (draws - 1) / draws))


def _plain_ess(samples: Floats) -> Floats:
    """Sum the autocorrelations by Geyer's initial monotone sequence."""
    chains, draws, _ = samples.shape
    sizes = np.abs(samples).max(axis=(0, 1))
    z = samples / np.where(sizes > 0, sizes, 1)
    lagged = np.column_stack(
        [autocovariances(each[..., None]).mean(axis=0) for each in z.transpose(2, 0, 1)]
    )
    pooled = lagged[0] + z.mean(axis=1).var(axis=0, ddof=1)
    moving = pooled > 0
    correlations = 1 - (lagged[0] * draws / (draws - 1) - lagged) / np.where(moving, pooled, 1)
    correlations[0] = 1
    pairs = correlations[: draws - draws % 2].reshape(draws // 2, 2, -1).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum(axis=0) - 1
    return np.where(moving, chains * draws / np.maximum(time, 1 / math.log10(chains * draws)), 0)
