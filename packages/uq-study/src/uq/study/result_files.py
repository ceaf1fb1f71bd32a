"""Writing a study's files, so that one which cannot be replaced does not cost the others."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from uq.core import InputError, atomic_writer, warn

_FALLBACKS = 9


def results_folder(path: Path, out: str | os.PathLike[str] | None) -> Path:
    """Return the folder that was asked for, or else the one that goes with a file."""
    return path.with_name(f"{path.stem}-results") if out is None else Path(out)


class ResultFiles:
    """The folder of results.

    Windows does not let a file be replaced while Excel or a viewer has it open. Its content then
    goes beside it, as model-runs.fallback.csv for model-runs.csv.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lost: dict[str, InputError] = {}

    def prepare(self) -> None:
        """Make sure of a place for the results before any run is paid for."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise InputError(
                f"cannot write into {self.folder}: {error.strerror}. Choose another folder with "
                "--out."
            ) from error

    def write(self, name: str, writer: Callable[[Path], object]) -> Path:
        """Let a function write a file, and return the path that it got."""
        path = self.folder / name
        try:
            writer(path)
        except InputError as error:
            if not isinstance(error.__cause__, OSError):
                return self._record_loss(name, error)
            cause = error.__cause__.strerror or error.__cause__
            reason = f"cannot be replaced ({cause}), as when another program has it open"
            return self.write_beside(name, writer, reason)
        return path

    def write_bytes(self, name: str, content: bytes) -> Path:
        """Do as `write` with a file's content."""

        def writer(path: Path) -> None:
            with atomic_writer(path) as file:
                file.write(content)

        return self.write(name, writer)

    def write_beside(self, name: str, writer: Callable[[Path], object], reason: str) -> Path:
        """Write a file under another name, and warn of the reason."""
        path = self.folder / name
        for number in ("", *range(2, _FALLBACKS + 1)):
            other = path.with_suffix(f".fallback{number}{path.suffix}")
            try:
                writer(other)
            except InputError as error:
                failure = error
            else:
                warn(f"{path} {reason}. It is left as it was, and the new one is {other}.")
                return other
        return self._record_loss(name, failure)

    def check_complete(self) -> None:
        """Raise an error if a file could not be written under any name."""
        if self._lost:
            first = next(iter(self._lost.values()))
            raise InputError(
                f"{' and '.join(self._lost)} could not be saved in {self.folder}: {first}"
            ) from first

    def _record_loss(self, name: str, error: InputError) -> Path:
        self._lost[name] = error
        warn(f"{name} is not saved: {error}")
        return self.folder / name
