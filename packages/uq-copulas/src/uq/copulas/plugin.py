"""What this package registers."""

from uq import copulas
from uq.copulas.families.archimedean import Clayton, Frank, Gumbel, Independence
from uq.copulas.families.elliptical import Gaussian, Student
from uq.core import hookimpl


@hookimpl
def uq_pair_families() -> dict[str, type]:
    """Offer the pair families."""
    return {
        "independence": Independence,
        "gaussian": Gaussian,
        "t": Student,
        "clayton": Clayton,
        "gumbel": Gumbel,
        "frank": Frank,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the copulas."""
    return {
        "blocks": copulas.Blocks,
        "gaussian_copula": copulas.GaussianCopula,
        "independent": copulas.Independent,
        "pair": copulas.Pair,
        "student_copula": copulas.StudentCopula,
        "vine": copulas.Vine,
    }
