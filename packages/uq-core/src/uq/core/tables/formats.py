"""Finding a file's format, and the reader that a plugin offers for that format."""

import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from uq.core.errors import InputError, UQError, file_error
from uq.core.plugins.registry import Registry
from uq.core.tables.arrays import is_matlab_4, matlab_size

MAX_BYTES = 2**30

_READERS = Registry("uq_table_formats")

# The formats that are recognised by their content, each with the names that its reader may have.
_READER_NAMES = {
    "csv": ("csv",),
    "xlsx": ("xlsx",),
    "npy": ("npy",),
    "npz": ("npz",),
    "mat": ("mat",),
    "mat73": ("mat73",),
    "hdf5": ("hdf5", "h5"),
    "parquet": ("parquet",),
}
_RECOGNISED = frozenset(name for names in _READER_NAMES.values() for name in names)

_FIRST_BYTES = {
    b"\x93NUMPY": "npy",
    b"MATLAB 7.3": "mat73",
    b"\x89HDF": "hdf5",
    b"PAR1\x15": "parquet",
    b"PK\3\4": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"\x1f\x8b": "gz",
}
_MAT_VERSION_AND_BYTE_ORDER = (b"\0\1IM", b"\1\0MI")  # The end of a header of 128 bytes.
# An HDF5 file may begin with a block of the user's own data, of one of these sizes.
_HDF5_SIGNATURE, _HDF5_USER_BLOCKS = b"\x89HDF\r\n\x1a\n", (512, 1024, 2048, 4096)

_INSTALL = "Install the package uq-tables-extra"
_WITHOUT_READER = {
    "mat73": f"a MAT-file of version 7.3. {_INSTALL}, or save it with the option -v7",
    "hdf5": f"an HDF5 file. {_INSTALL}, or export the table as CSV",
    "parquet": f"a Parquet file. {_INSTALL}, or export the table as CSV",
    "zip": "an archive, but not xlsx or npz. Export the table as CSV",
    "xls": "an old or encrypted Excel file. Save it as plain xlsx, or as CSV",
    "gz": "compressed. Unpack it",
}


def find_reader(path: Path) -> tuple[str, Callable[..., object]]:
    """Return the name of a file's format and its reader. Refuse a file that is too large."""
    name = _format_by_suffix(path)
    if name is not None:
        size = path.stat().st_size
    else:
        found, size = _format_by_content(path)
        name = _first_registered(_READER_NAMES.get(found, ()))
        if name is None and found in _WITHOUT_READER:
            raise InputError(f"{path} is {_WITHOUT_READER[found]}.")
        name = name or found
    if size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB. Split it.")
    return name, _READERS[name]


@contextmanager
def errors_of_reading(path: Path, format_name: str | None = None) -> Iterator[None]:
    """Turn any exception of a reader or of its library into an `InputError` that names the file."""
    is_plugin_format = format_name is not None and format_name not in _RECOGNISED
    try:
        yield
    except InputError as error:
        if is_plugin_format and str(path) not in str(error):
            raise InputError(f"{path}: {error}") from error
        raise
    except (UQError, Warning):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if is_plugin_format:
            raise InputError(
                f"the reader of the format {format_name!r} failed on {path} ({cause}). "
                "Check the file, and the plugin that offers this format."
            ) from error
        if isinstance(error, OSError) and error.errno:
            raise file_error(path, "read", error) from error
        raise InputError(f"{path} is cut off or damaged ({cause}). Save it again.") from error


def _first_registered(names: Iterable[str]) -> str | None:
    """Return the first of these names that has a reader, with or without a leading dot."""
    for name in names:
        for spelling in (name, f".{name}"):
            if spelling in _READERS:
                return spelling
    return None


def _format_by_suffix(path: Path) -> str | None:
    """Return the plugin format that the file's name ends in. ``csv.gz`` comes before ``gz``."""
    parts = path.name.lower().split(".")
    suffixes = [".".join(parts[start:]) for start in range(1, len(parts))]
    return _first_registered(suffix for suffix in suffixes if suffix not in _RECOGNISED)


def _format_by_content(path: Path) -> tuple[str, int]:
    """Return the format that the first bytes show, and the size of the file when it is unpacked."""
    if not path.is_file():  # A pipe can be read only once.
        return "csv", 0
    with path.open("rb") as file:
        head = file.read(max(_HDF5_USER_BLOCKS) + len(_HDF5_SIGNATURE))
    size = path.stat().st_size
    for start, name in _FIRST_BYTES.items():
        if head.startswith(start):
            return _format_of_archive(path) if name == "zip" else (name, size)
    if head[124:128] in _MAT_VERSION_AND_BYTE_ORDER:
        return "mat", matlab_size(path)
    if is_matlab_4(head):
        return "mat", size
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_USER_BLOCKS):
        return "hdf5", size
    return "csv", size


def _format_of_archive(path: Path) -> tuple[str, int]:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        size = sum(part.file_size for part in archive.infolist())
    if "xl/workbook.xml" in names:
        return "xlsx", size
    if all(name.endswith(".npy") for name in names):
        return "npz", size
    return "zip", size
