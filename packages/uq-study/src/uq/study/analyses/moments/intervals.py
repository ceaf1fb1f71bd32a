"""The margins and intervals of the moments, quantiles and Sobol' indices of outputs and fields."""

from typing import NamedTuple, Self

import numpy as np

from uq.core import SobolIndices
from uq.core.checks import Floats
from uq.study.analyses.interface import Study
from uq.study.analyses.methods import surrogate_of
from uq.study.analyses.versions import LEVELS, has_versions


class Intervals(NamedTuple):
    """The uncertainty of k outputs. It is NaN for a surrogate without held-out runs.

    Attributes
    ----------
    mean_margin, std_margin
        ``(k,)``.
    quantiles
        ``(levels, k, 2)``.
    first, total
        ``(d, k, 2)``.
    """

    mean_margin: Floats
    std_margin: Floats
    quantiles: Floats
    first: Floats
    total: Floats

    @classmethod
    def of(
        cls,
        study: Study,
        quantiles: Floats,
        indices: SobolIndices | None,
        sample: Floats | None = None,
    ) -> Self:
        """Return those of the study's surrogate. `sample` gave the quantiles, but for a field."""
        count, dim = len(study.outputs), study.inputs.dim
        of_mean = of_std = np.full(count, np.nan)
        of_quantiles = np.full_like(quantiles, np.nan)
        first = total = np.full((dim, count, 2), np.nan)
        if has_versions(surrogate_of(study)):
            margins = study.versions._margins
            of_mean, of_std = margins.of_moments
            of_quantiles = margins.of_quantiles(np.array(LEVELS), sample)
            if indices is not None:
                estimates = np.reshape([indices.first, indices.total], (2, dim, count))
                first, total = margins.index_intervals(np.eye(dim, dtype=bool), estimates)
        ends = np.stack([quantiles - of_quantiles, quantiles + of_quantiles], axis=-1)
        return cls(of_mean, of_std, ends, first, total)
