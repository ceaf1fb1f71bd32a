"""Learning from measurements: MCMC, likelihoods, posteriors and model comparison."""

from uq.inference.analysis import posterior
from uq.inference.chains import Chains
from uq.inference.comparison import Comparison, compare
from uq.inference.estimation import Estimate, maximum_likelihood
from uq.inference.family_likelihood import FamilyLikelihood
from uq.inference.gaussian_likelihood import GaussianLikelihood
from uq.inference.result import Posterior
from uq.inference.sampler import mcmc
from uq.inference.target import Target
from uq.inference.walkers import Walkers

__all__ = [
    "Chains",
    "Comparison",
    "Estimate",
    "FamilyLikelihood",
    "GaussianLikelihood",
    "Posterior",
    "Target",
    "Walkers",
    "compare",
    "maximum_likelihood",
    "mcmc",
    "posterior",
]
