"""The analysis ``moments``, which every study with runs has. It has no keys."""

import importlib.util
import math
from dataclasses import replace
from typing import Any

import numpy as np

from uq.blend import FieldSurrogate
from uq.core import InputError, Surrogate, warn
from uq.core.checks import Floats
from uq.core.constant_outputs import are_cancelled, are_constant, constant_in_words
from uq.sampling import design
from uq.study.analyses.columns import scalar_outputs, with_outputs
from uq.study.analyses.failed_runs.bounds import OpenRegion
from uq.study.analyses.gaps import as_shown, gap_values
from uq.study.analyses.interface import Answer, Intent, Study, checked_by
from uq.study.analyses.methods import has_runs, surrogate_of
from uq.study.analyses.moments import figures, words
from uq.study.analyses.moments.intervals import Intervals
from uq.study.analyses.moments.partitions import partitions
from uq.study.analyses.sensitivity.words import MOST_OUTPUTS_SHOWN, ranking_blocks
from uq.study.analyses.trust import warn_if_poor
from uq.study.analyses.versions import LEVELS
from uq.study.fitting import FittedSurrogate
from uq.study.json_values import as_json, merged
from uq.study.report.blocks import Block

_SAMPLE_CELLS = 2**23
_POINTS_OF_SLOW_SAMPLE = 2**15


def _check(study: Study) -> Intent:
    if not has_runs(study):
        raise InputError("it works on a surrogate. Add [design], or [data] with a file.")
    return Intent("moments", "surrogate")


@checked_by(_check, runs_by_default=has_runs)
def moments(study: Study) -> Answer:
    """Return each output's mean, std, quantiles and Sobol' indices, and the surrogate's errors."""
    surrogate = surrogate_of(study)
    if study.fields and isinstance(surrogate, FieldSurrogate):
        if not scalar_outputs(study):
            return Answer(blocks=words.closing_blocks(study.results))
        surrogate = surrogate.parts[0]
        study = replace(with_outputs(study, scalar_outputs(study)), surrogate=surrogate)
    sample = _output_sample(study, surrogate)
    values = as_json(_values(study, surrogate, sample), "outputs")
    outputs = merged(study.results["outputs"], values)

    blocks: list[Block] = []
    for k, name in enumerate(outputs):
        output = as_shown(outputs[name])
        runs = _column(surrogate.y, k)
        is_constant = bool(are_constant(runs).all())
        is_rounding = not is_constant and bool(are_cancelled(runs).all())
        if is_rounding:
            warn(f"{name!r} is 0 in all runs, apart from rounding errors, so it has no analysis.")
        else:
            warn_if_poor(name, output, study)
        if is_constant:
            warn(f"for {name!r}, {constant_in_words(len(runs))}")
        blocks.append(words.moments_for_terminal(name, output, study.results["runs"]))
        is_shown, quantity = k < MOST_OUTPUTS_SHOWN, study.quantity(name)
        is_drawn = is_shown and not (is_constant or is_rounding)
        if is_shown and is_rounding:
            blocks.append(words.rounding_in_words(name))
        elif is_shown:
            blocks.append(words.spread_in_words(name, output, quantity, is_constant))
        if is_drawn:
            blocks.append(figures.distribution(study, name, sample[:, k], runs))
            blocks.append(words.quantiles_for_report(name, output, quantity))
            blocks += figures.agreement(name, quantity, _predicted_and_actual(study, surrogate, k))
            blocks += partitions(study, name, surrogate, k)
        if output["sobol"]:
            in_words = is_drawn and output["std"] != 0
            blocks += ranking_blocks(name, "sobol", output["sobol"], is_drawn, in_words)
        elif not importlib.util.find_spec("uq.sensitivity"):  # That package would rank the inputs.
            blocks.append(words.no_indices(name))
        if is_drawn:
            blocks.append(words.accuracy_in_words(name, output, study))
    if further := list(outputs)[MOST_OUTPUTS_SHOWN:]:
        blocks.append(words.further_outputs({name: as_shown(outputs[name]) for name in further}))
    blocks += words.closing_blocks({**study.results, "outputs": outputs})
    return Answer(blocks=blocks, outputs=values)


def _values(study: Study, surrogate: FittedSurrogate, sample: Floats) -> dict[str, Any]:
    """Return the keys of each output in results.json."""
    count = len(study.outputs)
    unknown = np.full(count, np.nan)
    mean = np.reshape(surrogate.mean(), count)
    std = np.reshape(surrogate.std(noise=True) if _is_noisy(surrogate) else surrogate.std(), count)
    cv = np.reshape(surrogate.error.cv, count)
    cv_std = np.reshape(getattr(surrogate.error, "cv_std", unknown), count)
    validation = unknown
    if study.validation:
        validation = np.reshape(surrogate.validate(*study.validation), count)
    indices = surrogate.sobol() if study.inputs.independent else None
    quantiles = np.quantile(sample, LEVELS, axis=0)
    intervals = Intervals.of(study, quantiles, indices, sample)
    noise_share = np.reshape(getattr(surrogate, "noise_share", np.zeros(count)), count)

    region, gaps = OpenRegion.of(study), gap_values(study)

    outputs: dict[str, Any] = {}
    for k, name in enumerate(study.outputs):
        outputs[name] = {
            "mean": mean[k],
            "mean_margin": intervals.mean_margin[k],
            "std": std[k],
            "std_margin": intervals.std_margin[k],
            "quantiles": dict(zip(LEVELS, quantiles[:, k], strict=True)),
            "quantile_intervals": dict(zip(LEVELS, intervals.quantiles[:, k], strict=True)),
            "surrogate": {"error": {"cv": cv[k], "cv_std": cv_std[k], "validation": validation[k]}},
            "sobol": None,
            **gaps,
        }
        if region:
            outputs[name]["assumed_error_where_runs_failed"] = region.assumed_error[k]
        if indices is not None:
            outputs[name]["sobol"] = {
                "first": dict(zip(study.inputs.names, _column(indices.first, k), strict=True)),
                "total": dict(zip(study.inputs.names, _column(indices.total, k), strict=True)),
                "first_interval": dict(zip(study.inputs.names, intervals.first[:, k], strict=True)),
                "total_interval": dict(zip(study.inputs.names, intervals.total[:, k], strict=True)),
            }
        if noise_share[k] > 0:
            outputs[name]["noise_share"] = noise_share[k]
            own_error = np.reshape(surrogate.error.without_noise, count)[k]
            outputs[name]["surrogate"]["error"]["without_noise"] = own_error
    return outputs


def _output_sample(study: Study, surrogate: FittedSurrogate) -> Floats:
    """Return the outputs at scrambled Sobol' points: 2**17, unless they are too wide or slow."""
    # A slow surrogate has already predicted a sample, for its moments.
    earlier = surrogate._cached_output_sample() if isinstance(surrogate, Surrogate) else None
    if earlier is not None and not _is_noisy(surrogate):
        return earlier
    dim, count = study.inputs.dim, len(study.outputs)
    n = 2 ** min(17, max(12, int(math.log2(_SAMPLE_CELLS / max(dim, count)))))
    if not _is_noisy(surrogate):
        x = study.inputs.from_uniform(design(n, dim, "sobol", study.seed))
        return np.reshape(surrogate.predict(x), (n, -1))
    if earlier is not None:
        n = min(n, _POINTS_OF_SLOW_SAMPLE)
    u = design(n, dim + 1, "sobol", study.seed)
    levels = np.repeat(u[:, dim:], count, axis=1).reshape(n, *surrogate.y.shape[1:])
    noisy = surrogate.simulate(study.inputs.from_uniform(u[:, :dim]), levels=levels)
    return np.reshape(noisy, (n, -1))


def _is_noisy(surrogate: FittedSurrogate) -> bool:
    return bool(np.any(getattr(surrogate, "noise_share", 0)))


def _predicted_and_actual(
    study: Study, surrogate: FittedSurrogate, k: int
) -> dict[str, tuple[Floats, Floats]]:
    """Return the predicted and the actual output k of each set of runs unseen by a fit."""
    pairs = {}
    if hasattr(surrogate.error, "held_out"):
        pairs["cross-validation"] = _column(surrogate.error.held_out, k), _column(surrogate.y, k)
    if study.validation:
        x, y = study.validation
        pairs["validation runs"] = _column(surrogate.predict(x), k), _column(y, k)
    return pairs


def _column(values: Floats, k: int) -> Floats:
    """Return output k of an ``(n,)`` or ``(n, outputs)`` array."""
    return np.reshape(values, (len(values), -1))[:, k]
