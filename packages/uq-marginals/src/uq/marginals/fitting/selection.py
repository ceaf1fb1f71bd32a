"""Ranking families by how well they fit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError
from uq.core.checks import Floats, choose, fold, frozen
from uq.marginals.base import Marginal
from uq.marginals.by_name import FAMILIES
from uq.marginals.fitting.comparison import Comparison
from uq.marginals.fitting.sample import Sample
from uq.marginals.kinds import ArrayValued
from uq.marginals.parameters import constant

CRITERIA = ("aic", "aicc", "bic", "ks")

_COMMON = (
    *("normal", "lognormal", "uniform", "gumbel", "gumbel_min", "weibull", "gamma"),
    *("exponential", "logistic", "laplace", "triangular", "beta", "frechet", "student_t"),
)
_FROM_ZERO = ("lognormal", "weibull", "gamma", "frechet")
_SMALL = 0.1
_COUNTS = ("poisson", "binomial", "geometric", "negative_binomial")


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """Fitted marginals, the best first. It can be indexed and looped over.

    Attributes
    ----------
    fits
        The marginals.
    criterion
        What they are ranked by; lower is better.
    scores
        An array beside `fits` for each of ``loglik``, ``aic``, ``aicc``, ``bic`` and ``ks``.
        Censored data has no ``ks``.
    left_out
        The families that could not be fitted, each with the reason.
    """

    fits: tuple[Marginal, ...]
    criterion: str
    scores: dict[str, Floats]
    left_out: dict[str, str]

    @property
    def best(self) -> Marginal:
        """The first of the fits."""
        return self.fits[0]

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, rank: int) -> Marginal:
        return self.fits[rank]

    def __iter__(self) -> Iterator[Marginal]:
        return iter(self.fits)

    def __repr__(self) -> str:
        lines = ["".join(f"{name:>11}" for name in self.scores) + f"  by {self.criterion}"]
        for dist, *row in zip(self.fits, *self.scores.values(), strict=True):
            lines.append("".join(f"{value:11.5g}" for value in row) + f"  {dist}")
        return "\n".join(lines + [f"left out: {', '.join(self.left_out)}"] * bool(self.left_out))

    def plot(self, ax: Any = None, top: int = 3) -> Any:
        """Draw the densities of the `top` fits, and return the axes."""
        for dist in self.fits[:top]:
            ax = dist.plot(ax)
        ax.legend()
        return ax


def select(
    data: ArrayLike,
    families: str | Iterable[str | type[Marginal]] | None = None,
    criterion: str = "bic",
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    up_to: ArrayLike | None = None,
) -> Selection:
    """Fit families by maximum likelihood, and rank them.

    Of more than 4000 distinct values, the middle ones are pooled for the fits, which moves the
    parameters by far less than their standard errors. The scores are of all values.

    Parameters
    ----------
    families
        Names or classes, or ``"all"`` for every registered one with parameters. The default is the
        common continuous families, and for whole numbers that repeat the counting ones too.
    criterion
        ``"aic"``, ``"aicc"``, ``"bic"`` or ``"ks"``, the Kolmogorov-Smirnov distance.
    weights, censored, up_to
        As for `Marginal.fit`. The weights' sum is the sample size of the criteria.
    """
    criterion = choose(criterion, CRITERIA, "criterion")
    sample = Sample.of(data, weights, censored, up_to)
    if criterion == "ks" and not sample.exact.all():
        raise InputError("the criterion 'ks' needs data that is not censored. Use 'aic' or 'bic'.")
    classes = _classes(families, sample)
    if len(sample.x) == 1 and sample.exact.all():
        return Selection((constant("data", sample.least),), criterion, {}, {})
    counts = _whole(sample) and any(family.discrete is True for family in classes)
    comparison = Comparison(sample, counts)
    fits, rows, left_out = [], [], {}
    for family in classes:
        comparison.n_free(family)  # Refuses a family with no known parameters.
        try:
            dist = comparison.fit(family)
        except InputError as error:
            left_out[FAMILIES.name_of(family) or family.__name__] = str(error)
            continue
        row = comparison.criteria(family, comparison.log_likelihood(family, dist))
        if sample.exact.all():
            row["ks"] = comparison.ks_distance(family, dist)
        fits.append(dist)
        rows.append(row)
    if not fits:
        raise InputError(f"no family fits. {' '.join(left_out.values())}")
    order = sorted(range(len(fits)), key=lambda i: rows[i][criterion])
    scores = {name: frozen(np.array([rows[i][name] for i in order])) for name in rows[0]}
    return Selection(tuple(fits[i] for i in order), criterion, scores, left_out)


def default_families(sample: Sample) -> Sequence[Any]:
    """Return the families that `select` tries when it is given none."""
    return _classes(None, sample)


def _whole(sample: Sample) -> bool:
    return bool(sample.exact.all() and sample.least >= 0 and not (sample.x % 1).any())


def _classes(families: str | Iterable[Any] | None, sample: Sample) -> Sequence[Any]:
    if families is None:
        families = _COMMON + _COUNTS * (_whole(sample) and 2 * len(sample.x) <= sample.size)
        if sample.std < 1e-7 * sample.least:  # So far from 0, they are their limits to rounding.
            families = [name for name in families if name not in _FROM_ZERO]
        if sample.x.max() < _SMALL:  # There a beta is a gamma, which does not depend on units.
            families = [name for name in families if name != "beta"]
    elif isinstance(families, str) and fold(families) == "all":
        found = dict.fromkeys(FAMILIES[name] for name in FAMILIES if name != "constant")
        return [each for each in found if not issubclass(each, ArrayValued)]
    listed = [families] if isinstance(families, str | type) else families
    classes = list(dict.fromkeys(FAMILIES.resolve(family) for family in listed))
    for family in classes:
        if not isinstance(family, type) or not issubclass(family, Marginal):
            raise InputError(f"families must hold names or subclasses of Marginal, not {family!r}.")
        if issubclass(family, ArrayValued):
            raise InputError(f"{family.__name__} has no parameters to count. Fit it by itself.")
    return classes
