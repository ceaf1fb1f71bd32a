"""Readers of Parquet, HDF5 and MAT 7.3 files, for `uq.core.read_table`.

pyarrow and h5py are imported only when such a file is read.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from uq.core import hookimpl
from uq_tables_extra.hdf5 import read_hdf5
from uq_tables_extra.matlab import read_mat73
from uq_tables_extra.parquet import read_parquet

__all__: list[str] = []


@hookimpl
def uq_table_formats() -> dict[str, Callable[[Path], dict[str, Any]]]:
    """Offer the three formats. uq-core recognises each of them by its content."""
    return {"parquet": read_parquet, "hdf5": read_hdf5, "h5": read_hdf5, "mat73": read_mat73}
