"""Safe access to the datasets of an HDF5 file, which HDF5 tables and MAT 7.3 files share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError, warn
from uq_tables_extra.limits import CELL_BYTES, check_unpacked_size


class Datasets:
    """Reads from one open file. It stays inside that file, and below the limit on the size."""

    def __init__(self, path: Path, root: Any) -> None:
        self.path, self.root = path, root
        self._bytes_read = 0

    def members(self, group: Any) -> Iterator[tuple[str, Any]]:
        """Yield the datasets and groups in a group, by name. No link is followed."""
        import h5py

        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                self._warn_of_other_file(name)
            elif isinstance(link, h5py.HardLink):  # A soft link's target is met under its own name.
                member = group[name]
                if is_group(member) or isinstance(member, h5py.Dataset):
                    yield name, member

    def read(self, dataset: Any) -> NDArray[Any]:
        """Return the values of a dataset, or an empty array if it cannot be part of a table."""
        if not dataset.shape or len(dataset.shape) > 2:
            return np.empty(0)
        if dataset.is_virtual or dataset.external:
            self._warn_of_other_file(dataset.name)
            return np.empty(0)
        self._check_filters(dataset)
        # A compressed chunk is unpacked whole, even if the dataset is smaller.
        cells = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
        self._bytes_read += cells * _item_bytes(dataset.dtype)
        check_unpacked_size(self._bytes_read, self.path)
        return np.asarray(dataset[()])

    def _check_filters(self, dataset: Any) -> None:
        from h5py import h5z

        properties = dataset.id.get_create_plist()
        for number in range(properties.get_nfilters()):
            code, _, _, name = properties.get_filter(number)
            if not h5z.filter_avail(code):
                raise InputError(
                    f"{self.path}: {dataset.name} is compressed with {as_text(name) or code}, "
                    "which h5py cannot unpack. Save it with gzip (zlib), or without compression."
                )

    def _warn_of_other_file(self, name: str) -> None:
        warn(f"{self.path}: {name!r} is left out, because its data is in another file.")


@contextmanager
def open_datasets(path: Path) -> Iterator[Datasets]:
    """Open an HDF5 file for reading."""
    import h5py

    with h5py.File(path, "r") as root:
        yield Datasets(path, root)


def is_group(member: object) -> bool:
    """Tell a group from a dataset."""
    import h5py

    return isinstance(member, h5py.Group)


def as_text(value: object) -> str:
    """Return a text of an HDF5 file, which h5py may give as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _item_bytes(dtype: np.dtype[Any]) -> int:
    """Return the bytes that one entry of a dataset takes once its numbers are doubles."""
    if dtype.names:
        return max(dtype.itemsize, sum(_item_bytes(dtype[name]) for name in dtype.names))
    return math.prod(dtype.shape) * max(dtype.base.itemsize, CELL_BYTES)
