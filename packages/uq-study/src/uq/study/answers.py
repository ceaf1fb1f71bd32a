"""A study's answers, as the content of results.json."""

import math
import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core import Surrogate, warn
from uq.core.checks import Floats
from uq.sampling import design

if TYPE_CHECKING:
    from uq.study.fitting import Choice
    from uq.study.study import Study

FORMAT = 1

_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_SAMPLE_CELLS = 2**23
_SIGMAS = 1.959964
_T_OF_FOUR = 3.182  # The same quantile of Student's law, for a standard error from four values.
#: The error above which a surrogate is not to be trusted.
POOR = 0.1


def heading(study: "Study") -> dict[str, Any]:
    """Return the results of a study that has found nothing yet."""
    return {
        "format": FORMAT,
        "inputs": list(study.inputs.names),
        "inputs_inferred": study.inferred,
        "runs": 0,
        "seed": study.seed,
        "outputs": {name: {} for name in study.outputs},
        "versions": _versions(),
    }


def answer(study: "Study", choice: "Choice", sample: Floats) -> dict[str, Any]:
    """Return all that the surrogate says about each output. `sample` is its `output_sample`."""
    names, k, surrogate = study.inputs.names, len(study.outputs), choice.surrogate
    mean, std, cv = (
        np.reshape(v, k) for v in (surrogate.mean(), surrogate.std(), surrogate.error.cv)
    )
    cv_std = np.reshape(getattr(surrogate.error, "cv_std", [None] * k), k)
    checked = (
        np.reshape(surrogate.validate(*study.validation), k) if study.validation else [None] * k
    )
    shares = {}
    if study.inputs.independent:
        indices = surrogate.sobol()
        shares = {kind: getattr(indices, kind).reshape(-1, k) for kind in ("first", "total")}
    quantiles = np.quantile(sample, _LEVELS, axis=0)
    margins = _margins(surrogate, mean, std, study.inferred)
    noise_shares = np.reshape(getattr(surrogate, "noise_share", np.zeros(k)), k)
    outputs: dict[str, Any] = {}
    for j, output in enumerate(study.outputs):
        if (worst := max(cv[j], checked[j] or 0)) > POOR:
            warn(
                f"the surrogate of {output!r} is poor: it misses {min(worst, 1):.0%} of the "
                "variance. Add runs before you rely on these answers."
            )
        outputs[output] = {
            "mean": number(mean[j]),
            "mean_margin": number(margins[0][j]),
            "std": number(std[j]),
            "std_margin": number(margins[1][j]),
            "quantiles": named(tuple(map(str, _LEVELS)), quantiles[:, j]),
            "surrogate": {
                "method": choice.method,
                "error": {
                    "cv": number(cv[j]),
                    "cv_std": number(cv_std[j]),
                    "validation": number(checked[j]),
                },
            },
            "sobol": {kind: named(names, each[:, j]) for kind, each in shares.items()} or None,
        }
        if choice.weights:
            weights = {name: float(each[j]) for name, each in choice.weights.items()}
            outputs[output]["surrogate"]["weights"] = weights
        if noise_shares[j] > 0:
            outputs[output]["noise_share"] = float(noise_shares[j])
    return outputs


def output_sample(study: "Study", surrogate: Any) -> Floats:
    """Return the outputs at scrambled Sobol' points: 2**17, unless they are too wide or slow."""
    paid = surrogate._paid_sample() if isinstance(surrogate, Surrogate) else None
    if paid is not None:
        return paid
    width = max(study.inputs.dim, len(study.outputs))
    n = 2 ** min(17, max(12, int(math.log2(_SAMPLE_CELLS / width))))
    x = study.inputs.from_uniform(design(n, study.inputs.dim, "sobol", study.seed))
    return np.reshape(surrogate.predict(x), (n, -1))


def _margins(surrogate: Any, mean: Floats, std: Floats, inferred: bool) -> Floats:
    """Return half the width of 95 % intervals for the means, and for the standard deviations.

    The held-out runs are a sample of what the surrogate misses of either. If the inputs are
    `inferred`, the runs are also all that is known of their scatter. Moments that come from
    sampling have that error too.
    """
    if not hasattr(surrogate.error, "held_out"):
        return np.full((2, len(mean)), np.nan)
    y, held = (
        np.reshape(v, (-1, len(mean))) - mean for v in (surrogate.y, surrogate.error.held_out)
    )
    unit = np.maximum(np.abs(y).max(axis=0), 1e-300)
    y, held, std = y / unit, held / unit, std / unit
    own, missed = np.stack([y, y**2]), np.stack([y - held, y**2 - held**2])
    variances = (missed.var(axis=1, ddof=1) + inferred * own.var(axis=1, ddof=1)) / len(y)
    bias = np.abs(missed.mean(axis=1)) + inferred * np.abs(own.mean(axis=1) - [0 * std, std**2])
    if isinstance(surrogate, Surrogate):
        bias += _T_OF_FOUR * surrogate._sampling_errors() / unit / [np.ones_like(unit), unit]
    of_mean, of_variance = bias + _SIGMAS * np.sqrt(variances)
    return np.asarray(
        unit
        * np.stack([of_mean, of_variance / np.maximum(np.sqrt(std**2 + of_variance) + std, 1e-300)])
    )


def number(value: Any) -> float | None:
    """Return a float for JSON, which has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def named(names: tuple[str, ...], values: Floats) -> dict[str, float | None]:
    """Return values by name, for JSON."""
    return dict(zip(names, map(number, values), strict=True))


def _versions() -> dict[str, str]:
    found = ((each.name or "", each) for each in metadata.distributions())
    wanted = ("numba", "numpy", "scipy")
    versions = sorted((n, d.version) for n, d in found if n.startswith("uq-") or n in wanted)
    return {"python": platform.python_version()} | dict(versions)
