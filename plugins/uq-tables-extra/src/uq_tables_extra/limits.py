"""The limit on a file's unpacked size, which is checked before the data is read."""

from pathlib import Path

from uq.core import InputError

MAX_BYTES = 2**30
#: A cell becomes a double, however small it is in the file.
CELL_BYTES = 8


def check_unpacked_size(size: int, path: Path) -> None:
    """Refuse a file whose data takes more than `MAX_BYTES` in memory."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB when it is unpacked. "
            "Split it, or save only the table."
        )
