"""The weighted mean of several processes, for one output."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from uq.core.checks import Floats
from uq.kriging.induced import InducedSystem
from uq.kriging.mixture.component import (
    MOST_RUNS_WITHOUT_INDUCING,
    Component,
    HeldOutRuns,
    Hyperparameters,
    Runs,
)
from uq.kriging.mixture.local import LocalCorrection
from uq.kriging.system import System

# A component's weight is proportional to this power of its expected squared error. Weights by least
# squares were no better on new points, and their held-out error was more optimistic.
_POWER = -1.5
# That error is a geometric mean, in which the held-out error has this share. The mean variance at
# the probes has the rest; it shows whether a component is unreliable far from the runs.
_HELD_OUT_SHARE = 0.4
_LEAST_WEIGHT = 0.04
# A component gets no weight if its held-out error is above this multiple of the least one.
_MAX_ERROR_RATIO = 300.0
# Beyond the runs' outputs, the components are averaged on a scale that is logarithmic from this
# share of their range on. One extreme prediction then cannot dominate the mean.
_LINEAR_RANGE = 0.25


@dataclass(frozen=True, eq=False)
class Solved:
    """A component, with what was found when it was conditioned on the runs."""

    component: Component
    system: System | InducedSystem
    held_out: HeldOutRuns

    @classmethod
    def of(cls, learnt: Hyperparameters, runs: Runs) -> Self:
        """Condition a process on the runs."""
        system = learnt.solve(runs)
        component, held_out = Component.of(learnt, runs, system).validated(runs, system)
        return cls(component, system, held_out)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Components and their weights; `Mixture.weighed` makes one.

    Attributes
    ----------
    replicate_variance
        The variance among the runs at one point, of which `runs` holds the means.
    held_out
        The held-out predictions. In `relearnt`, the weights have not seen the run either.
    probe_variances
        Its variances at the runs' probes, noise included.
    local
        For many runs, the correction for the fine detail that the components lack.
    systems
        The components' solved equations, or None if they are too large to keep.
    """

    runs: Runs
    replicate_variance: float
    components: tuple[Component, ...]
    weights: Floats
    held_out: HeldOutRuns
    probe_variances: Floats | None
    local: LocalCorrection | None = None
    systems: list[System | InducedSystem] | None = field(default_factory=list)

    @classmethod
    def weighed(cls, runs: Runs, replicate_variance: float, solved: Sequence[Solved]) -> Self:
        """Return the mixture whose weights fall with the components' held-out errors."""
        scale = _Scale.of(runs.y)
        residuals = np.array([each.held_out.relearnt - runs.y for each in solved]) / scale.unit
        squares = np.nan_to_num(residuals**2 / runs.noise_shares, nan=np.inf)
        is_candidate = squares.sum(axis=1) <= _MAX_ERROR_RATIO * squares.sum(axis=1).min()
        solved, squares = list(itertools.compress(solved, is_candidate)), squares[is_candidate]
        totals = squares.sum(axis=1, keepdims=True)
        own_group = np.array([np.bincount(runs.groups, row)[runs.groups] for row in squares])
        # The first column holds the errors on all runs, and the others those without a run's group.
        errors = np.hstack([totals, np.maximum(totals - own_group, 0)])
        if runs.probes is not None:
            moments = [each.component.moments(runs.probes, each.system, True) for each in solved]
            probe_means, probe_variances = np.stack(moments, axis=1)
            expected = probe_variances.mean(axis=1, keepdims=True) / scale.unit**2
            errors = errors**_HELD_OUT_SHARE * expected ** (1 - _HELD_OUT_SHARE)
        weights, run_weights = _weights(errors[:, :1])[:, 0], _weights(errors[:, 1:])
        at_probes = None
        if runs.probes is not None:
            at_probes = scale.variance(weights[:, None], probe_means, probe_variances)

        fixed, relearnt, variances = np.stack([each.held_out for each in solved], axis=1)
        held_out = HeldOutRuns(
            scale.mean(weights[:, None], fixed),
            scale.mean(run_weights, relearnt),
            scale.variance(run_weights, relearnt, variances),
        )
        kept = [solved[k] for k in np.flatnonzero(weights).tolist()]
        components, systems = tuple(each.component for each in kept), [each.system for each in kept]
        mixture = cls(
            runs,
            replicate_variance,
            components,
            weights[weights > 0],
            held_out,
            at_probes,
            None,
            systems,
        )
        return mixture._corrected() if len(runs.y) > MOST_RUNS_WITHOUT_INDUCING else mixture

    def predict(self, x: Floats) -> Floats:
        """Return the ``(n,)`` outputs."""
        each = np.array([component.predict(x) for component in self.components])
        mean = self._scale.mean(self.weights[:, None], each)
        return mean if self.local is None else mean + self.local.predict(x)

    def gradient(self, x: Floats) -> Floats:
        """Return the ``(n, d)`` derivatives of the prediction."""
        each = np.array([component.predict(x) for component in self.components])
        shares = self._scale.shares(self.weights[:, None], each)
        total = np.zeros(x.shape) if self.local is None else self.local.gradient(x)
        for component, share in zip(self.components, shares, strict=True):
            total += share[:, None] * component.gradient(x)
        return total

    def variances(self, x: Floats, noise: bool = False) -> Floats:
        """Return the ``(n,)`` variances: those of the components, and their disagreement."""
        moments = [component.moments(x, system, noise) for component, system in self._solved()]
        means, variances = np.stack(moments, axis=1)
        return self._scale.variance(self.weights[:, None], means, variances)

    def covariance(self, x: Floats) -> Floats:
        """Return the ``(n, n)`` covariance of the predictions, without the noise."""
        total, means = np.zeros((len(x), len(x))), []
        for weight, (component, system) in zip(self.weights, self._solved(), strict=True):
            mean, variance = component.moments(x, system, noise=False)
            std = np.sqrt(variance)
            total += weight * np.outer(std, std) * component.correlations(x, system)
            means.append(mean)
        deviations = self._scale.deviations(self.weights[:, None], np.array(means))
        return np.asarray(total + (deviations.T * self.weights) @ deviations)

    @functools.cached_property
    def noise_variance(self) -> float:
        """The mean variance of the noise: what not even the best component can explain."""
        means = [each.noise_variance(self.runs) for each in self.components]
        return max(min(means), self.replicate_variance)

    @property
    def unaveraged_variance(self) -> float:
        """The variance that a single run has beyond that of a mean of replicates."""
        return self.replicate_variance * (1 - 1 / self.runs.replicates)

    @property
    def jitter(self) -> float:
        """The most that a component needed on the diagonal of its correlation matrix."""
        return max(each.jitter for each in self.components)

    @property
    def prediction_cost(self) -> float:
        """The approximate time of one prediction, in nanoseconds."""
        dim = int(self.runs.x.shape[1])
        pairs = sum(len(each.alpha) for each in self.components)
        return pairs * (2.5 + dim / 2) + (0 if self.local is None else 5e3 * dim)

    def with_runs(self, runs: Runs, replicate_variance: float) -> Self:
        """Return the mixture of the same hyperparameters, conditioned on other runs."""
        solved = [Solved.of(each.hyperparameters, runs) for each in self.components]
        return self.weighed(runs, replicate_variance, solved)

    def describe(self) -> str:
        """List the components, by falling weight."""
        texts = []
        for k in np.argsort(-self.weights, kind="stable"):
            learnt = self.components[k].hyperparameters
            transform = str(learnt.transform)
            suffix = "" if transform == "none" else f" ({transform})"
            texts.append(f"{self.weights[k]:.2f} {learnt.form}{suffix}")
        return ", ".join(texts)

    def _corrected(self) -> Self:
        """Return the mixture with a local correction, if that predicts held-out runs better."""
        runs, best = self.runs, self.components[int(self.weights.argmax())]
        scales = best.input_scales(runs.x[:: len(runs.x) // 500]) + 1e-300
        untuned = LocalCorrection(
            best.hyperparameters.warp, scales / scales.max(), runs.x, runs.y - self.predict(runs.x)
        )
        local = untuned.tuned(runs.groups, runs.y - self.held_out.relearnt)
        if local is None:
            return self
        change = local.held_out(runs.groups)
        fixed, relearnt, variances = self.held_out
        held_out = HeldOutRuns(fixed + change, relearnt + change, variances)
        return replace(self, local=local, held_out=held_out)

    def _solved(self) -> Iterator[tuple[Component, System | InducedSystem]]:
        if self.systems is None:
            return ((each, each.hyperparameters.solve(self.runs)) for each in self.components)
        if not self.systems:  # As after loading.
            self.systems[:] = [each.hyperparameters.solve(self.runs) for each in self.components]
        return zip(self.components, self.systems, strict=True)

    @functools.cached_property
    def _scale(self) -> "_Scale":
        return _Scale.of(self.runs.y)


def _weights(errors: Floats) -> Floats:
    """Turn each column of ``(components, m)`` errors into weights that sum to 1."""
    errors = np.nan_to_num(errors, nan=np.inf) + 1e-300
    weights = (errors / errors.min(axis=0)) ** _POWER
    weights[weights < _LEAST_WEIGHT * weights.sum(axis=0)] = 0
    return np.asarray(weights / weights.sum(axis=0))


class _Scale(NamedTuple):
    """The scale on which ``(components, n)`` predictions are averaged.

    It is linear between `least` and `most`, and beyond them follows arcsinh(distance / unit).
    """

    least: float
    most: float
    unit: float

    @classmethod
    def of(cls, y: Floats) -> Self:
        return cls(float(y.min()), float(y.max()), _LINEAR_RANGE * float(np.ptp(y)))

    def mean(self, weights: Floats, each: Floats) -> Floats:
        compressed = np.sum(weights * self._compressed(each), axis=0)
        inside = np.clip(compressed, self.least, self.most)
        return np.asarray(inside + self.unit * np.sinh((compressed - inside) / self.unit))

    def shares(self, weights: Floats, each: Floats) -> Floats:
        """Return the derivatives of the mean by each prediction."""
        return weights * self._inverse_slope(self.mean(weights, each)) / self._inverse_slope(each)

    def deviations(self, weights: Floats, each: Floats) -> Floats:
        mean = self.mean(weights, each)
        return (self._compressed(each) - self._compressed(mean)) * self._inverse_slope(mean)

    def variance(self, weights: Floats, each: Floats, variances: Floats) -> Floats:
        return np.asarray(
            np.sum(weights * (variances + self.deviations(weights, each) ** 2), axis=0)
        )

    def _compressed(self, y: Floats) -> Floats:
        inside = np.clip(y, self.least, self.most)
        return np.asarray(inside + self.unit * np.arcsinh((y - inside) / self.unit))

    def _inverse_slope(self, y: Floats) -> Floats:
        return np.asarray(np.hypot(1, (y - np.clip(y, self.least, self.most)) / self.unit))
