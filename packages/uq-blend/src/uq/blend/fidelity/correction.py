"""The map from the cheap output to the costly one: a weighted mean of Gaussian processes."""

import functools
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from uq.blend.fidelity.features import Scale, Sites
from uq.blend.fidelity.kernel import Kernel
from uq.blend.fidelity.regression import Regression, View
from uq.core.checks import Floats

# The step of a difference by the standardised cheap output.
_STEP = 1e-2


@dataclass(frozen=True, eq=False)
class Process:
    """One fitted process: z = constant + rho g + a weighted sum of covariances with the runs."""

    view: View
    kernel: Kernel
    rho: float
    rho_variance: float
    process_scale: float

    @classmethod
    def of(cls, regression: Regression) -> Self:
        """Keep what predictions need of a regression."""
        rho, rho_variance = regression.rho_moments
        return cls(regression.view, regression.kernel, rho, rho_variance, regression.process_scale)

    def predict(self, sites: Sites) -> Floats:
        """Return the costly output at points, whose cheap outputs are in their own units."""
        scale, own = self.view.costly_scale, self.view.cheap_scale.standardised(sites)
        constant, weights = self._coefficients
        z = constant + self.rho * own.cheap + self.kernel.between(own, self.view.sites) @ weights
        return scale.inverse(z)

    def variance(self, sites: Sites, predicted: Floats) -> Floats:
        """Return the variance of the predictions, if the cheap outputs are exact."""
        own, runs = self.view.cheap_scale.standardised(sites), self.view.sites
        white = self._whiten(self.kernel.between(runs, own))
        ones, white_cheap = self._whiten(np.column_stack([np.ones(len(runs.cheap)), runs.cheap])).T
        missing_constant = (1 - ones @ white) / (ones @ ones)
        unexplained = self.kernel.variances(own) - np.sum(white**2, axis=0)
        unexplained = np.maximum(unexplained, 0) + missing_constant**2 * (ones @ ones)
        missing_cheap = own.cheap - white_cheap @ white - missing_constant * (ones @ white_cheap)
        variance = self.process_scale * unexplained + self.rho_variance * missing_cheap**2
        return np.asarray(variance * self.view.costly_scale.stretch(predicted) ** 2)

    def slope(self, sites: Sites, predicted: Floats) -> Floats:
        """Return the derivative of the predictions by the cheap output."""
        step = _STEP * self.view.cheap_scale.stretch(sites.cheap)
        return (self.predict(sites._replace(cheap=sites.cheap + step)) - predicted) / step

    def state(self) -> dict[str, Any]:
        """Return the process as plain values and arrays."""
        state = asdict(self)
        state["view"]["sites"] = self.view.sites._asdict()
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Return the process of a `state`."""
        saved = state["view"]
        scales = Scale(**saved["costly_scale"]), Scale(**saved["cheap_scale"])
        view = View(*scales, Sites(**saved["sites"]), saved["z"], saved["is_actual"])
        kernel = Kernel(**state["kernel"])
        return cls(view, kernel, state["rho"], state["rho_variance"], state["process_scale"])

    @functools.cached_property
    def _factor(self) -> Floats:
        from scipy import linalg

        return np.asarray(linalg.cholesky(self.kernel.matrix(self.view.sites), lower=True))

    def _whiten(self, columns: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self._factor, columns, lower=True, check_finite=False))

    @functools.cached_property
    def _coefficients(self) -> tuple[float, Floats]:
        """The constant, and the weight of each run's covariance."""
        from scipy.linalg import solve_triangular

        rest = self.view.z - self.rho * self.view.sites.cheap
        ones, white = self._whiten(np.column_stack([np.ones(len(rest)), rest])).T
        constant = float(ones @ white / (ones @ ones))
        weights = solve_triangular(self._factor, white - constant * ones, lower=True, trans="T")
        return constant, weights


@dataclass(frozen=True, eq=False)
class Correction:
    """The processes of one output, and their weights, which sum to 1."""

    processes: tuple[Process, ...]
    weights: Floats

    @property
    def needs_slopes(self) -> bool:
        """Whether predictions need the gradient of the cheap output."""
        return any("shift" in process.kernel.amplitudes for process in self.processes)

    @property
    def size(self) -> int:
        """The number of covariances in one prediction."""
        return sum(len(process.view.z) for process in self.processes)

    def predict(self, sites: Sites) -> Floats:
        """Return the costly output at some points."""
        each = np.array([process.predict(sites) for process in self.processes])
        return np.asarray(each[0] + self.weights @ (each - each[0]))

    def variance(self, sites: Sites) -> Floats:
        """Return the variance within and between the processes, if the cheap outputs are exact."""
        each = np.array([process.predict(sites) for process in self.processes])
        within = [p.variance(sites, own) for p, own in zip(self.processes, each, strict=True)]
        return np.asarray(self.weights @ (within + (each - self.weights @ each) ** 2))

    def slope(self, sites: Sites) -> Floats:
        """Return the derivative of the predictions by the cheap output."""
        slopes = [process.slope(sites, process.predict(sites)) for process in self.processes]
        return np.asarray(self.weights @ slopes)

    def state(self) -> dict[str, Any]:
        """Return the correction as plain values and arrays."""
        return {"processes": [each.state() for each in self.processes], "weights": self.weights}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Return the correction of a `state`."""
        return cls(tuple(map(Process.from_state, state["processes"])), state["weights"])
