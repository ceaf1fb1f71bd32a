"""The built-in families, registered as any plugin's are."""

from uq import marginals
from uq.core import hookimpl
from uq.marginals.composites.affine import Affine
from uq.marginals.composites.foreign import Foreign
from uq.marginals.composites.inflated import Inflated
from uq.marginals.composites.rounded import Rounded
from uq.marginals.composites.truncated import Truncated
from uq.marginals.fitting.selection import Selection


@hookimpl
def uq_distributions() -> dict[str, type]:
    """Offer the families."""
    return {
        "beta": marginals.Beta,
        "binomial": marginals.Binomial,
        "categorical": marginals.Categorical,
        "cauchy": marginals.Cauchy,
        "chi_square": marginals.ChiSquare,
        "constant": marginals.Constant,
        "discrete": marginals.Discrete,
        "exponential": marginals.Exponential,
        "frechet": marginals.Frechet,
        "gamma": marginals.Gamma,
        "geometric": marginals.Geometric,
        "gev": marginals.GEV,
        "gev_min": marginals.GEVMin,
        "gumbel": marginals.Gumbel,
        "gumbel_min": marginals.GumbelMin,
        "inverse_gaussian": marginals.InverseGaussian,
        "kde": marginals.KDE,
        "laplace": marginals.Laplace,
        "levy": marginals.Levy,
        "log_uniform": marginals.LogUniform,
        "logistic": marginals.Logistic,
        "lognormal": marginals.Lognormal,
        "maxwell": marginals.Maxwell,
        "mixture": marginals.Mixture,
        "negative_binomial": marginals.NegativeBinomial,
        "normal": marginals.Normal,
        "pareto": marginals.Pareto,
        "poisson": marginals.Poisson,
        "rayleigh": marginals.Rayleigh,
        "student_t": marginals.StudentT,
        "triangular": marginals.Triangular,
        "uniform": marginals.Uniform,
        "weibull": marginals.Weibull,
        # Saved files use the first name of a family, so other names come last.
        "gaussian": marginals.Normal,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the marginals that are made from others."""
    return {
        "affine": Affine,
        "inflated": Inflated,
        "rounded": Rounded,
        "selection": Selection,
        "scipy": Foreign,
        "truncated": Truncated,
    }
