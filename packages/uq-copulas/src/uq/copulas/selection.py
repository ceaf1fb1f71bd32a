"""Choosing a pair copula for data."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from uq.copulas import levels
from uq.copulas.families.base import PairFamily
from uq.copulas.observations import as_observations, kendall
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
        # Two standard errors from 0, the sign of tau rules out two rotations.
        certain = abs(tau) > 4 / 3 / math.sqrt(len(a))
        fits = []
        with np.errstate(all="ignore"):
            for family in self.families:
                for rotation, (first, second) in SIGNS.items():
                    turned = first * second * tau
                    if (turned >= 0 or not certain) if family.rotates else rotation == 0:
                        params, loglik = family._maximise(first * a, second * b, turned)
                        fits.append((loglik - self.price * len(params), family, params, rotation))
        gain, family, params, rotation = max(fits, key=lambda fit: fit[0])
        if not math.isfinite(gain):
            raise InputError("no family gives the data a finite likelihood. Try others.")
        return Pair(family, *params, rotation=rotation), gain


def fit_pair(u: object, families: Family | Iterable[Family] | None, criterion: str) -> Pair:
    """Do the work of `Pair.fit`."""
    points = as_observations(u, 2)
    a, b = levels.from_levels(points.T)
    return Choice.of(families, criterion, len(a)).best(a, b, kendall(*points.T))[0]
