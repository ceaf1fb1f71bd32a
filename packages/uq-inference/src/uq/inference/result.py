"""What every way to a posterior returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from uq.core import InputError, run_model, warn
from uq.core.checks import (
    Floats,
    RandomSource,
    as_array,
    as_count,
    as_rng,
    check_size,
    check_unit,
    frozen,
)
from uq.inference.chains import Chains
from uq.inference.tables import table
from uq.transforms import Joint


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior:
    """The parameters' distribution, given the measurements.

    Attributes
    ----------
    x, log_weights, log_likelihoods
        ``(n, d)`` points that stand for it, their weights up to a factor, and the likelihood there.
    ess
        About how many independent points they are worth.
    log_evidence, log_evidence_std
        The log of the likelihood's mean over the prior, and its standard error; None after MCMC.
    calls
        The points at which the likelihood was evaluated.
    converged, reason
        Whether the method reached its goal, and why it ended.
    chains
        After MCMC, the `Chains`.
    """

    prior: Joint
    x: Floats
    log_weights: Floats
    log_likelihoods: Floats
    ess: float
    calls: int
    converged: bool
    reason: str
    log_evidence: float | None = None
    log_evidence_std: float | None = None
    method: str = ""
    chains: Chains | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            {k: frozen(v) for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return self.prior.names

    @property
    def weights(self) -> Floats:
        """The points' probabilities."""
        return np.asarray(special.softmax(self.log_weights))

    def mean(self) -> Floats:
        """Return the ``(d,)`` means."""
        return np.asarray(self.x[0] + self.weights @ (self.x - self.x[0]))

    def cov(self) -> Floats:
        """Return the covariance matrix."""
        offsets = self.x - self.mean()
        return offsets.T * self.weights @ offsets

    def std(self) -> Floats:
        """Return the standard deviations."""
        return np.sqrt(self.cov().diagonal())

    def quantile(self, levels: object) -> Floats:
        """Return each parameter's quantiles: ``(d,)``, or ``(levels, d)``."""
        check_unit(shares := as_array(levels, "levels"), "levels")
        return np.quantile(self.x, shares, axis=0, weights=self.weights, method="inverted_cdf")

    def sample(self, n: int, rng: RandomSource = None) -> Floats:
        """Return n of the points, each about as often as its weight says, in random order."""
        check_size(as_count(n, "n", minimum=0) * self.x.shape[1], "the sample", "Lower n.")
        return np.asarray(self.x[systematic(self.weights, int(n), as_rng(rng))])

    def predictive(self, model: Any, n: int = 1000, rng: RandomSource = None) -> Floats:
        """Return a model's outputs at n points or, given a likelihood, new noisy measurements."""
        points = self.sample(as_count(n, "n"), random := as_rng(rng))
        if not hasattr(model, "simulate"):
            return run_model(model, points)
        if sorted(own := getattr(model, "names", ())) == sorted(self.names):
            points = points[:, [self.names.index(name) for name in own]]
        return np.asarray(model.simulate(points, random))

    def log_harmonic_mean(self) -> float:
        """Return the evidence by the harmonic mean of the likelihood, with a warning."""
        warn(
            "the harmonic mean often has an infinite variance, and overstates the evidence. "
            "Use the log_evidence of method='smc'."
        )
        used = self.weights > 0
        return -float(special.logsumexp(-self.log_likelihoods[used], b=self.weights[used]))

    def plot(self, ax: Any = None, *, names: Any = None) -> Any:
        """Draw the histograms and pairs of up to 8 parameters, and return the panels."""
        from uq.inference.plotting import plot_pairs

        return plot_pairs(self.sample(10_000, 0), self.names, ax, names)

    def to_arviz(self) -> Any:
        """Return the chains, or else one chain of resampled points, as ArviZ's inference data."""
        if self.chains:
            return self.chains.to_arviz()
        rows = systematic(self.weights, max(min(math.ceil(self.ess), len(self.x)), 4), as_rng(0))
        logs = (self.log_likelihoods[rows] + self.prior.logpdf(self.x[rows]))[None]
        return Chains(self.x[rows][None], logs, self.names, np.ones(1), True, "", 0, {}).to_arviz()

    def __repr__(self) -> str:
        low, high = self.quantile([0.025, 0.975])
        lines = [
            table(
                self.names, {"mean": self.mean(), "std": self.std(), "2.5 %": low, "97.5 %": high}
            )
        ]
        if self.log_evidence is not None:
            lines.append(
                f"log evidence {self.log_evidence:.3f} +- {self.log_evidence_std or 0:.3f}"
            )
        lines.append(f"by {self.method}, from {self.calls} calls of the likelihood")
        return "\n".join(
            [*lines, f"{'converged' if self.converged else 'NOT CONVERGED'}: {self.reason}"]
        )


def systematic(weights: Floats, n: int, rng: np.random.Generator) -> np.ndarray:
    """Return n rows in random order, each within 1 of its share of them."""
    if not np.isfinite(sums := np.cumsum(weights)).all():
        raise InputError("the posterior has no point with a weight.")
    levels = np.minimum((rng.permutation(n) + rng.random()) / max(n, 1), 1 - 2.0**-53)
    return np.searchsorted(sums / sums[-1], levels, "right")
