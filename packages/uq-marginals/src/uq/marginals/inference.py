"""The marginal for a column of data about which nothing else is known."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from uq.core.checks import choose
from uq.marginals.base import Marginal
from uq.marginals.composites.kde import KDE
from uq.marginals.families.discrete import Discrete
from uq.marginals.fitting.comparison import Comparison, ScoredFit
from uq.marginals.fitting.rounding import exact_if_better, rough_fits
from uq.marginals.fitting.sample import Sample
from uq.marginals.fitting.selection import default_families
from uq.marginals.parameters import constant

__all__ = ["infer_marginal"]

_MOST_ATOMS = 20
# Times n**-0.5: Kolmogorov's 5 % point, which a fitted law rarely passes by chance.
_KS_LIMIT = 1.36
# Times n: many times what pooling a large sample changes a criterion by.
_POOLING_ERROR = 1e-3


def infer_marginal(data: ArrayLike, criterion: str = "bic") -> Marginal:
    """Return the best common family for the data, or a nonparametric law if that fits badly.

    The best family is the first of `uq.marginals.select`, found without the scores of the others.
    If it fails the Kolmogorov-Smirnov test at 5 %, the result is a KDE. Data with few distinct
    values gets a family of counts or a `Discrete` law.

    Parameters
    ----------
    data
        ``(n,)`` values.
    criterion
        ``"bic"`` or ``"aic"``.

    Examples
    --------
    >>> infer_marginal([2, 3, 4, 5, 6, 7, 8, 9])
    Uniform(lower=2.0, upper=9.0)
    """
    criterion = choose(criterion, ("aic", "bic"), "criterion")
    sample = Sample.of(data)
    if len(sample.x) == 1:
        single: Marginal = constant("data", sample.least)
        return single
    families = default_families(sample)
    comparison = Comparison(sample, counts=any(each.discrete is True for each in families))
    if len(sample.x) <= min(_MOST_ATOMS, sample.size / 4):
        return _family_of_counts(comparison, families, criterion) or Discrete.fit(data)
    if comparison.counts:
        best = _best_for_counts(comparison, families, criterion)
    elif sample.shares.max() / 2 < _ks_limit(sample):
        best = _best_continuous(comparison, families, criterion)
    else:  # A continuous law misses the step at a repeated value by half of its height or more.
        best = None
    if best is not None and _passes_ks_test(comparison, best):
        return best.dist
    return KDE(data, bounds=(0, math.inf) if sample.least > 0 else None)


def _best_continuous(
    comparison: Comparison, families: Sequence[Any], criterion: str
) -> ScoredFit | None:
    """Rank on the pooled sample, and use all values only to decide between close families."""
    pooled = Comparison(comparison.pooled, counts=False)
    fits = pooled.ranked(families, criterion)
    if fits and pooled.sample is not comparison.sample:
        limit = fits[0].score + _POOLING_ERROR * comparison.sample.size
        close = [fit for fit in fits if fit.score <= limit]
        fits = [comparison.scored(fit.family, fit.dist, criterion) for fit in close]
    return min(fits, key=lambda fit: fit.score, default=None)


def _best_for_counts(
    comparison: Comparison, families: Sequence[Any], criterion: str
) -> ScoredFit | None:
    best = comparison.best_of([each for each in families if each.discrete is True], criterion)
    for rough in rough_fits(comparison, families, criterion):
        to_beat = math.inf if best is None else best.score
        best = exact_if_better(comparison, rough, to_beat, criterion) or best
    return best


def _family_of_counts(
    comparison: Comparison, families: Sequence[Any], criterion: str
) -> Marginal | None:
    """Return the best family if it is one of counts and passes the test, and else None."""
    best = comparison.best_of([each for each in families if each.discrete is True], criterion)
    if best is None or not _passes_ks_test(comparison, best):
        return None
    for rough in rough_fits(comparison, families, criterion):
        if rough.score < best.score or exact_if_better(comparison, rough, best.score, criterion):
            return None
    return best.dist


def _passes_ks_test(comparison: Comparison, fit: ScoredFit) -> bool:
    return comparison.ks_distance(fit.family, fit.dist) < _ks_limit(comparison.sample)


def _ks_limit(sample: Sample) -> float:
    return _KS_LIMIT / math.sqrt(sample.size)
