"""The ``[calibration]`` section."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.core import Registry, import_extra, save, warn, write_table
from uq.core.checks import Floats, fold
from uq.study.analyses import Material, check_keys, read_target, rehearse
from uq.study.answers import number
from uq.study.measurements import Measurements
from uq.study.sections import READING, Section
from uq.transforms import Joint

_METHODS = Registry("uq_posterior_methods")
_KEYS = ("file", "sigma", "method", "on", "max_calls", *READING)
_MODEL_CALLS = 20_000
_REHEARSED_CALLS = 4  # Chains choose their starts before they look at their moves' options.
_WRITTEN, _CHECKED = 2000, 200  # Points of the posterior.


@dataclass(frozen=True)
class Calibration:
    """Measurements, and the method that finds the inputs' posterior."""

    measurements: Measurements
    method: str
    on: str
    options: dict[str, Any]
    section: Section

    @classmethod
    def read(
        cls, section: Section, inputs: Joint, outputs: tuple[str, ...], available: list[str]
    ) -> Self:
        """Check the section. `available` lists the things that the study has to work on."""
        options = section.expect(_KEYS, others=True)
        method, on = section.get("method", str) or "smc", read_target(section, available)
        with section.blamed():
            _module()
            check_keys(_METHODS[method], options, method, skip=2)
        measurements = Measurements.read(section, inputs, outputs)
        prior = measurements.prior
        # SSLE has a smaller budget of its own.
        most = _MODEL_CALLS if on == "model" and method.lower() != "ssle" else None
        options["max_calls"] = section.content.get("max_calls", most)
        with section.blamed():
            rehearse(
                lambda f: _module().posterior(f, prior, method, 0, progress=False, **options),
                lambda x: np.zeros(len(x)),
                _REHEARSED_CALLS if fold(method) == "mcmc" else 0,
            )
        return cls(measurements, method, on, options, section)

    def run(self, material: Material, results: dict[str, Any]) -> dict[str, Any]:
        """Add ``calibration`` to the results, and write the posterior."""
        table = self.measurements
        columns = [*map(material.outputs.index, table.outputs)]

        def model(x: Floats) -> Floats:
            y = (
                material.model(x)
                if self.on == "model" and material.model
                else material.surrogate.predict(x)
            )
            return y.reshape(len(x), -1)[:, columns]

        with self.section.blamed():
            found = _module().posterior(
                self._log_likelihood(model),
                table.prior,
                self.method,
                material.seed,
                progress=material.progress,
                **self.options,
            )
        material.files.write("posterior.uq", lambda path: save(found, path))
        learnt = [*map(found.names.index, table.learnt)]
        points = found.sample(_WRITTEN, material.seed)
        material.files.write(
            "posterior.csv", lambda path: write_table(path, table.learnt, points[:, learnt])
        )
        if self.on == "surrogate":
            self._check_surrogate(material.surrogate, columns, points[:_CHECKED])
        best = table.completed(found.x[[found.log_likelihoods.argmax()]])
        misses = table.predict(model, best)[0] - table.values
        self._check_fit(misses / best[:, table.inputs.dim :])
        mean, std, ends = found.mean(), found.std(), found.quantile([0.025, 0.975])
        results["calibration"] = {
            "method": found.method,
            "on": self.on,
            "measurements": int(np.isfinite(table.values).sum()),
            "conditions": list(table.conditions),
            "parameters": {
                name: {
                    "mean": number(mean[j]),
                    "std": number(std[j]),
                    "interval": ends[:, j].tolist(),
                    "prior_interval": table.laws[name].ppf([0.025, 0.975]).tolist(),
                }
                for name, j in zip(table.learnt, learnt, strict=True)
            },
            "log_evidence": number(found.log_evidence),
            "log_evidence_std": number(found.log_evidence_std),
            "calls": found.calls,
            "converged": found.converged,
            "reason": found.reason,
        }
        return {"calibration": found}

    def _log_likelihood(self, model: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        """Return that of the prior's points; a run that failed counts as impossible."""
        table = self.measurements

        def predicted(x: Floats) -> Floats:
            y = table.predict(model, x).reshape(len(x), -1)
            return np.where(np.isfinite(y), y, np.finfo(float).max)

        groups = np.indices(table.values.shape)[1].ravel()
        gaussian = _module().GaussianLikelihood(
            predicted, table.values.ravel(), "infer", groups=groups
        )
        return lambda points: gaussian(table.completed(points))

    def _check_surrogate(self, surrogate: Any, columns: list[int], points: Floats) -> None:
        """Its error is the same in every repeat, so it must be small beside that of their mean."""
        table = self.measurements
        full = table.completed(points)
        errors = table.predict(lambda x: surrogate.predict(x, return_std=True)[1], full)[
            ..., columns
        ]
        sigmas = np.median(full[:, table.inputs.dim :], axis=0)
        allowed = sigmas / np.sqrt(np.isfinite(table.values).sum(axis=0)) / 2
        for name, error, most in zip(table.outputs, errors.mean(axis=(0, 1)), allowed, strict=True):
            if error > most:
                warn(
                    f"the surrogate of {name!r} is off by about {error:.2g} at the posterior, too "
                    'much beside the measurements\' error. Add runs, or set on = "model".'
                )

    def _check_fit(self, scores: Floats) -> None:
        for name, column in zip(self.measurements.outputs, scores.T, strict=True):
            size, count = np.sqrt(np.nanmean(column**2)), np.isfinite(column).sum()
            if size > 1.2 + 3 / np.sqrt(count):
                warn(
                    f"the best parameters miss the measurements of {name!r} by {size:.2g} sigma, "
                    "so the posterior is too narrow or wrong. Check sigma, the units and the "
                    "priors."
                )


def _module() -> Any:
    return import_extra("uq.inference", "uq-study", "inference")
