"""Choosing a pair copula for data."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from uq.copulas import levels
from uq.copulas.concordance import kendall
from uq.copulas.families.base import PairFamily
from uq.copulas.observations import as_observations
from uq.copulas.pair import FAMILIES, SIGNS, Family, Pair, as_family
from uq.core import InputError
from uq.core.checks import Floats, choose, fold

BUILT_IN = ("independence", "gaussian", "t", "clayton", "gumbel", "frank")


class Choice(NamedTuple):
    """The families to try, and what a parameter costs in log-likelihood."""

    families: list[PairFamily]
    price: float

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

    def best(self, a: Floats, b: Floats, tau: float) -> tuple[Pair, float]:
        """Return the best pair for signed levels, and its log-likelihood less its price."""
        if np.ptp(a) == 0 or np.ptp(b) == 0:
            return Pair("independence"), 0.0
        best_gain, best = -math.inf, None
        with np.errstate(all="ignore"):
            for family, rotation in self._candidates(tau, len(a)):
                first, second = SIGNS[rotation]
                turned = first * a, second * b, first * second * tau
                penalty = self.price * len(family.bounds)
                if best and family._ceiling(*turned, self.price) - penalty <= best_gain:
                    continue
                params, loglik = family._maximise(*turned)
                if loglik - penalty > best_gain:
                    best_gain, best = loglik - penalty, (family, params, rotation)
        if best is None or not math.isfinite(best_gain):
            raise InputError("no family gives the data a finite likelihood. Try others.")
        family, params, rotation = best
        return Pair(family, *params, rotation=rotation), best_gain

    def _candidates(self, tau: float, n: int) -> Iterator[tuple[PairFamily, int]]:
        """Yield the families, each with the rotations that could suit the data."""
        # Two standard errors from 0, the sign of tau rules out two rotations.
        certain = abs(tau) > 4 / 3 / math.sqrt(n)
        for family in self.families:
            if not family.rotates:
                yield family, 0
                continue
            for rotation, (first, second) in SIGNS.items():
                if first * second * tau >= 0 or not certain:
                    yield family, rotation


def fit_pair(u: object, families: Family | Iterable[Family] | None, criterion: str) -> Pair:
    """Do the work of `Pair.fit`."""
    points = as_observations(u, 2)
    a, b = levels.from_levels(points.T)
    return Choice.of(families, criterion, len(a)).best(a, b, kendall(*points.T))[0]
