"""Which of several models the measurements favour."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from uq.core import InputError, warn
from uq.core.checks import Floats, as_weights, choose, frozen, known_options
from uq.inference.estimation import Estimate
from uq.inference.result import Posterior
from uq.inference.tables import table

_CRITERIA = ("aic", "aicc", "bic", "evidence", "harmonic_mean")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Models, in the order that they were given.

    Attributes
    ----------
    values
        Each one's `criterion`: an information criterion, best if low, or a log evidence.
    priors, probabilities
        Their probabilities before and after the measurements.
    """

    names: tuple[str, ...]
    criterion: str
    values: Floats
    priors: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        vars(self).update(
            {n: frozen(getattr(self, n)) for n in ("values", "priors", "probabilities")}
        )

    @property
    def best(self) -> str:
        """The name of the most probable model."""
        return self.names[int(self.probabilities.argmax())]

    def __repr__(self) -> str:
        order = np.argsort(-self.probabilities, kind="stable")
        title = self.criterion if self.criterion in _CRITERIA[:3] else f"log {self.criterion}"
        columns = {title: self.values, "prior": self.priors, "probability": self.probabilities}
        return table([self.names[i] for i in order], {k: v[order] for k, v in columns.items()})


@known_options
def compare(
    models: Mapping[str, Estimate | Posterior] | Sequence[Estimate | Posterior],
    criterion: str | None = None,
    *,
    priors: Any = None,
) -> Comparison:
    """Weigh models of the same measurements against each other.

    Parameters
    ----------
    models
        Results of `maximum_likelihood` or of `posterior`, in a list or by name.
    criterion
        ``"aic"``, ``"aicc"`` or ``"bic"``, the default, for the former; ``"evidence"``, the
        default, or the unreliable ``"harmonic_mean"`` for the latter.
    priors
        The models' probabilities beforehand, in a list or by name; by default equal.
    """
    if not isinstance(models, Mapping | Sequence) or not models:
        raise InputError("models must be a dict or a list of results, and not empty.")
    named = (
        dict(models)
        if isinstance(models, Mapping)
        else {f"model {i}": m for i, m in enumerate(models)}
    )
    default = "bic" if isinstance(next(iter(named.values())), Estimate) else "evidence"
    criterion = choose(criterion or default, _CRITERIA, "criterion")
    if isinstance(priors, Mapping):
        if priors.keys() != named.keys():
            raise InputError(
                f"priors must name the models {', '.join(named)}, not {', '.join(priors)}."
            )
        priors = [priors[name] for name in named]
    shares = as_weights(priors, len(named), "priors")
    values = np.array([_value(name, model, criterion) for name, model in named.items()])
    if len({getattr(model, "size", None) for model in named.values()} - {None}) > 1:
        raise InputError("the models were fitted to different numbers of measurements.")
    if unsure := [name for name, model in named.items() if not model.converged]:
        warn(f"the fit of {', '.join(unsure)} has not converged, so the comparison may be wrong.")
    with np.errstate(divide="ignore"):
        logs = np.log(shares) + (-values / 2 if criterion in _CRITERIA[:3] else values)
    return Comparison(tuple(named), criterion, values, shares / shares.sum(), special.softmax(logs))


def _value(name: str, model: Any, criterion: str) -> float:
    if criterion not in _CRITERIA[:3]:
        if criterion == "harmonic_mean" and isinstance(model, Posterior):
            return model.log_harmonic_mean()
        if getattr(model, "log_evidence", None) is None:
            raise InputError(f"{name!r} has no evidence. Give a posterior by method='smc'.")
        return float(model.log_evidence)
    if not isinstance(model, Estimate):
        raise InputError(f"{criterion} needs {name!r} to be a result of maximum_likelihood.")
    k, misfit = model.free, -2 * model.log_likelihood
    if criterion == "aic":
        return misfit + 2 * k
    if model.size is None or (criterion == "aicc" and model.size <= k + 1):
        raise InputError(
            f"{criterion} needs the number of measurements of {name!r}, above {k + 1} for aicc. "
            "Pass size= to maximum_likelihood, or use 'aic'."
        )
    if criterion == "bic":
        return misfit + k * math.log(model.size)
    return misfit + 2 * k * model.size / (model.size - k - 1)
