"""MATLAB's and NumPy's files, whose variables become columns."""

import re
import struct
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from uq.core.extras import import_extra
from uq.core.files.storage import read_array
from uq.core.tables.columns import as_table
from uq.core.tables.result import Table
from uq.core.tables.selection import CategoricalColumns, Selection

_COMPRESSED = 15  # The type of a compressed element in a level 5 MAT-file.
_LEVEL_4_NAME = re.compile(rb"[A-Za-z_][\x20-\x7e]*\0+")


def read_numpy(
    path: Path,
    *,
    columns: Sequence[str] | Sequence[int] | None = None,
    optional: Sequence[str] = (),
    categorical: CategoricalColumns = (),
    keep_text: bool = False,
) -> Table:
    """Read the arrays of an .npz file, or that of an .npy file under the name x."""
    variables = {}
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for part in archive.infolist():
                with archive.open(part) as file:
                    variables[part.filename.removesuffix(".npy")] = _array(file, part.file_size)
    else:
        with path.open("rb") as file:
            variables["x"] = _array(file, path.stat().st_size)
    selection = Selection.of(columns, optional, categorical, keep_text)
    return as_table(variables, path, selection, real_arrays_only=True)


def _array(file: IO[bytes], size: int) -> NDArray[Any] | None:
    try:
        return read_array(file, size)
    except TypeError:  # A pickled object, which is never loaded.
        return None


def read_matlab(
    path: Path,
    *,
    columns: Sequence[str] | Sequence[int] | None = None,
    optional: Sequence[str] = (),
    categorical: CategoricalColumns = (),
    keep_text: bool = False,
) -> Table:
    """Read the variables of a MAT-file up to version 7."""
    scipy_io = import_extra("scipy.io", "uq-core", "tables")
    found = scipy_io.loadmat(str(path), appendmat=False, simplify_cells=True)
    found.pop("None", None)  # A table or another object, which only MATLAB can read.
    variables = {name: value for name, value in found.items() if not name.startswith("__")}
    selection = Selection.of(columns, optional, categorical, keep_text)
    return as_table(variables, path, selection, real_arrays_only=True)


def matlab_size(path: Path) -> int:
    """Return the bytes that the tags of a MAT-file's elements state for the unpacked data."""
    total = 0
    with path.open("rb") as file:
        is_little_endian = file.read(128).endswith(b"IM")
        tag_format = struct.Struct("<II" if is_little_endian else ">II")
        while len(tag := file.read(8)) == 8:
            element_type, stored_size = tag_format.unpack(tag)
            start = file.tell()
            if element_type == _COMPRESSED:  # The data begins with a tag of its own.
                tag = zlib.decompressobj().decompress(file.read(1024), 8)
            total += tag_format.unpack(tag)[1]
            file.seek(start + stored_size)
    return total


def is_matlab_4(head: bytes) -> bool:
    """Tell whether a file begins as a MAT-file of version 4, which has no signature.

    Each variable begins with five integers and its name. The decimal digits of the first integer
    tell the byte order, a zero, the type of the numbers, and whether they are text or sparse.
    """
    if len(head) < 22:
        return False
    for order, byte_order in enumerate("<>"):
        kind, _, _, is_complex, name_length = struct.unpack(f"{byte_order}5I", head[:20])
        has_known_type = kind // 100 == 10 * order and kind % 100 < 53 and kind % 10 <= 2
        has_name = _LEVEL_4_NAME.fullmatch(head[20 : 20 + name_length]) is not None
        if has_known_type and is_complex <= 1 and has_name:
            return True
    return False
