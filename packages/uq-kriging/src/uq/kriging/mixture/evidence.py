"""How well hyperparameters explain the runs: the restricted likelihood, times a prior."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from uq.core.checks import Floats
from uq.kriging.mixture.compiled import Points
from uq.kriging.mixture.covariance import Covariance, Form, Parameters
from uq.kriging.mixture.label_covariance import covariance_of
from uq.kriging.mixture.priors import Prior
from uq.kriging.warps import warped_runs

#: The cost of hyperparameters at which a covariance matrix cannot be factored.
FAILED = 1e10
#: The least nugget, for each run. The covariances' rounding errors add up to about this much.
JITTER = 4e-16
_LEAST_RATE = 1e-7  # The formulas divide by the rate.


class Block(NamedTuple):
    """Runs that the likelihood takes together. Different blocks count as independent.

    Attributes
    ----------
    u
        The ``(inputs, n)`` points, in the unit cube.
    s
        The outputs or their logarithms, scaled to [-1/2, 1/2].
    is_logarithm
        Which of the two s is.
    noise_shares
        Each run's nugget over the common one; it is less for a mean of replicates.
    """

    u: Floats
    s: Floats
    is_logarithm: bool
    noise_shares: Floats


class Transformed(NamedTuple):
    """Transformed outputs t, the summed logs of the transform's slopes, and their derivatives."""

    t: Floats
    by_rate: Floats
    log_slopes: float
    log_slopes_by_rate: float


class _Solved(NamedTuple):
    """A block's part of the cost, and what its derivatives need."""

    w: Floats
    by_bends: Floats
    outputs: Transformed
    points: Points
    triangle: Floats
    precision: Floats
    alpha: Floats
    misfit: float
    half_log_determinant: float


@dataclass(frozen=True)
class Evidence:
    """Minus the log posterior density of a form's hyperparameters, up to a constant.

    Each block has its own constant mean, which is integrated out. All share the variance of the
    process, which takes its likeliest value.
    """

    form: Form
    prior: Prior
    blocks: Sequence[Block]
    label_counts: Mapping[int, int] = field(default_factory=dict)

    def cost_and_gradient(self, vector: Floats) -> tuple[float, Floats]:
        """Return the cost at `Parameters.flat` values, and its exact derivatives."""
        parameters = self.prior.mean.with_values(vector)
        covariance = covariance_of(self.form, parameters, self.label_counts)
        solved = []
        for block in self.blocks:
            solution = self._solve(covariance, parameters, block)
            if solution is None:
                return FAILED, np.zeros_like(vector)
            solved.append(solution)
        cost, gradient = self.prior.cost_and_gradient(vector)
        degrees_of_freedom = sum(len(block.s) - 1 for block in self.blocks)
        variance = sum(each.misfit for each in solved) / degrees_of_freedom
        if not variance > 0:
            return FAILED, np.zeros_like(vector)

        cost += degrees_of_freedom / 2 * math.log(variance)
        for block, each in zip(self.blocks, solved, strict=True):
            share = 1 - 1 / len(block.s)  # The block's mean uses up one degree of freedom.
            cost += each.half_log_determinant - share * each.outputs.log_slopes
            # The derivative by an entry of the covariance matrix is half its entry here.
            weights = blas.dsyr(-1 / variance, each.alpha, a=each.precision.T, overwrite_a=True).T
            by_w, by_covariance = covariance.gradient(each.w, each.points, each.triangle, weights)
            by_nugget = np.exp(parameters.nugget) * (weights.diagonal() @ block.noise_shares) / 2
            of_misfit = each.alpha @ each.outputs.by_rate / variance
            by_rate = []
            if len(parameters.rate):
                by_rate = [of_misfit - share * each.outputs.log_slopes_by_rate]
            by_bends = np.empty(0)
            if len(parameters.bends):
                by_bends = np.einsum("dn,dn->d", by_w, each.by_bends)
            gradient += np.concatenate([by_nugget, by_rate, by_bends, *by_covariance])
        return cost, gradient

    @staticmethod
    def _solve(covariance: Covariance, parameters: Parameters, block: Block) -> _Solved | None:
        n = len(block.s)
        w, by_bends = block.u, block.u
        if len(parameters.bends):
            w, by_bends = warped_runs(block.u, parameters.bends)
        outputs = transformed(block.s, float(parameters.rate.sum()), block.is_logarithm)
        t = outputs.t
        points = covariance.points(w)
        triangle = covariance.triangle(points)
        matrix = triangle.copy()
        matrix.ravel()[:: n + 1] += nuggets(covariance, parameters, block.noise_shares)
        upper, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
        if failed:
            return None
        half_log_determinant = float(np.log(upper.diagonal()).sum())
        of_ones, of_t = lapack.dpotrs(upper, np.array([np.ones(n), t]).T)[0].T
        total = float(of_ones.sum())
        if not total > 0:
            return None
        mean = float(of_ones @ t) / total
        alpha = of_t - mean * of_ones
        inverse = lapack.dpotri(upper, overwrite_c=True)[0]
        precision = blas.dsyr(-1 / total, of_ones, a=inverse, overwrite_a=True).T
        half_log_determinant += math.log(total) / 2
        misfit = float((t - mean) @ alpha)
        return _Solved(
            w, by_bends, outputs, points, triangle, precision, alpha, misfit, half_log_determinant
        )


def nuggets(covariance: Covariance, parameters: Parameters, noise_shares: Floats) -> Floats:
    """Return what is added to the diagonal of the runs' covariance matrix."""
    jitter = JITTER * max(len(noise_shares), 10) * covariance.diagonal
    return np.asarray(np.exp(parameters.nugget) * noise_shares + jitter)


def transformed(s: Floats, rate: float, is_logarithm: bool) -> Transformed:
    """Transform scaled outputs s as `OutputTransform` does, with derivatives by the rate."""
    if abs(rate) < _LEAST_RATE:
        total = float(s.sum())
        if is_logarithm:
            return Transformed(s, s * s / 2, 0.0, total)
        return Transformed(s, (0.25 - s * s) / 2, 0.0, -total)
    if is_logarithm:
        t, total = np.expm1(rate * s) / rate, float(s.sum())
        return Transformed(t, (s * (1 + rate * t) - t) / rate, rate * total, total)
    factor = math.expm1(rate)
    rise = factor * (s + 0.5)
    t, of_logs = np.log1p(rise) / rate, (s + 0.5 + rise) / (1 + rise)
    log_slopes = len(s) * math.log(factor / rate) - rate * float(t.sum())
    log_slopes_by_rate = len(s) * (1 + 1 / factor - 1 / rate) - float(of_logs.sum())
    return Transformed(t - 0.5, (of_logs - t) / rate, log_slopes, log_slopes_by_rate)
