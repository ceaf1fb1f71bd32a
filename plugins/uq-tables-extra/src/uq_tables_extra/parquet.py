"""Parquet files, read with pyarrow."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError
from uq.core.checks import check_size
from uq_tables_extra.limits import CELL_BYTES, check_unpacked_size

_TEXT_TYPES = ("string", "large_string", "binary", "large_binary")
_UNNAMED_INDEX = "__index_level_"  # How pandas begins the name of an index that has none.


def read_parquet(path: Path) -> dict[str, Any]:
    """Return the columns of a Parquet file. An index of pandas comes first, if it has a name."""
    from pyarrow import parquet, types

    with path.open("rb") as file:
        metadata = parquet.read_metadata(file)
        check_unpacked_size(_unpacked_size(metadata), path)
        fields = metadata.schema.to_arrow_schema()
        # As a dictionary, a text that is repeated in many rows is held in memory only once.
        texts = [field.name for field in fields if str(field.type) in _TEXT_TYPES]
        table = parquet.ParquetFile(file, metadata=metadata, read_dictionary=texts).read()

    indexes = _pandas_indexes(fields)
    while any(types.is_struct(field.type) for field in table.schema):
        table = table.flatten()  # The field b of a struct a becomes the column a.b.
    columns: dict[str, Any] = {}
    for index in indexes:
        if isinstance(index, str):
            columns[index] = None  # This keeps its place; the values follow below.
        elif index["name"] is not None:  # Of a RangeIndex, only the start and the step are stored.
            columns[str(index["name"])] = index["start"] + index["step"] * np.arange(len(table))
    for name, column in zip(table.column_names, table.columns, strict=True):
        if table.column_names.count(name) > 1:
            raise InputError(f"{path} has several columns named {name!r}. Rename one.")
        columns[name] = _as_array(column)
    return {name: values for name, values in columns.items() if not name.startswith(_UNNAMED_INDEX)}


def _unpacked_size(metadata: Any) -> int:
    """Return about the bytes that the data takes in memory, from the file's footer."""
    size = 0
    for number in range(metadata.num_row_groups):
        group = metadata.row_group(number)
        for chunk in map(group.column, range(group.num_columns)):
            size += max(chunk.num_values * CELL_BYTES, chunk.total_uncompressed_size)
    return size


def _pandas_indexes(schema: Any) -> list[Any]:
    """Return each level of a DataFrame's index: a column's name, or a dict for a RangeIndex."""
    description = json.loads((schema.metadata or {}).get(b"pandas", b"{}"))
    return list(description.get("index_columns", ()))


def _as_array(column: Any) -> NDArray[Any]:
    """Convert a column. A null becomes NaN among numbers, and None among other values."""
    import pyarrow as pa
    from pyarrow import types

    kind = column.type
    if not column.num_chunks:
        return np.empty(0)
    if types.is_dictionary(kind):
        return np.concatenate([_from_dictionary(chunk) for chunk in column.chunks])
    if types.is_floating(kind) or types.is_integer(kind):
        return np.asarray(column.to_numpy(), np.float64)
    if types.is_boolean(kind):
        return np.asarray(column.cast(pa.float64()).to_numpy())
    if types.is_temporal(kind):
        return np.full(len(column), f"a value of type {kind}", object)
    if hasattr(kind, "value_type") and (matrix := _as_matrix(column)) is not None:
        return matrix
    # uq-core reads text, and also a decimal with its exact digits, as it reads a cell of CSV.
    return np.fromiter(column.to_pylist(), object, len(column))


def _from_dictionary(chunk: Any) -> NDArray[Any]:
    """Convert a column that is stored as codes into a list of its distinct values."""
    values = np.fromiter([*chunk.dictionary.to_pylist(), None], object)
    codes = chunk.indices.cast("int64").fill_null(len(values) - 1)
    return np.asarray(values[codes.to_numpy()])


def _as_matrix(column: Any) -> NDArray[Any] | None:
    """Convert a column of lists of k numbers to ``(n, k)``; return None for other lists."""
    from pyarrow import compute, types

    entry = column.type.value_type
    if not types.is_floating(entry) and not types.is_integer(entry):
        return None
    lengths = compute.list_value_length(column).drop_null().unique().to_pylist()
    if len(lengths) != 1:
        return None
    check_size(len(column) * lengths[0], "a column of lists", "Split the file.")
    matrix = np.full((len(column), lengths[0]), np.nan)
    has_list = column.is_valid().to_numpy()
    matrix[has_list] = compute.list_flatten(column).to_numpy().reshape(has_list.sum(), lengths[0])
    return matrix
