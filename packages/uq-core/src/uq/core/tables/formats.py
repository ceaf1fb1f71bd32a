"""Telling a table's format from its first bytes, whatever the file is called."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uq.core.errors import InputError, UQError, file_error
from uq.core.tables.arrays import matlab_size

MAX_BYTES = 2**30

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as plain xlsx, or as CSV",
    b"MATLAB 7.3": "a MAT-file of version 7.3. Save it with the option -v7",
    b"\x89HDF": "an HDF5 file. Export the table as CSV",
    b"PAR1\x15": "a Parquet file. Export the table as CSV",
    b"\x1f\x8b": "compressed. Unpack it",
}


def kind_of(path: Path) -> str:
    """Return "text", "workbook", "matlab" or "numpy", for a file that is within the limit."""
    if not path.is_file():  # A look into a pipe would use it up.
        return "text"
    with path.open("rb") as file:
        head = file.read(128)
    for start, what in _REFUSED.items():
        if head.startswith(start):
            raise InputError(f"{path} is {what}.")
    kind, size = "numpy" if head.startswith(b"\x93NUMPY") else "text", path.stat().st_size
    if head[124:] in (b"\0\1IM", b"\1\0MI"):
        kind, size = "matlab", matlab_size(path)
    elif head.startswith(b"PK\3\4"):
        with zipfile.ZipFile(path) as archive:
            names, size = archive.namelist(), sum(part.file_size for part in archive.infolist())
        kind = "workbook" if "xl/workbook.xml" in names else "numpy"
        if kind == "numpy" and not all(name.endswith(".npy") for name in names):
            raise InputError(f"{path} is an archive, but not xlsx or npz. Export the table as CSV.")
    if size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB. Split it.")
    return kind


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what other libraries raise for a damaged file, which may be anything, into one error."""
    try:
        yield
    except (UQError, Warning):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise file_error(path, "read", error) from error
        raise InputError(
            f"{path} is cut off or damaged ({type(error).__name__}: {error}). Save it again."
        ) from error
