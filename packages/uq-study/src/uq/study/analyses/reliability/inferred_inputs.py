"""The uncertainty of a failure probability that comes from inputs inferred from few runs."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core import InputError, UQWarning
from uq.core.checks import Floats, as_rng
from uq.marginals import (
    KDE,
    Categorical,
    Constant,
    Discrete,
    Marginal,
    Mixture,
    Normal,
    select,
)
from uq.marginals.composites.rounded import Rounded
from uq.study.analyses.interface import Study
from uq.study.analyses.reliability.margins import SurrogateMargins
from uq.transforms import Joint

if TYPE_CHECKING:
    from uq.reliability import Reliability

_RESAMPLES = 20
_STUDENT_QUANTILE = 2.093  # At 97.5 %, for that many resamples.
_SUBSET_POINTS = 4000
_LARGEST_BETA = 8.0
_BIC_RULING_OUT = 6  # A BIC that is higher by this much means odds of 20 to 1.


def widened_interval(
    found: "Reliability",
    margins: SurrogateMargins,
    study: Study,
    failure_probability: Callable[..., "Reliability"],
) -> tuple[float, float]:
    """Add to the interval of beta its scatter over inputs that are fitted to resampled runs."""
    rng = as_rng(study.seed)
    options = {"n": _SUBSET_POINTS, "system": margins.condition.sets, "progress": False}
    betas = []
    with warnings.catch_warnings(action="ignore", category=UQWarning):
        for inputs in _resampled_inputs(study.inputs, margins.surrogate.x, rng):
            g, variables = margins.predict, margins.with_noise(inputs)
            with suppress(InputError):  # The surrogate may not reach as far as another family.
                betas.append(failure_probability(g, variables, "subset", rng, **options).beta)
    scatter = np.inf
    if len(betas) > 1:
        scatter = _STUDENT_QUANTILE * np.std(np.clip(betas, -_LARGEST_BETA, _LARGEST_BETA), ddof=1)
    half_widths = np.hypot(Normal().isf(np.asarray(found.interval)) - found.beta, scatter)
    low, high = Normal().sf(found.beta + half_widths * [1, -1]).tolist()
    return low, high


def _resampled_inputs(inputs: Joint, x: Floats, rng: np.random.Generator) -> list[Joint]:
    """Infer the marginals again from resamples of x, among the families that x allows."""
    families = {
        name: _plausible_families(marginal, column)
        for name, marginal, column in zip(inputs.names, inputs.marginals, x.T, strict=True)
    }
    found = []
    for _ in range(_RESAMPLES):
        resample = x[rng.integers(len(x), size=len(x))]
        for name, labels in inputs.labels.items():
            indices = resample[:, inputs.names.index(name)].astype(int)
            families[name] = Categorical(labels, np.bincount(indices, None, len(labels)) / len(x))
        with suppress(InputError):  # A small resample may allow no fit.
            found.append(Joint.fit(inputs.labelled(resample), families, inputs.copula))
    return found


def without_rounding(inputs: Joint) -> Joint:
    """Return inferred inputs with continuous values in place of whole numbers, for a slope."""
    marginals = [each.base if isinstance(each, Rounded) else each for each in inputs.marginals]
    return Joint(dict(zip(inputs.names, marginals, strict=True)), inputs.copula)


def _plausible_families(marginal: Marginal, column: Floats) -> Any:
    """Return the families to choose from, or None to infer bounds and atoms anew."""
    if isinstance(marginal, Categorical | Mixture) or hasattr(marginal, "base"):
        return None
    if isinstance(marginal, Constant | Discrete | KDE):
        return type(marginal)
    ranked = select(column)
    is_plausible = ranked.scores["bic"] - ranked.scores["bic"][0] < _BIC_RULING_OUT
    return [type(marginal), *(type(fit) for fit in compress(ranked, is_plausible))]
