"""An estimate of a surrogate's error that holds although its runs were chosen.

Chosen runs crowd where the model is hard, so each held-out residual is weighted by the probability
that its run stands for. Few runs may stand for a tail, so the surrogate's own error bars, averaged
over the inputs, count too. The result can still be off by a steady factor. That is measured on each
new stage of runs, which the surrogate has predicted before they were made.
"""

import contextlib
import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uq.blend.sequential.error_map import MOST_RISK, ErrorMap
from uq.blend.sequential.space import even_points, nearest
from uq.core import Surrogate
from uq.core.checks import Floats, Ints, frozen
from uq.core.surrogates import HeldOut

#: Fewer new runs than this check nothing.
FEWEST_CHECKED_RUNS = 4

# The weights of the latest checks, the last one first.
_CHECK_WEIGHTS = (4, 2, 1)
# A check that is far worse has found a new feature, which the next cross-validation sees too.
_MOST_RATIO = 4.0
# A check of a few runs is often too low, so it lowers an estimate only with this margin.
_CHECK_MARGIN = 2.0
# Bars that cover 95 % overstate the mean squared error, which is about this share of their square.
_SHARE_OF_BARS = 0.7
# The bars move the held-out error by no more than these factors.
_LEAST_AND_MOST_BY_BARS = (0.5, 4.0)
_BAR_POINTS, _FEWEST_BAR_POINTS, _BAR_CELLS = 4096, 128, 2**22
# New runs may all miss a thin region beside a jump, so checks lower an estimate only to this share.
_LEAST_FACTOR = 1 / 3
_MOST_WIDENING = 2.0
_COVERAGE, _SIGMAS = 0.95, 1.959964
_TINY = 1e-300


class Check(NamedTuple):
    """How well a surrogate has predicted the m runs that came after its fit.

    Attributes
    ----------
    errors, ratios
        For each group of outputs, the error over the inputs, and that over the fit's own estimate.
    misses
        The ``(m, k)`` residuals, in units of the error bars.
    masses
        The probability that each of the runs stands for.
    """

    errors: Floats
    ratios: Floats
    misses: Floats
    masses: Floats


class Estimate:
    """The errors of one fit, for each group of outputs: a field, or an output that is in none.

    Attributes
    ----------
    errors
        From the weighted cross-validation and the error bars, corrected by the checks.
    noise
        The part of it that is clearly the model's noise.
    """

    def __init__(
        self, error_map: ErrorMap, fields: Sequence[Sequence[int]], checks: Sequence[Check]
    ) -> None:
        self._map, self._checks = error_map, checks[: -len(_CHECK_WEIGHTS) - 1 : -1]
        surrogate = error_map.surrogate
        y = surrogate.y.reshape(len(surrogate.x), -1)
        self._groups, self._masses = _groups(y.shape[1], fields), error_map.masses()
        # Each group is divided by one size of its own, so that no square underflows.
        sizes = np.zeros(self._groups.max() + 1)
        np.maximum.at(sizes, self._groups, np.ptp(y, axis=0))
        self._units = np.where(sizes > 0, sizes, np.inf)[self._groups]
        shifted = (y - y[0]) / self._units
        variances = self._masses @ (shifted - self._masses @ shifted) ** 2
        self._variances = np.maximum(self._summed(variances), _TINY)
        self._residuals = (y - surrogate.error.held_out.reshape(y.shape)) / self._units

        self._own_scale = getattr(surrogate, "_cv_scale", 1.0)
        self._held_out = self._relative(self._own_scale * (self._masses @ self._residuals**2))
        noise_shares = np.ravel(getattr(surrogate.error, "noise", 0.0))
        self.noise = self._relative(noise_shares * shifted.var(axis=0))
        least, most = np.outer(_LEAST_AND_MOST_BY_BARS, self._held_out)
        self._unchecked = np.clip(_SHARE_OF_BARS * self._mean_squared_bars(), least, most)
        # Cross-validation measures noise well, wherever the runs are.
        is_mostly_noise = self.noise > self._held_out / 2
        self.errors = np.where(is_mostly_noise, self._held_out, self._checked())

    @property
    def has_constant_output(self) -> bool:
        """Whether some group has had one value in all runs."""
        return bool(np.isinf(self._units).any())

    def evenness(self, group: int) -> float:
        """Return the mean size of a group's held-out residuals over their root mean square."""
        sizes = np.linalg.norm(self._residuals[:, self._groups == group], axis=1)
        return float(sizes.mean() / max(np.sqrt(np.mean(sizes**2)), _TINY))

    def unfitted_share(self, group: int) -> float:
        """Return the share of a group's held-out error that remains at the fitted runs."""
        surrogate, is_in_group = self._map.surrogate, self._groups == group
        remaining = (surrogate.y - surrogate.predict(surrogate.x)).reshape(self._residuals.shape)
        held_out = np.sum(self._residuals[:, is_in_group] ** 2)
        return float(np.sum((remaining / self._units)[:, is_in_group] ** 2) / max(held_out, _TINY))

    def check(self, x: Floats, y: Floats) -> Check:
        """Compare the predictions with new runs.

        Each run stands for the points at which about the same error was expected. So the result is
        the error over the inputs, although most of the runs lie where it is largest.
        """
        expected, typical = self._map(x)[0], self._map.typical_errors
        alike = nearest(np.log(typical)[:, None], np.log(expected)[:, None])[1][:, 0]
        shares = np.bincount(alike, typical, len(x)) / expected / len(typical)
        predicted, bars = self._map.surrogate.predict(x, return_std=True)
        y = y.reshape(len(x), -1)
        residuals = np.abs(y - predicted.reshape(y.shape))
        errors = self._relative(shares @ (residuals / self._units) ** 2)
        # An output that was constant so far has no variance to divide by.
        begins_to_vary = np.isinf(self._units) & (np.abs(y - self._map.surrogate.y[0]) > 0).any(0)
        errors[self._groups[begins_to_vary]] = 1.0
        with np.errstate(over="ignore"):
            misses = residuals / np.maximum(bars.reshape(residuals.shape), _TINY)
            ratios = np.minimum(errors / np.maximum(self._unchecked, _TINY), _MOST_RATIO)
        return Check(errors, ratios, misses, np.bincount(alike, minlength=len(x)) / len(typical))

    def corrected_surrogate(self) -> Surrogate[Any]:
        """Return the surrogate, with these errors and with error bars that cover the checks."""
        if not isinstance(self._map.surrogate, Surrogate):  # A plugin's class keeps its own.
            return self._map.surrogate
        corrected = copy.copy(self._map.surrogate)
        with contextlib.suppress(AttributeError):  # The cached errors follow from the values below.
            object.__delattr__(corrected, "error")
        predicted, bar_factors = corrected._held_out
        factors = np.maximum(self.errors, _TINY) / np.maximum(self._held_out, _TINY)
        corrected._set_cached("_masses", frozen(self._masses))
        corrected._set_cached("_cv_scale", self._own_scale * factors[self._groups])
        corrected._set_cached("_held_out", HeldOut(predicted, bar_factors * self._widening()))
        return corrected

    def _mean_squared_bars(self) -> Floats:
        """Return the error that the bars imply, on average over where the model works."""
        surrogate = self._map.surrogate
        count = int(np.clip(_BAR_CELLS // len(self._groups), _FEWEST_BAR_POINTS, _BAR_POINTS))
        x = even_points(surrogate.inputs, count, np.random.default_rng(2))
        risk = self._map.risk(x)
        x = x[risk <= max(MOST_RISK, risk.min())]
        bars = surrogate.predict(x, return_std=True)[1].reshape(len(x), -1)
        return self._relative(np.mean((bars / self._units) ** 2, axis=0))

    def _checked(self) -> Floats:
        """Return the errors, corrected by what the latest checks have shown of earlier ones."""
        if not self._checks:
            return np.asarray(self._unchecked)
        ratios = np.ones((len(_CHECK_WEIGHTS), len(self._unchecked)))
        ratios[: len(self._checks)] = [check.ratios for check in self._checks]
        mean_ratios = np.average(ratios, axis=0, weights=_CHECK_WEIGHTS)
        lowering = np.minimum(_CHECK_MARGIN * ratios.max(axis=0), 1)
        factors = np.where(mean_ratios > 1, mean_ratios, lowering)
        # Where another method predicts nearly the same everywhere, no jump is hidden.
        least = np.minimum(_LEAST_FACTOR * self._unchecked, self._map.disagreement)
        # This fit has more runs than the one that was checked, so it is hardly worse.
        most = np.maximum(self._unchecked, self._checks[0].errors)
        return np.asarray(np.clip(self._unchecked * factors, least, most))

    def _widening(self) -> Floats:
        """Return the ``(k,)`` factors that error bars would have needed in the latest checks."""
        if not self._checks:
            return np.ones(len(self._groups))
        pairs = zip(_CHECK_WEIGHTS, self._checks, strict=False)
        masses = np.concatenate([weight * check.masses for weight, check in pairs])
        misses = np.vstack([check.misses for check in self._checks])
        needed = np.quantile(misses, _COVERAGE, axis=0, weights=masses, method="inverted_cdf")
        return np.asarray(np.clip(needed / _SIGMAS, 1, _MOST_WIDENING))

    def _summed(self, columns: Floats) -> Floats:
        return np.asarray(np.bincount(self._groups, columns), np.float64)

    def _relative(self, squares: Floats) -> Floats:
        return self._summed(squares) / self._variances


def _groups(outputs: int, fields: Sequence[Sequence[int]]) -> Ints:
    """Number the groups, and return that of each output."""
    first_columns = np.arange(outputs)
    for columns in fields:
        first_columns[list(columns)] = columns[0]
    return np.unique(first_columns, return_inverse=True)[1]
