"""What this package registers."""

from uq.core import hookimpl
from uq.sse.forest import SSEForest
from uq.sse.strategies import enrichment, partitions, scores
from uq.sse.surrogate import SSE


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogates."""
    return {"sse": SSE, "sse_forest": SSEForest}


@hookimpl
def uq_refinement_scores() -> dict[str, object]:
    """Offer the scores."""
    return {"loo": scores.weighted_loo, "mass": scores.mass}


@hookimpl
def uq_partitions() -> dict[str, object]:
    """Offer the partitions."""
    return {
        "jump": partitions.at_jump,
        "near_jump": partitions.near_jump,
        "random": partitions.at_random,
        "residual_difference": partitions.by_residual_difference,
        "sobol": partitions.by_sobol,
    }


@hookimpl
def uq_enrichment_schemes() -> dict[str, object]:
    """Offer the enrichment schemes."""
    return {"space_filling": enrichment.space_filling, "uniform": enrichment.uniform}
