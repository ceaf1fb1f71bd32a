"""The built-in samplers, registered as any plugin's are."""

from uq.core import hookimpl, random_points
from uq.sampling.latin import latin_hypercube
from uq.sampling.sequences import halton, sobol


@hookimpl
def uq_samplers() -> dict[str, object]:
    """Offer the samplers."""
    return {"mc": random_points, "lhs": latin_hypercube, "sobol": sobol, "halton": halton}
