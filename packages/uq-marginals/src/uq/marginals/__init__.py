"""One-dimensional distributions that stay accurate far into both tails.

SciPy's subpackages are reached as attributes, so that they load at their first use.
"""

from uq.marginals import derived
from uq.marginals.base import Marginal
from uq.marginals.by_name import marginal
from uq.marginals.composites import affine, truncated
from uq.marginals.composites.foreign import MarginalLike, from_scipy
from uq.marginals.composites.kde import KDE
from uq.marginals.composites.mixture import Mixture
from uq.marginals.families.beta import Beta
from uq.marginals.families.binomial import Binomial
from uq.marginals.families.categorical import Categorical
from uq.marginals.families.cauchy import Cauchy
from uq.marginals.families.chi_square import ChiSquare
from uq.marginals.families.constant import Constant
from uq.marginals.families.discrete import Discrete
from uq.marginals.families.exponential import Exponential
from uq.marginals.families.gamma import Gamma
from uq.marginals.families.geometric import Geometric
from uq.marginals.families.gev import GEV, GEVMin
from uq.marginals.families.gumbel import Gumbel, GumbelMin
from uq.marginals.families.inverse_gaussian import InverseGaussian
from uq.marginals.families.laplace import Laplace
from uq.marginals.families.levy import Levy
from uq.marginals.families.log_uniform import LogUniform
from uq.marginals.families.logistic import Logistic
from uq.marginals.families.lognormal import Lognormal
from uq.marginals.families.maxwell import Maxwell
from uq.marginals.families.negative_binomial import NegativeBinomial
from uq.marginals.families.normal import Normal, NormalMap
from uq.marginals.families.pareto import Pareto
from uq.marginals.families.poisson import Poisson
from uq.marginals.families.rayleigh import Rayleigh
from uq.marginals.families.student import StudentT
from uq.marginals.families.triangular import Triangular
from uq.marginals.families.uniform import Uniform
from uq.marginals.families.weibull import Frechet, Weibull
from uq.marginals.fitting.selection import Selection, select

__all__ = [
    "GEV",
    "KDE",
    "Beta",
    "Binomial",
    "Categorical",
    "Cauchy",
    "ChiSquare",
    "Constant",
    "Discrete",
    "Exponential",
    "Frechet",
    "GEVMin",
    "Gamma",
    "Geometric",
    "Gumbel",
    "GumbelMin",
    "InverseGaussian",
    "Laplace",
    "Levy",
    "LogUniform",
    "Logistic",
    "Lognormal",
    "Marginal",
    "MarginalLike",
    "Maxwell",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "NormalMap",
    "Pareto",
    "Poisson",
    "Rayleigh",
    "Selection",
    "StudentT",
    "Triangular",
    "Uniform",
    "Weibull",
    "from_scipy",
    "marginal",
    "select",
]

derived.register(constant=Constant, truncated=truncated.Truncated, affine=affine.affine)
