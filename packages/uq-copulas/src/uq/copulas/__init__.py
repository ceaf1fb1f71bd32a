"""Dependence between inputs, apart from their marginals."""

from uq.copulas import derived
from uq.copulas.base import Copula
from uq.copulas.blocks import Blocks
from uq.copulas.correlation import as_correlation, nearest_correlation
from uq.copulas.elliptical import GaussianCopula, StudentCopula
from uq.copulas.families.base import PairFamily
from uq.copulas.independent import Independent
from uq.copulas.observations import pseudo_observations
from uq.copulas.pair import Pair
from uq.copulas.vines.vine import Vine

__all__ = [
    "Blocks",
    "Copula",
    "GaussianCopula",
    "Independent",
    "Pair",
    "PairFamily",
    "StudentCopula",
    "Vine",
    "as_correlation",
    "nearest_correlation",
    "pseudo_observations",
]

derived.register(independent=Independent, vine=Vine)
