"""The options of `Kriging.fit`: whether they ask for a mixture or one process, and its fit."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError
from uq.core.checks import as_flag, as_rng, fold
from uq.core.label_order import ranks_by_first_run
from uq.core.surrogates import OutputTransform, merge_runs
from uq.kriging.kernels import Kernel
from uq.kriging.mixture.component import Hyperparameters, Runs
from uq.kriging.mixture.covariance import Form
from uq.kriging.mixture.fitting import FEWEST_POINTS, fit_mixture
from uq.kriging.mixture.search import Family, Search
from uq.kriging.outputs import MixedOutput, OutputRuns, SingleOutput, checked_forward
from uq.kriging.settings import Settings, mean_of_repeats
from uq.kriging.trends import TrendChoice
from uq.transforms import Joint

# The warp and the transform of a single process are learnt on at most this many runs.
_GUIDING_RUNS = 400


@dataclass(frozen=True)
class Options:
    """The checked options. `settings` serve a single process, and `search` a mixture."""

    settings: Settings
    search: Search
    is_mixture: bool

    @classmethod
    def of(
        cls,
        *,
        kernel: str | Kernel | type[Kernel] | None = None,
        trend: TrendChoice = "constant",
        noise: str | ArrayLike = "auto",
        warp: bool | str | None = None,
        transform: str | None = "default",
        starts: int | None = None,
        **search: Any,
    ) -> Self:
        """Check the options, and fill in the defaults of the kind of fit that they ask for."""
        is_auto = _is_word(kernel, "auto")
        named = "matern52" if kernel is None or is_auto else kernel
        settings = Settings(named, trend, noise, starts=3 if starts is None else starts, **search)
        has_known_noise = not isinstance(settings.noise, str) and bool(settings.noise.any())
        for_one_process = {
            "trend": not _is_word(trend, "constant"),
            "noise": has_known_noise,
            "starts": starts is not None,
            "isotropic": settings.isotropic,
            "lengths": settings.lengths is not None,
            "start": settings.start is not None,
            "bounds": settings.bounds is not None,
        }
        given = [name for name, is_given in for_one_process.items() if is_given]
        if is_auto and given:
            raise InputError(
                f"kernel='auto' learns a mixture, to which this {given[0]} does not apply. "
                "Drop one of the two."
            )
        names_no_kernel = kernel is None or is_auto
        is_mixture = names_no_kernel and not given

        if isinstance(transform, str) and transform == "default":
            transform = "auto" if is_mixture else None
        choice = OutputTransform.check_choice(transform)
        if choice is not None and has_known_noise:
            raise InputError(
                "a known noise is in the output's units, so it does not go with a transform. "
                "Drop the transform, or set noise='estimate'."
            )
        if warp is None:
            warp = is_mixture
        warps = _is_word(warp, "auto") or as_flag(warp, "warp")
        learnt_noise = settings.noise if isinstance(settings.noise, str) else None
        return cls(settings, Search(warps, choice, learnt_noise), is_mixture)

    def fit(self, inputs: Joint, runs: OutputRuns, seed: int) -> SingleOutput | MixedOutput:
        """Fit one output."""
        if self.search.transform == "log":
            OutputTransform.check_sign(runs.y)
        learns_warp_or_transform = self.search.warp or self.search.transform == "auto"
        if not self.is_mixture and not learns_warp_or_transform:
            return self._single(inputs, runs, seed, None)

        if self.is_mixture and self.search.noise is None:
            mean_of_repeats(runs.x, runs.y)  # It warns of repeats with different outputs.
        merged = merge_runs(runs.x, runs.y)
        is_constant = np.ptp(merged.y) <= 1e-14 * np.abs(merged.y).max()
        if len(merged.x) < FEWEST_POINTS or is_constant:
            return self._single(inputs, runs, seed, None)
        points, rng = Runs.of(merged, inputs), as_rng(seed)
        if not self.is_mixture:
            rows = np.sort(rng.permutation(len(points.y))[:_GUIDING_RUNS])
            search = replace(self.search, noise="auto")
            guide = search.learn(points, rows, Form("radial"), self._family(runs))
            return self._single(inputs, runs, seed, guide)

        variance = 0.0 if self.search.noise is None else float(merged.replicate_variance[0])
        mixture = fit_mixture(self.search, points, variance, rng)
        if mixture is None:
            return self._single(inputs, runs, seed, None)
        return MixedOutput(mixture, runs, merged.point_of_row, self.search.noise, seed)

    def _family(self, runs: OutputRuns) -> Family:
        if self.search.transform == "auto":
            return "power" if OutputTransform.suits_logarithm(runs.y) else "shifted log"
        return "log" if self.search.transform == "log" else "none"

    def _single(
        self, inputs: Joint, runs: OutputRuns, seed: int, guide: Hyperparameters | None
    ) -> SingleOutput:
        """Fit one process, with the warp and the transform that a `guide` has learnt."""
        transform = OutputTransform()
        if self.search.transform == "log":
            transform = OutputTransform(sign=float(np.sign(runs.y[0])))
        elif self.search.transform == "auto" and guide is not None:
            transform = guide.transform
        warp = guide.warp if guide is not None and self.search.warp else None
        distinct, run_of_row = runs.without_duplicates()
        t = checked_forward(transform, distinct.y)
        rng, ranks = as_rng(seed), ranks_by_first_run(inputs, runs.x)
        process = self.settings.fit(inputs, distinct.x, t, distinct.noise, rng, warp, ranks)
        process.system  # noqa: B018  An indefinite kernel is reported now.
        if transform != OutputTransform():
            transform = replace(transform, scatter=process.noise_variance**0.5)
        return SingleOutput(process, transform, runs, run_of_row, self.settings)


def _is_word(option: object, word: str) -> bool:
    """Tell whether an option of any type is the given word, in any accepted spelling."""
    return isinstance(option, str) and fold(option) == word
