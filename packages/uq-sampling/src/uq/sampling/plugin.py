"""What this package registers."""

from uq.core import hookimpl, random_points
from uq.sampling.latin import latin_hypercube
from uq.sampling.sequences import halton, sobol
from uq.sampling.strata import Strata, StratifiedSample
from uq.sampling.stratified import stratified
from uq.sampling.weighted import WeightedSample


@hookimpl
def uq_samplers() -> dict[str, object]:
    """Return the samplers by name."""
    return {
        "mc": random_points,
        "lhs": latin_hypercube,
        "stratified": stratified,
        "sobol": sobol,
        "halton": halton,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Return the types that can be saved, by name."""
    return {
        "strata": Strata,
        "stratified_sample": StratifiedSample,
        "weighted_sample": WeightedSample,
    }
