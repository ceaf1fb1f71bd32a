"""What this package registers."""

from uq.core import hookimpl
from uq.sensitivity import Correlations, FirstOrder, MorrisEffects, ShapleyEffects, SobolEstimate


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Return the types that can be saved, by name."""
    return {
        "correlations": Correlations,
        "first_order": FirstOrder,
        "morris_effects": MorrisEffects,
        "shapley_effects": ShapleyEffects,
        "sobol_estimate": SobolEstimate,
    }
