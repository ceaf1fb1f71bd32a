"""Correlation and regression coefficients of any runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core import InputError, warn
from uq.core.checks import Floats
from uq.sensitivity.results import ByInput, shaped, standardised
from uq.sensitivity.runs import named_runs

_POOR = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(ByInput):
    """Signed measures of each input's link with the output; 0 for a constant.

    Attributes
    ----------
    pearson, spearman
        The correlation of the values, and of their ranks.
    partial, partial_rank
        The same, once the linear effects of the other inputs are taken from both.
    src, src_rank
        The standardised regression coefficients of the values, and of their ranks.
    r2, r2_rank
        The share of the variance that those regressions explain. The measures miss the rest.
    """

    names: tuple[str, ...]
    pearson: Floats
    partial: Floats
    src: Floats
    r2: float | Floats
    spearman: Floats
    partial_rank: Floats
    src_rank: Floats
    r2_rank: float | Floats

    measures = ("pearson", "spearman", "partial", "partial_rank", "src", "src_rank")
    _drawn = ("src", "pearson", "spearman")
    _label = "coefficient"

    def _table(self, output: int) -> str:
        values, ranks = (np.ravel(each)[output] for each in (self.r2, self.r2_rank))
        return f"{super()._table(output)}\nR2 {values:.4f}, of the ranks {ranks:.4f}"


def correlation(x: object, y: object) -> Correlations:
    """Return the coefficients of runs x, ``(n, d)`` or named columns, with outputs y."""
    from scipy.stats import rankdata

    names, points, outputs = named_runs(x, y, 3)
    varying = np.ptp(points, axis=0) > 0
    if len(points) < varying.sum() + 2 or not varying.any():
        raise InputError(
            f"a regression needs inputs that vary, and 2 runs more than those. There are "
            f"{varying.sum()} such inputs and {len(points)} runs."
        )
    values = standardised(outputs)
    found: list[Any] = []
    ranks = rankdata(outputs.reshape(values.shape), axis=0) - (len(values) + 1) / 2
    ranks /= np.where(values.any(axis=0), ranks.std(axis=0), 1)
    for a, b in ((points, values), (rankdata(points, axis=0), ranks)):
        measures = np.zeros((3, len(names), b.shape[1]))
        measures[:, varying], r2 = _regress(
            standardised(a[:, varying]), b, np.array(names)[varying]
        )
        found += [*shaped(measures, outputs), float(r2[0]) if outputs.ndim == 1 else r2]
    best = np.maximum(found[3], found[7]).reshape(-1)[values.any(axis=0)]
    if best.size and best.min() < _POOR:
        warn(
            f"a regression explains only {best.min():.0%} of the variance, so these coefficients "
            "may miss inputs that matter. Use given_data, or a surrogate's Sobol' indices."
        )
    return Correlations(names, *found)


def _regress(x: Floats, y: Floats, names: np.ndarray) -> tuple[Floats, Floats]:
    """Return the plain and partial correlations and the slopes of standardised columns, and R2."""
    left, sizes, right = np.linalg.svd(x / len(x) ** 0.5, full_matrices=False)
    if sizes[-1] < 1e-9 * sizes[0]:
        tied = ", ".join(map(repr, names[np.abs(right[-1]) > 1e-3].tolist()))
        raise InputError(f"the inputs {tied} determine each other. Leave one of them out.")
    slopes = right.T @ (left.T @ y / sizes[:, None]) / len(x) ** 0.5
    unexplained = np.mean((y - x @ slopes) ** 2, axis=0)
    inflation = np.sum((right / sizes[:, None]) ** 2, axis=0)[:, None]
    partial = slopes / np.sqrt(slopes**2 + inflation * np.maximum(unexplained, 1e-20))
    return np.stack([x.T @ y / len(x), partial, slopes]), np.mean(y**2, axis=0) - unexplained
