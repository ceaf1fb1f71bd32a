"""What uq-core registers: its table formats, and its types that can be saved."""

from collections.abc import Callable

from uq.core.plugins.registry import hookimpl
from uq.core.surrogates.indices import SobolIndices
from uq.core.surrogates.output_transforms import OutputTransform
from uq.core.tables.arrays import read_matlab, read_numpy
from uq.core.tables.delimited import read_csv
from uq.core.tables.result import Table
from uq.core.tables.workbooks import read_workbook


@hookimpl
def uq_table_formats() -> dict[str, Callable[..., Table]]:
    """Offer the built-in formats. ``csv`` stands for every text table."""
    return {
        "csv": read_csv,
        "xlsx": read_workbook,
        "mat": read_matlab,
        "npy": read_numpy,
        "npz": read_numpy,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the shared results."""
    return {"output_transform": OutputTransform, "sobol_indices": SobolIndices, "table": Table}
