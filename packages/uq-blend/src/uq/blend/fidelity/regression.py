"""The posterior of z = constant + rho g + a Gaussian process, for one kernel of the process.

z is the costly output and g the cheap one. The constant has a flat prior, and the size of the
process has Jeffreys' prior. rho has a mixture of normal priors. All three integrate out in closed
form, with all runs and with each one left out.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.blend.fidelity.features import Scale, Sites
from uq.blend.fidelity.kernel import Kernel
from uq.core.checks import Floats, Ints

# The priors of rho, with variances in units of the process' variance. The first is rho = 0, where
# the cheap output plays no part. Then come those around "the two models change alike", and those
# around 0, from a weak relation to a nearly exact one.
_AROUND_ONE = np.array([0, 1, 10, 100, 1e3])
_AROUND_ZERO = 10.0 ** np.arange(13)
_VARIANCES = np.concatenate([[0], _AROUND_ONE, _AROUND_ZERO])
_MEANS = np.concatenate([[0], np.ones_like(_AROUND_ONE), np.zeros_like(_AROUND_ZERO)])
_LOG_PRIORS = np.log([1, *[0.1] * 5, *[0.08] * 4, *[0.02] * 9])
_IMPOSSIBLE = -1e30


@dataclass(frozen=True)
class View:
    """The costly runs on one pair of scales.

    Attributes
    ----------
    sites, z
        The points and the costly outputs, both standardised.
    is_actual
        Whether the cheap outputs are those of cheap runs, where a point has one.
    """

    costly_scale: Scale
    cheap_scale: Scale
    sites: Sites
    z: Floats
    is_actual: bool

    @property
    def rho_of_equal_changes(self) -> float:
        """The rho at which both outputs change by the same amount, or by the same factor."""
        are_alike = self.costly_scale.sign == self.cheap_scale.sign
        return self.cheap_scale.unit / self.costly_scale.unit if are_alike else 0.0

    def take(self, rows: Ints) -> "View":
        """Return the view of some runs."""
        sites = self.sites.take(rows)
        return View(self.costly_scale, self.cheap_scale, sites, self.z[rows], self.is_actual)


class LeftOut(NamedTuple):
    """For each run: the log evidence of the others, and their prediction of its z."""

    log_evidence: Floats
    mean: Floats
    variance: Floats


class Regression:
    """The posterior for one view and one kernel. Its arrays have a row for each prior of rho."""

    def __init__(self, view: View, kernel: Kernel) -> None:
        from scipy.linalg import lapack

        self.view, self.kernel = view, kernel
        z, g, matrix = view.z, view.sites.cheap, kernel.matrix(view.sites)
        self.freedom = len(z) - 1
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._inverse_factor = lapack.dtrtri(factor, lower=True)[0]
        ones, white_z, white_g = np.stack([np.ones(len(z)), z, g]) @ self._inverse_factor.T
        self._direction = ones / np.linalg.norm(ones)
        white_z -= (white_z @ self._direction) * self._direction
        white_g -= (white_g @ self._direction) * self._direction

        process_variance = max(matrix.diagonal().mean() - matrix.mean(), 1e-300)
        prior_variances = _VARIANCES * process_variance
        prior_means = _MEANS * view.rho_of_equal_changes
        information = white_g @ white_g
        shrinkage = 1 / (1 + prior_variances * information)
        pull = (white_g @ white_z - prior_means * information) * shrinkage
        self.rho = prior_means + prior_variances * pull
        self._rho_variances = prior_variances * shrinkage
        self._white_g, self._white_residuals = white_g, white_z - np.outer(self.rho, white_g)
        self._squares = np.sum(self._white_residuals**2, axis=1) + prior_variances * pull**2
        self._squares += 1e-28 * (white_z @ white_z) + 1e-200  # An exact fit has rounding errors.

        log_determinant = 2 * np.log(factor.diagonal()).sum() + np.log(ones @ ones / shrinkage)
        self._log_factors = _LOG_PRIORS - log_determinant / 2
        if kernel.uses_cheap:
            self._log_factors[0] = _IMPOSSIBLE
        self.log_evidences = self._log_factors - self.freedom / 2 * np.log(self._squares)

    @functools.cached_property
    def log_evidence(self) -> float:
        """The logarithm of the marginal likelihood, up to a constant that all share."""
        return float(np.logaddexp.reduce(self.log_evidences))

    @functools.cached_property
    def probabilities(self) -> Floats:
        """The posterior probability of each prior of rho."""
        return np.asarray(np.exp(self.log_evidences - self.log_evidence))

    @property
    def process_scale(self) -> float:
        """The estimated factor of the kernel."""
        return float(self.probabilities @ self._squares) / self.freedom

    @property
    def rho_moments(self) -> tuple[float, float]:
        """The posterior mean and variance of rho."""
        mean = float(self.probabilities @ self.rho)
        within = self._rho_variances * self._squares / self.freedom
        return mean, float(self.probabilities @ (within + (self.rho - mean) ** 2))

    def left_out(self) -> LeftOut:
        """Predict each run from the others, which also weigh the priors of rho anew."""
        root = self._precision_root()
        plain_diagonal = np.sum(root**2, axis=0)
        diagonals = plain_diagonal - np.outer(self._rho_variances, (self._white_g @ root) ** 2)
        diagonals = np.maximum(diagonals, 1e-14 * plain_diagonal)
        residuals = self._white_residuals @ root / diagonals
        squares = self._squares[:, None] - residuals**2 * diagonals
        squares = np.maximum(squares, 1e-12 * self._squares[:, None])
        freedom = max(self.freedom - 1, 1)
        logs = self._log_factors[:, None] - (np.log(diagonals) + freedom * np.log(squares)) / 2
        log_evidence = np.logaddexp.reduce(logs, axis=0)
        probabilities = np.exp(logs - log_evidence)
        residual = np.sum(probabilities * residuals, axis=0)
        variances = squares / freedom / diagonals + (residuals - residual) ** 2
        variance = np.sum(probabilities * variances, axis=0)
        return LeftOut(log_evidence, self.view.z - residual, variance)

    def cost_and_gradient(self, prior: int) -> tuple[float, Floats]:
        """Return minus the log evidence for one prior of rho, and its derivatives by the kernel."""
        root = self._precision_root()
        weights, cheap_weights = self._white_residuals[prior] @ root, self._white_g @ root
        by_matrix = root.T @ root
        by_matrix -= self._rho_variances[prior] * np.outer(cheap_weights, cheap_weights)
        by_matrix -= self.freedom / self._squares[prior] * np.outer(weights, weights)
        # The variance of rho's prior is a multiple of that of the process, and changes with it.
        rho_variance = self._rho_variances[prior]
        if rho_variance:
            g, n = self.view.sites.cheap, len(weights)
            by_prior_variance = _VARIANCES[prior] * (g @ by_matrix @ g)
            by_matrix += by_prior_variance * (np.eye(n) / n - 1 / n**2)
        gradient = self.kernel.gradient(self.view.sites, by_matrix / 2)
        return -float(self.log_evidences[prior]), gradient

    def _precision_root(self) -> Floats:
        """Return R, where R'R is the inverse covariance with the constant integrated out."""
        along_constant = self._direction @ self._inverse_factor
        return np.asarray(self._inverse_factor - np.outer(self._direction, along_constant))
