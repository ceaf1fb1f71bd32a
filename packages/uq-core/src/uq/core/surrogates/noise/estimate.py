"""The estimate of the noise of all outputs, from the best source that each one has."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats
from uq.core.surrogates.noise import detection
from uq.core.surrogates.noise.law import Law
from uq.core.surrogates.noise.model import Noise
from uq.core.surrogates.noise.residuals import NoiseHints, Residuals
from uq.core.surrogates.noise.scale import Evidence, Scale, root_mean_square
from uq.core.surrogates.repeats import MergedRuns

_LEAST_SHARE = 1e-6  # Less may be rounding.
# If more outputs than this may be noisy, each one's noise is normal and the same at all points.
_MOST_LAWS = 256
# An output with few distinct values repeats by chance. This many exact repeats are no chance.
_CLEAR_REPEATS = 10
# A few replicates overrule residuals that are clearly noise at the first level of a chi-squared
# test. Residuals that are not are used only if they pass at the second, and last well enough.
_OVERRULING_LEVEL = 0.002
_CONFIRMING_LEVEL = 0.05
_LEAST_CONFIRMED_LASTING_SHARE = 0.35
# A fit's residuals show the noise's shape if their variance is below this multiple of the noise's.
_MOST_MISFIT = 1.2

_Source = Literal["given", "replicates", "residuals"]


class _Sizes(NamedTuple):
    """The ``(k,)`` variances of the noise at the runs, and noisy outputs' sources and scales."""

    variance: Floats
    sources: dict[int, _Source]
    scales: dict[int, Scale]


def estimate_noise(
    runs: Residuals, merged: MergedRuns, hints: NoiseHints, predict: Callable[[Floats], Floats]
) -> Noise:
    """Return the noise that the user has given, or that replicates or residuals show."""
    has_mostly_replicates = np.mean(runs.counts[runs.first_rows] > 1) >= 0.5
    if hints.given_std is not None:
        sizes = _given(runs, hints.given_std)
    elif has_mostly_replicates:
        sizes = _of_replicates(runs, merged.replicate_variance)
    else:
        sizes = _of_residuals(runs, merged, hints.has_nugget, predict)
    laws = {k: _law(runs, k, sizes.sources[k], scale) for k, scale in sizes.scales.items()}

    # The difference of the held-out error and the noise is no better known than its standard error.
    resolution = np.full(len(sizes.variance), math.sqrt(2 * len(runs.first_rows)) / len(runs.x))
    if not has_mostly_replicates and runs.spare_runs:
        of_few_replicates = [k for k, source in sizes.sources.items() if source == "replicates"]
        resolution[of_few_replicates] = math.sqrt(2 / runs.spare_runs)
    return Noise(runs, sizes.variance, laws, resolution)


def _given(runs: Residuals, std: Floats) -> _Sizes:
    variance = _without_rounding(runs, runs.weights @ std**2)
    noisy = np.flatnonzero(variance).tolist()
    scales = {k: runs.scale_of(k, std[:, k]) for k in _if_few(noisy)}
    return _Sizes(variance, dict.fromkeys(noisy, "given"), scales)


def _of_replicates(runs: Residuals, pooled: Floats) -> _Sizes:
    variance = _without_rounding(runs, pooled)
    noisy = np.flatnonzero(variance).tolist()
    scales = {k: _scale_of_replicates(runs, k, variance[k]) for k in _if_few(noisy)}
    return _Sizes(variance, dict.fromkeys(noisy, "replicates"), scales)


def _scale_of_replicates(runs: Residuals, k: int, variance: float) -> Scale:
    evidence = Evidence(redundancy=len(runs.replicated) / runs.spare_runs)
    scale = runs.scale_of(k, runs.deviations(k), runs.replicated, evidence)
    return scale if scale.varies else Scale.constant(scale.terms, math.sqrt(variance))


def _of_residuals(
    runs: Residuals,
    merged: MergedRuns,
    has_nugget: NDArray[np.bool_],
    predict: Callable[[Floats], Floats],
) -> _Sizes:
    """Estimate the noise where most points have one run. A few replicates check the result."""
    pooled = _without_rounding(runs, merged.replicate_variance)
    is_candidate = detection.candidates(runs) & ~_repeats_exactly(runs, merged, pooled)
    may_be_confirmed = (pooled > 0) & (
        detection.lasting_shares(runs) > _LEAST_CONFIRMED_LASTING_SHARE
    )
    examined = np.flatnonzero(is_candidate | may_be_confirmed).tolist()
    scales = {k: runs.scale_of(k, runs.studentised(k)) for k in _if_few(examined)}
    fractions = np.zeros(len(pooled))
    if is_candidate.any():
        outputs = np.flatnonzero(is_candidate)
        fractions[outputs] = detection.noise_fractions(runs, outputs, scales, has_nugget, predict)

    for k in np.flatnonzero(pooled).tolist():
        level = _OVERRULING_LEVEL if fractions[k] else _CONFIRMING_LEVEL
        fraction = fractions[k] or float(may_be_confirmed[k])
        agrees = fraction > 0 and _agreement(runs, k, scales.get(k), fraction) > level
        fractions[k] = fraction if agrees else 0

    variance = fractions * np.where(fractions > 0, runs.unexplained, 0)
    sources: dict[int, _Source] = dict.fromkeys(np.flatnonzero(variance).tolist(), "residuals")
    scales = {k: _of_noise(runs, k, scales[k], fractions[k]) for k in sources if k in scales}
    remaining = np.flatnonzero((pooled > 0) & (variance == 0)).tolist()
    variance[remaining] = np.minimum(pooled, runs.held_out_error)[remaining]
    for k in remaining:
        sources[k] = "replicates"
    for k in _if_few(remaining):
        scales[k] = _scale_of_replicates(runs, k, variance[k])
    return _Sizes(variance, sources, scales)


def _of_noise(runs: Residuals, k: int, scale: Scale, fraction: float) -> Scale:
    """Turn the scale of the studentised residuals into that of the noise, a fraction of them."""
    of_residuals = float(runs.weights @ runs.studentised(k) ** 2)
    ratio = fraction * runs.unexplained[k] / of_residuals
    return replace(scale, factor=scale.factor * math.sqrt(ratio))


def _agreement(runs: Residuals, k: int, scale: Scale | None, fraction: float) -> float:
    """Return the chance that replicates differ as much as they do from the residuals' noise."""
    from scipy import special

    sizes: Floats | float = math.sqrt(runs.unexplained[k])
    if scale is not None:
        sizes = runs.at_runs(k, scale)[runs.replicated]
    ratio = root_mean_square(runs.deviations(k) / sizes) ** 2 / fraction
    below = float(special.chdtr(runs.spare_runs, runs.spare_runs * ratio))
    return min(below, 1 - below)


def _repeats_exactly(runs: Residuals, merged: MergedRuns, pooled: Floats) -> NDArray[np.bool_]:
    """Tell for each output whether repeated runs prove that it has no noise.

    They are separate runs only if another output differs. Equal rows may be one run listed twice.
    """
    repeats = merged.spare_runs
    if not repeats:
        return np.zeros(len(pooled), bool)
    ties = np.mean(np.diff(np.sort(merged.y, axis=0), axis=0) == 0, axis=0)
    is_no_chance = (ties < 0.5) | (repeats >= _CLEAR_REPEATS)
    return np.asarray((pooled == 0) & is_no_chance)


def _law(runs: Residuals, k: int, source: _Source, scale: Scale) -> Law:
    sizes = runs.at_runs(k, scale)
    if source == "given":
        return Law.fit(runs, k, scale, np.empty(0), 1.0)
    if source == "residuals":
        lasting = float(detection.lasting_shares(runs)[k])
        return Law.fit(runs, k, scale, runs.studentised(k) / sizes, lasting)
    rows = runs.replicated
    sample = ((runs.y[:, k] - runs.fitted[:, k]) / sizes)[rows]
    retained = root_mean_square(sample) ** 2
    if retained > _MOST_MISFIT:
        sample, retained = runs.deviations(k) / sizes[rows], runs.spare_runs / len(rows)
    return Law.fit(runs, k, scale, sample, retained)


def _without_rounding(runs: Residuals, variance: Floats) -> Floats:
    is_noise = (variance > _LEAST_SHARE * runs.variance) & (runs.variance > 0)
    return np.where(is_noise, variance, 0.0)


def _if_few(outputs: list[int]) -> list[int]:
    return outputs if len(outputs) <= _MOST_LAWS else []
