"""Types of this package that can be saved."""

from uq.core.plugins import hookimpl
from uq.core.surrogates.indices import SobolIndices
from uq.core.tables.table import Table


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the shared results."""
    return {"sobol_indices": SobolIndices, "table": Table}
