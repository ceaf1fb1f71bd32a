"""What this package registers."""

from uq.core import hookimpl
from uq.sse.strategies.partitions import by_sobol
from uq.sse.strategies.scores import weighted_loo
from uq.sse.surrogate import SSE


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogate."""
    return {"sse": SSE}


@hookimpl
def uq_refinement_scores() -> dict[str, object]:
    """Offer the scores."""
    return {"loo": weighted_loo}


@hookimpl
def uq_partitions() -> dict[str, object]:
    """Offer the partitions."""
    return {"sobol": by_sobol}
