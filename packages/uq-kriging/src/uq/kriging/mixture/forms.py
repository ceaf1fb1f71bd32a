"""Which components a mixture tries. Each result decides what is worth trying next."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from uq.core.checks import Ints
from uq.core.surrogates import OutputTransform
from uq.kriging.mixture.component import Component, Runs
from uq.kriging.mixture.covariance import Form
from uq.kriging.mixture.mixture import Solved
from uq.kriging.mixture.search import Family, Search

# Below this error, as a share of the variance, no further form is tried.
_EXACT_ERROR = 3e-9
# On a sample of the runs it is at most this. So smooth a model's error falls at least with the
# square of the runs.
_MOST_EXACT_ERROR_OF_SAMPLE = 1e-6
# Above this error, the search may have taken fast oscillations for noise. Short lengths are tried.
_LARGE_ERROR = 2e-3
# If a form cuts the error to this share, similar forms are tried too.
_GAIN = 0.6
# A power transform must cut the error to this share.
_POWER_GAIN = 0.7
# Two coordinates for each label suffice for most models (Zhang et al., 2020).
_LATENT_COORDINATES = 2


def exact_error(sampled_runs: int, all_runs: int) -> float:
    """Return the error on a sample of the runs, below which a fit to all of them is exact."""
    return min(_EXACT_ERROR * (all_runs / sampled_runs) ** 2, _MOST_EXACT_ERROR_OF_SAMPLE)


def try_forms(
    search: Search, runs: Runs, rows: Ints, error_of: Callable[[Solved], float]
) -> dict[Solved, float]:
    """Learn components on some rows of the runs, and return each one's error."""
    trials = _Trials(search, runs, rows, error_of)
    fixed_family: Family = "log" if search.transform == "log" else "none"
    family, guide = trials.choose_family(fixed_family)
    if runs.ranks:
        _try_with_labels(trials, family, fixed_family, guide)
        return trials.errors
    radial = trials.least_error
    if np.count_nonzero(np.ptp(runs.x, axis=0)) == 1:
        trials.add(Form("radial", analytic=True), fixed_family)
    else:
        rotated = trials.add(Form("radial", directions=1), family, guide)
        product = trials.add(Form("product"), family, guide)
        additive = trials.add(Form("additive", analytic=True), fixed_family)
        rotation_gains = rotated < _GAIN * radial
        if rotation_gains:
            trials.add(Form("radial", analytic=True, directions=2), family, guide)
        if min(product, additive) < _GAIN * radial:
            if _GAIN * additive < product:
                trials.add(Form("product", analytic=True), fixed_family)
            trials.add(Form("additive", directions=1 if rotation_gains else 0), family, guide)
    if trials.least_error > _LARGE_ERROR:
        trials.add(Form("product", analytic=True), fixed_family, short=True)
    return trials.errors


def _try_with_labels(
    trials: "_Trials", family: Family, fixed_family: Family, guide: Component
) -> None:
    """Try the forms for runs with categorical inputs. The labels of `guide` share one length."""
    radial = trials.least_error
    has_numbers = len(guide.hyperparameters.warp.columns) > len(trials.runs.ranks or {})
    most_labels = max(len(np.unique(trials.runs.x[:, j])) for j in trials.runs.ranks or {})
    # One length says all about two labels.
    latent = min(max(most_labels - 2, 0), _LATENT_COORDINATES)
    trials.add(Form("additive"), family, guide)
    product = trials.add(Form("product"), family, guide)
    trials.add(Form("additive", analytic=True), fixed_family)
    if not has_numbers:
        return
    rotated_latent = product_latent = 0
    if latent:
        with_latent = trials.add(Form("radial", latent=latent), family, guide)
        placed = next(reversed(trials.errors)).component
        trials.add(Form("radial", analytic=True, latent=latent), family, placed)
        if with_latent < radial:
            guide, rotated_latent = placed, latent
        latent_product = trials.add(Form("product", latent=1), family, guide)
        if latent_product < product:
            product, product_latent = latent_product, 1
    trials.add(Form("radial", directions=1, latent=rotated_latent), family, guide)
    if product < _GAIN * radial:
        trials.add(Form("product", analytic=True, latent=product_latent), family, guide)
    if trials.least_error > _LARGE_ERROR:
        trials.add(Form("product", analytic=True), fixed_family, short=True)


@dataclass
class _Trials:
    """The components that have been tried on some rows of the runs, with their errors."""

    search: Search
    runs: Runs
    rows: Ints
    error_of: Callable[[Solved], float]
    errors: dict[Solved, float] = field(default_factory=dict)

    @property
    def least_error(self) -> float:
        return min(self.errors.values(), default=math.inf)

    @property
    def has_exact_component(self) -> bool:
        return self.least_error < exact_error(len(self.rows), len(self.runs.y))

    def add(
        self, form: Form, family: Family, guide: Component | None = None, short: bool = False
    ) -> float:
        """Try a component, unless an earlier one is exact, and return its error."""
        if self.has_exact_component:
            return math.inf
        solved, error = self._solve(form, family, guide, short)
        self.errors[solved] = error
        return error

    def choose_family(self, fixed_family: Family) -> tuple[Family, Component]:
        """Try the radial form with and without a learnt transform. Return that transform's fit."""
        radial = Form("radial")
        fixed_error, first = self.add(radial, fixed_family), next(iter(self.errors)).component
        if self.search.transform != "auto" or self.has_exact_component:
            return fixed_family, first
        family: Family = "shifted log"
        solved, error = self._solve(radial, family, first)
        if OutputTransform.suits_logarithm(self.runs.y):
            # A power depends on where the output's 0 lies, so it must be clearly better.
            power, power_error = self._solve(radial, "power", solved.component)
            beats_shifted = power_error < _POWER_GAIN * error
            is_needed = power_error < min(_POWER_GAIN * fixed_error, 2 * error)
            if beats_shifted or is_needed:
                family, solved, error = "power", power, power_error
        self.errors[solved] = error
        return family, solved.component

    def _solve(
        self, form: Form, family: Family, guide: Component | None, short: bool = False
    ) -> tuple[Solved, float]:
        learnt = self.search.learn(self.runs, self.rows, form, family, guide, short)
        has_all_rows = len(self.rows) == len(self.runs.y)
        solved = Solved.of(learnt, self.runs if has_all_rows else self.runs.take(self.rows))
        return solved, self.error_of(solved)
