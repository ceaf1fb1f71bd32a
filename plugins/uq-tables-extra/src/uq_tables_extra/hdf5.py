"""HDF5 files, in which the datasets of all groups become columns."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError
from uq.core.checks import fold
from uq_tables_extra.datasets import Datasets, as_text, is_group, open_datasets
from uq_tables_extra.pandas_frames import frame_columns

# The attributes that may name the columns of a matrix, as `fold` spells them.
_HEADER_ATTRIBUTES = ("columns", "columnnames", "colnames", "names", "header", "headers", "labels")


class _Array(NamedTuple):
    """An array with its name, and the path of the group or dataset that it is part of."""

    parent: str
    name: str
    values: NDArray[Any]


def read_hdf5(path: Path) -> dict[str, Any]:
    """Return the arrays of a file by name. Where two have one name, each gets its whole path."""
    with open_datasets(path) as file:
        if "_NCProperties" in file.root.attrs:  # Its values may be scaled, or mark missing data.
            raise InputError(f"{path} is a NetCDF file. Export the table as CSV or Parquet.")
        arrays = list(_arrays_in(file, file.root, visited=set()))
    counts = Counter(name for _, name, _ in arrays)
    columns = {}
    for parent, name, values in arrays:
        key = name if counts[name] == 1 else f"{parent}/{name}".lstrip("/")
        if key in columns:
            raise InputError(f"{path} has several columns named {key!r}. Rename one.")
        columns[key] = values
    return columns


def _arrays_in(file: Datasets, group: Any, visited: set[Any]) -> Iterator[_Array]:
    """Yield the arrays of a group and of the groups below it."""
    if group.id in visited:  # A group may be linked in several places, and even inside itself.
        return
    visited.add(group.id)
    if "pandas_type" in group.attrs:
        for name, values in frame_columns(file, group):
            yield _Array(group.name, name, values)
        return
    for name, member in file.members(group):
        if is_group(member):
            yield from _arrays_in(file, member, visited)
            continue
        values = file.read(member)
        if values.dtype.names:
            for field in values.dtype.names:
                yield _Array(member.name, field, _decoded(values[field]))
        elif header := _header(member, values):
            for label, column in zip(header, values.T, strict=True):
                yield _Array(member.name, label, _decoded(column))
        elif values.size:
            yield _Array(group.name, name, _decoded(values))


def _header(dataset: Any, values: NDArray[Any]) -> list[str] | None:
    """Return the names of a matrix's columns, if one of its attributes lists them."""
    if values.ndim != 2:
        return None
    for key in dataset.attrs:
        if fold(key) in _HEADER_ATTRIBUTES:
            listed = np.ravel(dataset.attrs[key])
            names = as_text(listed[0]).split(",") if len(listed) == 1 else map(as_text, listed)
            header = [name.strip() for name in names]
            if len(header) == values.shape[1]:
                return header
    return None


def _decoded(values: NDArray[Any]) -> NDArray[Any]:
    """Turn the bytes in which h5py gives texts into str."""
    if values.dtype.kind not in "SO":
        return values
    return np.fromiter(map(as_text, values.flat), object, values.size).reshape(values.shape)
