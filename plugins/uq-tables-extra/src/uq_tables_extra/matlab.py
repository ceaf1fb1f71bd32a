"""MAT-files of version 7.3, which are HDF5 files with MATLAB's types in attributes.

MATLAB stores arrays column by column, so each dataset is the transpose of its variable.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq_tables_extra.datasets import Datasets, as_text, is_group, open_datasets

_NUMERIC_CLASSES = frozenset(
    {"double", "single", "logical"}
    | {"int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"}
)


def read_mat73(path: Path) -> dict[str, Any]:
    """Return the variables of a file. A struct is a dict, and a list of texts is an array."""
    with open_datasets(path) as file:
        return _fields(file, file.root)


def _fields(file: Datasets, group: Any) -> dict[str, Any]:
    """Return the variables of the file, or the fields of a struct in their own order."""
    # The groups #refs# and #subsystem# hold the contents of cell arrays and of objects.
    members = {name: each for name, each in file.members(group) if not name.startswith("#")}
    listed = [letters.tobytes().decode() for letters in group.attrs.get("MATLAB_fields", ())]
    names = listed if set(listed) == set(members) else list(members)
    return {name: _variable(file, members[name]) for name in names}


def _variable(file: Datasets, member: Any) -> dict[str, Any] | NDArray[Any] | None:
    """Return a variable, or None for a type that cannot be part of a table."""
    matlab_class = _class_of(member)
    if is_group(member):  # Sparse matrices are groups too.
        return _fields(file, member) if matlab_class == "struct" else None
    if matlab_class in _NUMERIC_CLASSES:
        return _numbers(file, member)
    if matlab_class == "char":
        lines = _lines(file, member)
        return np.array(lines) if len(lines) > 1 else None  # A single line is a title or a note.
    if matlab_class == "cell":
        return _texts_of_cell_array(file, member)
    if matlab_class is None and member.dtype.kind == "O":
        return _field_of_struct_array(file, member)
    return None


def _class_of(member: Any) -> str | None:
    if member.attrs.get("MATLAB_empty"):  # The data of an empty array is its shape.
        return "empty"
    matlab_class = member.attrs.get("MATLAB_class")
    return None if matlab_class is None else as_text(matlab_class)


def _numbers(file: Datasets, dataset: Any) -> NDArray[Any] | None:
    if dataset.dtype.names:  # Complex numbers have the fields real and imag.
        return None
    return file.read(dataset).T.squeeze()


def _lines(file: Datasets, dataset: Any) -> list[str]:
    """Return each row of a character array as a text."""
    rows = np.atleast_2d(file.read(dataset).T)
    return [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows]


def _entries(file: Datasets, dataset: Any) -> Iterator[Any]:
    """Yield the datasets that a vector of references points to, and nothing for a matrix."""
    references = file.read(dataset).squeeze()
    if references.ndim == 1:
        yield from (file.root[reference] for reference in references)


def _texts_of_cell_array(file: Datasets, dataset: Any) -> NDArray[Any] | None:
    """Return a cell array if each of its cells is a text, as the names of columns are."""
    texts = []
    for entry in _entries(file, dataset):
        if _class_of(entry) != "char":
            return None
        texts.append("".join(_lines(file, entry)))
    return np.array(texts, object)


def _field_of_struct_array(file: Datasets, dataset: Any) -> NDArray[Any] | None:
    """Return a field if it is one number in each struct. An empty value becomes NaN."""
    values = []
    for entry in _entries(file, dataset):
        matlab_class = _class_of(entry)
        if matlab_class == "empty":
            values.append(np.nan)
            continue
        if matlab_class not in _NUMERIC_CLASSES or is_group(entry):
            return None
        number = _numbers(file, entry)
        if number is None or number.size != 1:
            return None
        values.append(number.item())
    return np.array(values, np.float64)
