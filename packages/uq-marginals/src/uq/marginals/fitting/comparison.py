"""Fitting and scoring several families on one sample, so that their scores can be compared."""

import contextlib
import functools
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uq.core import InputError, UQWarning
from uq.marginals.base import Marginal
from uq.marginals.fitting.likelihood import maximise
from uq.marginals.fitting.sample import Sample


class ScoredFit(NamedTuple):
    """A family's fit and its criterion, for which lower is better."""

    score: float
    family: Any
    dist: Marginal


@dataclass(frozen=True, eq=False)
class Comparison:
    """A sample, and whether it holds counts that families of counts compete for.

    Beside those families, a continuous law is judged by its probability of rounding to each value.
    """

    sample: Sample
    counts: bool

    @functools.cached_property
    def continuous(self) -> Sample:
        """The observations by which a continuous law is judged."""
        if not self.counts:
            return self.sample
        return Sample(self.sample.low - 0.5, self.sample.high + 0.5, self.sample.weights)

    @functools.cached_property
    def pooled(self) -> Sample:
        """The observations to which a continuous law is fitted; fewer, if there are many."""
        return self.continuous.condensed()

    def n_free(self, family: Any) -> int:
        """Return the number of parameters that a fit of the family chooses."""
        return len(family._parameters()) - len(family._assumed(self._observations(family)))

    def fit(self, family: Any) -> Marginal:
        """Return the likeliest member, or raise InputError with the reason why there is none."""
        discrete = family.discrete is True
        if self.counts and not discrete and self.n_free(family) >= len(self.sample.x):
            raise InputError(f"{family.__name__} has too many parameters for so few values.")
        return fit_or_refuse(family, self.sample if discrete else self.pooled)

    def log_likelihood(self, family: Any, dist: Marginal) -> float:
        """Return the log-likelihood of a family's fit, on all observations."""
        seen = self._observations(family)
        return seen.size * seen.average(seen.log_probabilities(dist))

    def criteria(self, family: Any, loglik: float) -> dict[str, float]:
        """Return the information criteria of a family that reaches this log-likelihood."""
        n, free = self.sample.size, self.n_free(family)
        aic = 2 * free - 2 * loglik
        return {
            "loglik": loglik,
            "aic": aic,
            "aicc": aic + 2 * free * (free + 1) / (n - free - 1) if n > free + 1 else math.inf,
            "bic": free * math.log(n) - 2 * loglik,
        }

    def ks_distance(self, family: Any, dist: Marginal) -> float:
        """Return the Kolmogorov-Smirnov distance of a family's fit, for uncensored data."""
        seen = self._observations(family)
        steps = np.append(0, np.cumsum(seen.weights)) / seen.size
        before, at = dist.cdf(np.nextafter(seen.low, -np.inf)), dist.cdf(seen.high)
        return float(max(np.abs(before - steps[:-1]).max(), np.abs(at - steps[1:]).max()))

    def scored(self, family: Any, dist: Marginal, criterion: str) -> ScoredFit:
        """Return a family's fit with its information criterion."""
        score = self.criteria(family, self.log_likelihood(family, dist))[criterion]
        return ScoredFit(score, family, dist)

    def ranked(self, families: Iterable[Any], criterion: str) -> list[ScoredFit]:
        """Return the fits of those families that can be fitted, the best first."""
        fits = []
        for family in families:
            with contextlib.suppress(InputError):
                fits.append(self.scored(family, self.fit(family), criterion))
        return sorted(fits, key=lambda fit: fit.score)

    def best_of(self, families: Iterable[Any], criterion: str) -> ScoredFit | None:
        """Return the best fit, or None if no family can be fitted."""
        return next(iter(self.ranked(families, criterion)), None)

    def _observations(self, family: Any) -> Sample:
        return self.sample if family.discrete is True else self.continuous


def fit_or_refuse(family: Any, sample: Sample) -> Marginal:
    """Return the likeliest member. A fit that would warn raises InputError instead."""
    try:
        with warnings.catch_warnings(action="error", category=UQWarning):
            fitted: Marginal = maximise(family, sample, {})
    except UQWarning as warning:
        raise InputError(str(warning)) from warning
    return fitted
