"""MATLAB's and NumPy's files, whose variables become columns."""

import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uq.core.checks import Floats, check_size
from uq.core.errors import InputError
from uq.core.extras import import_extra
from uq.core.files.storage import read_array
from uq.core.tables.layout import left_out, pick, pick_by_position

_COMPRESSED = 15  # The type of a compressed element in a level 5 MAT-file.


def numpy_variables(path: Path) -> dict[str, Any]:
    """Return the arrays of an .npz file, or that of an .npy file under the name x."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return {"x": _array(file, path.stat().st_size)}
    variables = {}
    with zipfile.ZipFile(path) as archive:
        for part in archive.infolist():
            with archive.open(part) as file:
                variables[part.filename.removesuffix(".npy")] = _array(file, part.file_size)
    return variables


def _array(file: Any, size: int) -> Any:
    try:
        return read_array(file, size)
    except TypeError:  # A pickled object, which is never loaded.
        return None


def matlab_variables(path: Path) -> dict[str, Any]:
    """Return the variables of a MAT-file."""
    found = import_extra("scipy.io", "uq-core", "tables").loadmat(
        str(path), appendmat=False, simplify_cells=True
    )
    found.pop("None", None)  # A table or another object, which only MATLAB can read.
    return {name: value for name, value in found.items() if not name.startswith("__")}


def matlab_size(path: Path) -> int:
    """Return the bytes that a MAT-file's elements say they have, once unpacked."""
    with path.open("rb") as file:
        tag, total = "<II" if file.read(128).endswith(b"IM") else ">II", 0
        while len(head := file.read(8)) == 8:
            (kind, size), start = struct.unpack(tag, head), file.tell()
            inner = (
                zlib.decompressobj().decompress(file.read(1024), 8) if kind == _COMPRESSED else head
            )
            total += struct.unpack(tag, inner)[1]
            file.seek(start + size)
    return total


def as_columns(
    variables: dict[str, Any],
    path: Path,
    wanted: Sequence[str] | None,
    optional: Sequence[str],
    positions: Sequence[int],
) -> tuple[tuple[str, ...], Floats, tuple[str, ...]]:
    """Return names, values and other names. A matrix X has the columns X0, X1, ... or a list's."""
    flat = list(_flattened(variables))
    labels = [[str(text).strip() for text in v] for _, v in flat if v.ndim == 1 and _is_text(v)]
    numbers = [
        (name, v) for name, v in flat if v.dtype.kind in "fiub" and v.ndim in (1, 2) and v.size
    ]
    if not numbers:
        raise InputError(
            f"{path} has no vector or matrix of real numbers. Save those, or write a MATLAB table "
            "or a DataFrame as CSV."
        )
    check_size(sum(v.size for _, v in numbers), f"the table {path}", "Split the file.")
    matrices = [v.shape[1] for _, v in numbers if v.ndim == 2]
    header, columns = [], []
    for name, values in numbers:
        block = values.reshape(-1, 1) if 1 in values.shape else values.reshape(len(values), -1)
        width = block.shape[1]
        fitting = [each for each in labels if len(each) == width > 1 and matrices.count(width) == 1]
        numbered = [name] if width == 1 else [f"{name}{j}" for j in range(width)]
        header += fitting[0] if len(fitting) == 1 else numbered
        columns += list(block.T)
    if wanted is None:
        (length, count), *others = Counter(map(len, columns)).most_common()
        rivals = {length} | {other for other, tied in others if tied == count}
        wanted = [
            name for name, column in zip(header, columns, strict=True) if len(column) in rivals
        ]
    places = pick(header, wanted, optional, str(path))
    if positions:  # Variables of another length are no columns of the table.
        names = list(places)
        chosen = pick_by_position(names, positions, range(len(names)), str(path))
        places = {name: places[name] for name in chosen}
    picked = {name: columns[j] for name, j in places.items()}
    if len(lengths := {len(column): name for name, column in picked.items()}) > 1:
        listed = " and ".join(f"{name!r} has {length}" for length, name in lengths.items())
        raise InputError(f"{path}: each column needs one value a run, but {listed}.")
    return (
        tuple(picked),
        np.column_stack([*picked.values()]).astype(np.float64),
        left_out(header, places),
    )


def _flattened(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield arrays by name; a struct's or a record array's are its fields."""
    for name, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = {key: [each[key] for each in value] for key in value[0]}
        if fields := getattr(getattr(value, "dtype", None), "names", None):
            value = {field: value[field] for field in fields}
        if isinstance(value, dict):
            yield from _flattened(value)
        elif isinstance(value, np.ndarray) or (
            isinstance(value, list) and all(map(np.isscalar, value))
        ):
            yield name, np.asarray(value)


def _is_text(values: Any) -> bool:
    return values.dtype.kind in "UO" and all(isinstance(each, str) for each in values)
