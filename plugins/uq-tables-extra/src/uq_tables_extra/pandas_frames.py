"""DataFrames that pandas' ``to_hdf`` has written.

pandas pickles columns of text, and in its format "table" the names of the columns too. Loading a
pickle can run any code, so those parts are never read.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError
from uq_tables_extra.datasets import Datasets, as_text, is_group

_PICKLED_NONE = "N."  # The name of an index that has none.


def frame_columns(file: Datasets, group: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the names and values of a DataFrame's columns. The index is one if it has a name."""
    members = dict(file.members(group))
    is_fixed_format = as_text(group.attrs["pandas_type"]) == "frame"
    if not is_fixed_format or "axis0" not in members:
        raise InputError(
            f"{file.path}: pandas has saved {group.name} in the format 'table', as a Series, or "
            "with several levels of column names. Save a plain DataFrame with to_parquet, or with "
            "to_hdf(format='fixed')."
        )
    yield from _index_columns(file, members)

    # The columns of one type are stored together, as a block.
    columns: dict[str, NDArray[Any]] = {}
    for number in range(int(group.attrs["nblocks"])):
        names = _labels(file, members[f"block{number}_items"])
        block = members[f"block{number}_values"]
        # Dates are stored as integers, and have their real type in an attribute.
        if is_group(block) or "value_type" in block.attrs:
            continue
        if block.dtype.kind in "fiub":
            values = file.read(block).reshape(-1, len(names))
            columns.update(zip(names, values.T, strict=True))
    rows = max(map(len, columns.values()), default=1)
    not_numbers = np.full(rows, "pickled text or a date", object)
    for name in _labels(file, members["axis0"]):
        yield name, columns.get(name, not_numbers)


def _index_columns(file: Datasets, members: dict[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the levels of the index that have a name and hold numbers."""
    for key, level in members.items():
        if not key.startswith("axis1") or "_label" in key:
            continue
        name = as_text(level.attrs.get("name", _PICKLED_NONE))
        if name == _PICKLED_NONE or as_text(level.attrs.get("kind")) not in ("integer", "float"):
            continue
        values = file.read(level)
        if "_level" in key:  # Of several levels, each has its distinct values and a code a row.
            codes = file.read(members[key.replace("_level", "_label")])
            values = np.append(values, np.nan)[codes]  # The code -1 stands for a missing value.
        yield name, values


def _labels(file: Datasets, dataset: Any) -> list[str]:
    if dataset.dtype.kind == "O":
        raise InputError(
            f"{file.path}: pandas has pickled the names of the columns. Make all of them text."
        )
    return [as_text(label) for label in file.read(dataset)]
