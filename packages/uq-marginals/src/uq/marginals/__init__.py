"""One-dimensional distributions that keep their digits far into both tails."""

from uq.marginals.base import Marginal
from uq.marginals.by_name import marginal
from uq.marginals.families.constant import Constant
from uq.marginals.families.gumbel import Gumbel
from uq.marginals.families.lognormal import Lognormal
from uq.marginals.families.normal import Normal
from uq.marginals.families.uniform import Uniform

__all__ = ["Constant", "Gumbel", "Lognormal", "Marginal", "Normal", "Uniform", "marginal"]
