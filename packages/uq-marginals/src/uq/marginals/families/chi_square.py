"""The chi-square distribution."""

from dataclasses import dataclass

from uq.marginals.base import Marginal
from uq.marginals.families.gamma import Gamma
from uq.marginals.fitting.moments import positive_mean
from uq.marginals.kinds import Alias


@dataclass(frozen=True)
class ChiSquare(Alias):
    """The sum of `df` squared standard normal variables: a gamma distribution of shape df / 2."""

    df: float

    _positive = ("df",)

    def __post_init__(self) -> None:
        self._store("df", positive=True)

    @classmethod
    def _from_mean(cls, mean: float) -> Marginal:
        return cls(positive_mean(cls, mean))

    def _same_as(self) -> Marginal:
        return Gamma(shape=self.df / 2, scale=2)
