"""Choosing a pair copula for data."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from uq.copulas import levels
from uq.copulas.concordance import kendall
from uq.copulas.families.base import PairFamily, Params
from uq.copulas.families.lookup import FAMILIES, Family, as_family
from uq.copulas.levels import SIGNS
from uq.copulas.observations import as_observations
from uq.core import InputError
from uq.core.checks import Floats, choose, fold

BUILT_IN = ("independence", "gaussian", "t", "clayton", "gumbel", "frank")


class PairFit(NamedTuple):
    """The arguments of a fitted `Pair`, and its log-likelihood minus its parameters' penalty."""

    family: PairFamily
    params: Params
    rotation: int
    gain: float


class Choice(NamedTuple):
    """The families to try, and the criterion's penalty for one parameter, in log-likelihood."""

    families: list[PairFamily]
    penalty: float

    @classmethod
    def of(cls, families: Family | Iterable[Family] | None, criterion: str, n: int) -> Self:
        """Check the options of a fit to n rows."""
        if isinstance(families, str) and fold(families) == "all":
            families = [*BUILT_IN, *FAMILIES]
        listed = [families] if isinstance(families, str | type | PairFamily) else families
        found = map(as_family, BUILT_IN if listed is None else listed)
        distinct = list({type(family): family for family in found}.values())
        if not distinct:
            raise InputError(f"families is empty. Name some of {', '.join(FAMILIES)}.")
        bayesian = choose(criterion, ("aic", "bic"), "criterion") == "bic"
        return cls(distinct, math.log(n) / 2 if bayesian else 1.0)

    def best(self, a: Floats, b: Floats, tau: float) -> PairFit:
        """Return the fit with the greatest gain, for signed levels whose Kendall's tau is given."""
        if np.ptp(a) == 0 or np.ptp(b) == 0:
            return PairFit(as_family("independence"), (), 0, 0.0)
        best_gain, best = -math.inf, None
        with np.errstate(all="ignore"):
            for family, rotation in self._candidates(tau, len(a)):
                first, second = SIGNS[rotation]
                rotated = first * a, second * b, first * second * tau
                total_penalty = self.penalty * len(family.bounds)
                if best is not None:
                    greatest_gain = family._ceiling(*rotated, self.penalty) - total_penalty
                    if greatest_gain <= best_gain:
                        continue
                params, loglik = family._maximise(*rotated)
                gain = loglik - total_penalty
                if gain > best_gain:
                    best_gain, best = gain, PairFit(family, params, rotation, gain)
        if best is None or not math.isfinite(best_gain):
            raise InputError("no family gives the data a finite likelihood. Try others.")
        return best

    def _candidates(self, tau: float, n: int) -> Iterator[tuple[PairFamily, int]]:
        """Yield the families, each with the rotations that could suit the data."""
        # If tau is more than two standard errors from 0, its sign rules out two rotations.
        sign_is_certain = abs(tau) > 4 / 3 / math.sqrt(n)
        for family in self.families:
            if not family.rotates:
                yield family, 0
                continue
            for rotation, (first, second) in SIGNS.items():
                if first * second * tau >= 0 or not sign_is_certain:
                    yield family, rotation


def fit_pair(u: ArrayLike, families: Family | Iterable[Family] | None, criterion: str) -> PairFit:
    """Return the best family, rotation and parameters for ``(n, 2)`` levels."""
    points = as_observations(u, 2)
    a, b = levels.from_levels(points.T)
    return Choice.of(families, criterion, len(a)).best(a, b, kendall(*points.T))
