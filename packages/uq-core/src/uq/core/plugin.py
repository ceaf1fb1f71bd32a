"""Types of this package that can be saved."""

from uq.core.plugins.registry import hookimpl
from uq.core.surrogates.indices import SobolIndices
from uq.core.surrogates.output_transforms import OutputTransform
from uq.core.tables.table import Table


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the shared results."""
    return {"output_transform": OutputTransform, "sobol_indices": SobolIndices, "table": Table}
