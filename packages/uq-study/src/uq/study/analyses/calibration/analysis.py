"""The ``[calibration]`` section: its keys and its values."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uq.core import Registry, import_extra, save, warn, write_table
from uq.core.checks import Floats, fold
from uq.study.analyses.calibration.measurements import Measurements, read_measurements
from uq.study.analyses.calibration.words import calibration_blocks
from uq.study.analyses.interface import Answer, Intent, Study, checked_by
from uq.study.analyses.methods import (
    check_method_options,
    choose_target,
    dry_run,
    model_of,
    surrogate_of,
)
from uq.study.file.sections import READING, Section
from uq.study.fitting import FittedSurrogate
from uq.study.json_values import as_json

if TYPE_CHECKING:
    from uq.inference import Posterior

_METHODS = Registry("uq_posterior_methods")
_TABLE_KEYS = ("file", "sigma", *READING)
_OWN_KEYS = (*_TABLE_KEYS, "method", "on", "max_calls")
_DEFAULT_CALLS_OF_MODEL = 20_000
_DRY_RUN_CALLS_OF_MCMC = 4  # Chains choose their starts before they look at their moves' options.
_POINTS_WRITTEN = 2000
_POINTS_CHECKED = 200


class _Request(NamedTuple):
    """The section's keys, with their defaults filled in."""

    measurements: Measurements
    method: str
    on: str
    options: dict[str, Any]


def _request(study: Study, keys: dict[str, Any]) -> _Request:
    given = {key: value for key, value in keys.items() if value is not None}
    options = {key: value for key, value in given.items() if key not in _OWN_KEYS}
    method, on = given.get("method") or "smc", choose_target(study, given.get("on"))
    _inference()  # Say first if the package is missing.
    check_method_options(_METHODS[method], options, method, _OWN_KEYS)
    section = Section(study.path, "calibration", given)
    measurements = read_measurements(section, study.inputs, study.outputs)
    has_own_budget = fold(method) == "ssle"
    default_calls = _DEFAULT_CALLS_OF_MODEL if on == "model" and not has_own_budget else None
    options["max_calls"] = given.get("max_calls", default_calls)
    return _Request(measurements, method, on, options)


def _check(study: Study, /, **keys: Any) -> Intent:
    measurements, method, on, options = _request(study, keys)

    def analyse(log_likelihood: Callable[[Floats], Floats]) -> None:
        prior = measurements.prior
        _inference().posterior(log_likelihood, prior, method, 0, progress=False, **options)

    calls = _DRY_RUN_CALLS_OF_MCMC if fold(method) == "mcmc" else 0
    dry_run(analyse, lambda x: np.zeros(len(x)), calls)
    return Intent(method, on)


@checked_by(_check)
def calibration(
    study: Study,
    *,
    file: str,
    sigma: float | str | dict[str, Any] = "infer",
    method: str | None = None,
    on: str | None = None,
    max_calls: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Answer:
    """Learn the inputs from measured outputs. The other keys are the options of the method."""
    table_keys = {"file": file, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    keys = {"sigma": sigma, "method": method, "on": on, "max_calls": max_calls}
    request = _request(study, table_keys | keys | options)
    measurements = request.measurements
    columns = [study.outputs.index(name) for name in measurements.outputs]
    predict = model_of(study) if request.on == "model" else surrogate_of(study).predict

    def measured_outputs(x: Floats) -> Floats:
        return predict(x).reshape(len(x), -1)[:, columns]

    posterior: Posterior = _inference().posterior(
        _log_likelihood(measurements, measured_outputs),
        measurements.prior,
        request.method,
        study.seed,
        progress=study.progress,
        **request.options,
    )
    points = posterior.sample(_POINTS_WRITTEN, study.seed)
    if request.on == "surrogate":
        surrogate = surrogate_of(study)
        _warn_of_surrogate_error(measurements, surrogate, columns, points[:_POINTS_CHECKED])
    _warn_of_poor_fit(measurements, measured_outputs, posterior)

    values = as_json(_values(request, posterior), "values")
    learnt = points[:, [posterior.names.index(name) for name in measurements.learnt]]
    return Answer(
        values,
        calibration_blocks(values, posterior, study.results),
        objects={"calibration": posterior},
        files={
            "posterior.uq": lambda path: save(posterior, path),
            "posterior.csv": lambda path: write_table(path, measurements.learnt, learnt),
        },
    )


def _values(request: _Request, posterior: "Posterior") -> dict[str, Any]:
    measurements, levels = request.measurements, [0.025, 0.975]
    mean, std, ends = posterior.mean(), posterior.std(), posterior.quantile(levels)
    parameters = {}
    for name in measurements.learnt:
        column = posterior.names.index(name)
        parameters[name] = {
            "mean": mean[column],
            "std": std[column],
            "interval": ends[:, column],
            "prior_interval": measurements.marginals[name].ppf(levels),
        }
    return {
        "method": posterior.method,
        "on": request.on,
        "measurements": np.isfinite(measurements.values).sum(),
        "conditions": measurements.conditions,
        "parameters": parameters,
        "log_evidence": posterior.log_evidence,
        "log_evidence_std": posterior.log_evidence_std,
        "calls": posterior.calls,
        "converged": posterior.converged,
        "reason": posterior.reason,
    }


def _log_likelihood(
    measurements: Measurements, model: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    """Return that of the prior's points. A run that failed counts as impossible."""

    def predicted(x: Floats) -> Floats:
        y = measurements.predict(model, x).reshape(len(x), -1)
        return np.where(np.isfinite(y), y, np.finfo(float).max)

    output_of_each_value = np.indices(measurements.values.shape)[1].ravel()
    gaussian = _inference().GaussianLikelihood(
        predicted, measurements.values.ravel(), "infer", groups=output_of_each_value
    )
    return lambda points: gaussian(measurements.completed(points))


def _warn_of_surrogate_error(
    measurements: Measurements, surrogate: FittedSurrogate, columns: list[int], points: Floats
) -> None:
    """Compare it with the error of the measurements' mean, as repeats do not average it out."""
    completed = measurements.completed(points)
    stds = measurements.predict(lambda x: surrogate.predict(x, return_std=True)[1], completed)
    errors = stds[..., columns].mean(axis=(0, 1))
    sigmas = np.median(completed[:, measurements.inputs.dim :], axis=0)
    limits = sigmas / np.sqrt(np.isfinite(measurements.values).sum(axis=0)) / 2
    for name, error, limit in zip(measurements.outputs, errors, limits, strict=True):
        if error > limit:
            warn(
                f"the surrogate of {name!r} is off by about {error:.2g} at the posterior, too "
                'much beside the measurements\' error. Add runs, or set on = "model".'
            )


def _warn_of_poor_fit(
    measurements: Measurements, model: Callable[[Floats], Floats], posterior: "Posterior"
) -> None:
    best = measurements.completed(posterior.x[[posterior.log_likelihoods.argmax()]])
    residuals = measurements.predict(model, best)[0] - measurements.values
    in_sigmas = residuals / best[:, measurements.inputs.dim :]
    for name, column in zip(measurements.outputs, in_sigmas.T, strict=True):
        size, count = np.sqrt(np.nanmean(column**2)), np.isfinite(column).sum()
        if size > 1.2 + 3 / np.sqrt(count):
            warn(
                f"the best parameters miss the measurements of {name!r} by {size:.2g} sigma, "
                "so the posterior is too narrow or wrong. Check sigma, the units and the priors."
            )


def _inference() -> ModuleType:
    module: ModuleType = import_extra("uq.inference", "uq-study", "inference")
    return module
