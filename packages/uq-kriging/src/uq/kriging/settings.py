"""The options of a fit, checked, and the fit of one output."""

import inspect
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core import InputError, warn
from uq.core.checks import Floats, Ints, as_array, as_count, as_flag, choose
from uq.core.label_order import Ranks
from uq.kriging.kernels import as_kernel
from uq.kriging.likelihood import NO_NOISE, Search
from uq.kriging.process import Process
from uq.kriging.trends import (
    ChaosTrend,
    LinearTrend,
    QuadraticTrend,
    as_trend,
    columns,
    independent,
)
from uq.kriging.warps import Warp
from uq.transforms import Joint

# The bounds of the search: lengths in units of an input's range among the runs, and nuggets in
# units of the variance of the process.
_LENGTHS = (1e-3, 1e3)
_NUGGETS = (1e-14, 1e3)
# With a known noise, the variance of the process is sought within these multiples of the output's.
_VARIANCES = (1e10, 1e-6)


@dataclass(frozen=True)
class Settings:
    """The options of `Kriging.fit` for a single process. Each is replaced by its checked form."""

    kernel: Any = "matern52"
    trend: Any = "constant"
    noise: Any = "auto"
    lengths: Any = None
    start: Any = None
    bounds: Any = None
    isotropic: bool = False
    starts: int = 3

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"kernel": as_kernel(self.kernel), "trend": as_trend(self.trend)}
        if isinstance(self.noise, str):
            checked["noise"] = choose(self.noise, ("auto", "estimate"), "noise")
        else:
            checked["noise"] = _numbers(self.noise, "noise", allow_zero=True)
        for name in ("lengths", "start"):
            if getattr(self, name) is not None:
                checked[name] = _numbers(getattr(self, name), name)
        if self.bounds is not None:
            checked["bounds"] = _checked_bounds(self.bounds)
        is_isotropic = as_flag(self.isotropic, "isotropic")
        has_search_options = any([is_isotropic, self.start is not None, self.bounds is not None])
        if self.lengths is not None and has_search_options:
            raise InputError("lengths fixes the lengths, so drop start, bounds and isotropic.")
        checked["starts"] = as_count(self.starts, "starts")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def check_design(self, inputs: Joint, x: Floats) -> None:
        """Refuse points that suit neither the lengths nor the trend, whatever their outputs."""
        for name in ("lengths", "start"):
            if getattr(self, name) is not None:
                _check_lengths(getattr(self, name), name, inputs.dim)
        for each in self.bounds or ():
            _check_lengths(each, "bounds", inputs.dim)
        if self.trend is ChaosTrend:
            ChaosTrend.check_installed()
        elif self.trend in (LinearTrend, QuadraticTrend):
            _kept_terms(columns(self.trend.fit(inputs, x, np.zeros(len(x))), x))
        elif not inspect.isclass(self.trend):
            _kept_terms(columns(self.trend, x))

    def fit(
        self,
        inputs: Joint | None,
        x: Floats,
        y: Floats,
        noise: Floats | None,
        rng: np.random.Generator,
        warp: Warp | None = None,
        ranks: Ranks | None = None,
    ) -> Process:
        """Return the process of ``(n,)`` outputs, whose noise is known or None.

        Only a trend that adapts to the runs needs the `inputs`. `ranks` orders the labels of the
        categorical ones.
        """
        adapts = inspect.isclass(self.trend)
        trend = self.trend.fit(inputs, x, y) if adapts else self.trend
        matrix, ranges = columns(trend, x), np.ptp(x, axis=0)
        kept = _kept_terms(matrix)
        if noise is not None and not noise.any():
            noise, y = None, mean_of_repeats(x, y)
        if warp is not None:  # A fold may leave an input constant that the warp still has.
            ranges[warp.columns] = warp.width
        ranks = ranks or {}
        ranges[list(ranks)] = 1
        varying = ranges > 0
        lengths = np.where(varying, ranges, np.inf)
        process = Process(self.kernel, trend, kept, x, y, noise, lengths, NO_NOISE, warp, ranks)
        likelihood = process.likelihood
        fitted = np.linalg.lstsq(likelihood.trend, likelihood.y)[0]
        trend_is_exact = np.abs(likelihood.y - likelihood.trend @ fitted).max() < 1e-12
        has_nothing_to_explain = trend_is_exact and noise is None
        if has_nothing_to_explain and self.lengths is None:
            return process

        def log_lengths(value: Floats, name: str) -> Floats:
            _check_lengths(value, name, len(ranges))
            given = np.broadcast_to(value, len(ranges))
            return np.asarray(np.log(given[varying] / ranges[varying]))

        bounds = np.repeat(np.log(_LENGTHS)[:, None], varying.sum() + 1, axis=1)
        if self.lengths is not None:
            bounds[:, :-1] = log_lengths(self.lengths, "lengths")
        elif self.bounds is not None:
            bounds[:, :-1] = [log_lengths(each, "bounds") for each in self.bounds]
        if noise is not None:
            assert likelihood.noise is not None  # noqa: S101
            bounds[:, -1] = np.log(likelihood.noise.mean() / np.array(_VARIANCES))
        else:
            bounds[:, -1] = np.log(_NUGGETS) if isinstance(self.noise, str) else NO_NOISE
        first = None
        if self.start is not None:
            nugget = 1e-8 if likelihood.noise is None else likelihood.noise.mean()
            first = np.append(log_lengths(self.start, "start"), math.log(nugget))
        test_noise = isinstance(self.noise, str) and self.noise == "auto"
        search = Search(bounds, self.isotropic and bool(varying.any()))
        return process.at(search.best(likelihood, first, self.starts, test_noise, rng))


def _kept_terms(matrix: Floats) -> Ints:
    """Return the columns of a trend that add something, if there are enough runs for them."""
    kept = independent(matrix)
    if len(kept) > max(len(matrix) - 2, 1):
        raise InputError(
            f"the trend has {matrix.shape[1]} terms, too many for {len(matrix)} runs. "
            "Add runs, or take a simpler trend."
        )
    return kept


def _check_lengths(value: Floats, name: str, dim: int) -> None:
    if value.shape not in ((), (1,), (dim,)):
        raise InputError(f"{name} needs one length, or {dim}, not shape {value.shape}.")


def _checked_bounds(bounds: object) -> list[Floats]:
    """Return the least and the most lengths, each one number or one for each input."""
    ends = [_numbers(each, "bounds") for each in bounds] if isinstance(bounds, Iterable) else []
    if len(ends) == 2:
        least, most = ends[0].ravel(), ends[1].ravel()
        sizes_agree = least.size == most.size or 1 in (least.size, most.size)
        if sizes_agree and np.all(least <= most):
            return ends
    raise InputError(f"bounds must be (least, most) lengths, not {bounds!r}.")


def _numbers(value: object, name: str, allow_zero: bool = False) -> Floats:
    """Return an option as finite, positive numbers."""
    array = as_array(value, name)
    is_in_range = array >= 0 if allow_zero else array > 0
    is_boolean = np.asarray(value).dtype == bool
    if is_boolean or not (np.isfinite(array) & is_in_range).all():
        kind = (
            "'auto', 'estimate' or standard deviations of 0 or more" if allow_zero else "positive"
        )
        raise InputError(f"{name} must be {kind}, not {value!r}.")
    return array


def mean_of_repeats(x: Floats, y: Floats) -> Floats:
    """Give the repeats of a point their mean output, since an interpolant has only one value."""
    which = np.unique(x, axis=0, return_inverse=True)[1].ravel()
    means = (np.bincount(which, y) / np.bincount(which))[which]
    gaps = np.abs(y - means)
    if gaps.max() > 1e-9 * np.ptp(y) + 1e-14 * np.abs(y).max():
        warn(
            f"row {gaps.argmax()} repeats a point with another output, and their mean is used. "
            "If the model is noisy, set noise='estimate'."
        )
    return np.asarray(means)
