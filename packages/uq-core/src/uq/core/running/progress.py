"""A progress bar for long work."""

import sys
import time
from typing import Self

_WIDTH = 24
_PATIENCE = 0.5  # Seconds before an automatic bar appears, so that quick work stays quiet.
_PERIOD = 0.1


class Progress:
    """A context manager that draws one line on standard error.

    Parameters
    ----------
    label
        What is being counted.
    total
        The count at the end, or None if that is unknown.
    show
        True or False decides. None shows the bar on a terminal or in a notebook.
    """

    def __init__(self, label: str, total: int | None = None, show: bool | None = None) -> None:
        self._label, self._total, self._done = label, total, 0
        self._shown = _interactive() if show is None else show
        self._due = time.monotonic() + (0 if show else _PATIENCE)
        self._drawn = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawn:
            self._draw("\n")

    def advance(self, steps: int = 1) -> None:
        """Count finished steps."""
        self._done += steps
        if self._shown and (now := time.monotonic()) >= self._due:
            self._due, self._drawn = now + _PERIOD, True
            self._draw("")

    def _draw(self, end: str) -> None:
        count = str(self._done)
        if self._total:
            filled = _WIDTH * min(self._done, self._total) // self._total
            count = f"[{'#' * filled:-<{_WIDTH}}] {count}/{self._total}"
        print(f"\r{self._label} {count}", end=end, file=sys.stderr, flush=True)


def _interactive() -> bool:
    stream = sys.stderr
    return stream is not None and (
        type(stream).__module__.startswith("ipykernel") or stream.isatty()
    )
