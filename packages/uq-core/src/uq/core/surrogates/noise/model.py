"""The estimated noise of all outputs, and what follows from it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uq.core.checks import Floats, Ints
from uq.core.surrogates.accuracy import bar_factors
from uq.core.surrogates.noise.law import Law
from uq.core.surrogates.noise.residuals import Residuals
from uq.core.surrogates.noise.scale import Evidence, Scale, spread_rows

# Error bars follow the noise if it is at least this share of the held-out error.
_LEAST_SHARE_OF_BARS = 0.25
# The runs' variance may exceed that over the inputs by this factor by chance.
_CHANCE_SPREAD = 1.5
_MOST_RUNS_FOR_BARS = 2000
_MOST_RUNS_FOR_CORRELATION = 2000


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of k outputs; `estimate_noise` makes one.

    Attributes
    ----------
    variance
        Its ``(k,)`` mean variances at the runs; 0 for a deterministic output.
    laws
        The noise of single outputs, by their columns. Any other output's is normal and constant.
    resolution
        The ``(k,)`` least errors of the surrogate that the runs can show, over `variance`.
    """

    runs: Residuals
    variance: Floats
    laws: dict[int, Law]
    resolution: Floats

    @property
    def varies(self) -> bool:
        """Whether the size of any output's noise depends on the point."""
        return any(law.scale.varies for law in self.laws.values())

    def std(self, x: Floats, predicted: Floats) -> Floats:
        """Return the ``(n, k)`` standard deviations at points with these predictions."""
        std = np.tile(np.sqrt(self.variance), (len(x), 1))
        for k, law in self.laws.items():
            std[:, k] = law.scale(x, predicted[:, k])
        return std

    def outputs(self, x: Floats, predicted: Floats, z: Floats) -> Floats:
        """Return the ``(n, k)`` outputs at normal scores z of the noise."""
        y = predicted + np.sqrt(self.variance) * z
        for k, law in self.laws.items():
            y[:, k] = law.outputs(x, predicted[:, k], z[:, k])
        return np.asarray(y)

    def random_scores(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw ``(n, k)`` normal scores, which are correlated as the outputs' noise is."""
        return rng.standard_normal((n, len(self._loadings))) @ self._loadings

    def total_variance(self, of_surrogate: Floats, of_noise: Floats) -> Floats:
        """Return the variance of new runs, from those of the surrogate and the noise.

        Their sum lacks the signal that the surrogate has smoothed away, and counts twice the noise
        that it has absorbed. The runs show both: held-out predictions stand to them as the
        surrogate stands to new runs.
        """
        runs = self.runs
        # One wild held-out prediction must not count as variance of the surrogate.
        held_out = np.clip(runs.held_out, runs.y.min(axis=0), runs.y.max(axis=0))
        missing = runs.variance - runs.variance_of(held_out) - self.variance
        # If the runs spread far more widely than the inputs, less of that applies.
        plain_sum = of_surrogate + of_noise
        at_runs = np.maximum(runs.variance_of(runs.fitted) + self.variance, 1e-300)
        shrinkage = np.minimum(_CHANCE_SPREAD * plain_sum / at_runs, 1)
        total = np.maximum(plain_sum + shrinkage * missing, np.maximum(of_noise, of_surrogate))
        return np.where(self.variance > 0, total, of_surrogate)

    def bar_corrections(self, bars_at: Callable[[Floats], Floats]) -> dict[int, Scale]:
        """Return factors for the error bars of those outputs whose bars do not follow the noise."""
        runs, corrections = self.runs, {}
        is_large = self.variance > _LEAST_SHARE_OF_BARS * runs.held_out_error
        outputs = [k for k in self.laws if is_large[k]]
        if not outputs:
            return {}
        rows = spread_rows(len(runs.x), _MOST_RUNS_FOR_BARS)
        bars = bars_at(runs.x[rows])
        replicates = len(rows) / len(np.unique(runs.sites[rows]))
        for k in outputs:
            if not (bars[:, k] > 0).all():
                continue
            ratios = (runs.y[rows, k] - runs.held_out[rows, k]) / bars[:, k]
            # Replicates share the surrogate's error at their point.
            shared = max(1 - self.variance[k] / runs.held_out_error[k], 0)
            evidence = Evidence(1 + (replicates - 1) * shared, self.laws[k].scale.variables)
            scale = runs.scale_of(k, ratios, rows, evidence)
            if scale.varies:
                # The corrected bars cover as many held-out runs as the method's own do.
                both = np.column_stack([np.ones(len(rows)), runs.at_runs(k, scale)[rows]])
                before, after = bar_factors(ratios[:, None], both, None)
                corrections[k] = replace(scale, factor=scale.factor * after / (before or after))
        return corrections

    @functools.cached_property
    def _loadings(self) -> Floats:
        """An ``(r, k)`` matrix whose columns' products are the correlations of the noise."""
        noisy = np.flatnonzero(self.variance)
        loadings: Floats = np.ones((1, len(noisy)))
        if len(noisy) > 1:
            loadings = np.asarray(np.linalg.qr(self._sample_scores(noisy), mode="r"))
        result = np.zeros((len(loadings), len(self.variance)))
        result[:, noisy] = loadings / np.linalg.norm(loadings, axis=0)
        return result

    def _sample_scores(self, outputs: Ints) -> Floats:
        """Return the normal scores of the runs' standardised noise."""
        from scipy import special

        runs, sizes = self.runs, self.std(self.runs.x, self.runs.fitted)[:, outputs]
        has_mostly_replicates = 2 * len(runs.replicated) > len(runs.x)
        if has_mostly_replicates:
            deviations = np.column_stack([runs.deviations(k) for k in outputs.tolist()])
            sample = deviations / sizes[runs.replicated]
        else:
            sample = (runs.y - runs.fitted)[:, outputs] / sizes
        sample = sample[spread_rows(len(sample), _MOST_RUNS_FOR_CORRELATION)]
        ranks = np.argsort(np.argsort(sample, axis=0), axis=0)
        return np.asarray(special.ndtri((ranks + 0.5) / len(sample)))
