"""The toolkit's exceptions and its warning."""

import sys
import warnings
from pathlib import Path
from typing import Any


class UQError(Exception):
    """Base of every error that the toolkit raises on purpose."""


class InputError(UQError, ValueError):
    """An argument, file or setting is wrong; the message names it and says how to fix it."""


class ModelError(InputError):
    """A model failed. The runs that it had finished are the arrays `x` and `y`.

    If the model returned something other than an array of outputs, `y` is that value.
    """

    def __init__(self, message: str, x: Any = None, y: Any = None) -> None:
        super().__init__(message)
        self.x, self.y = x, y


class UQWarning(UserWarning):
    """A result was computed, but it may be unreliable and should be checked."""


def warn(message: str) -> None:
    """Issue a `UQWarning` that points at the caller's line, however deep the toolkit is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("uq."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UQWarning, stacklevel=level)


def file_error(path: Path, action: str, error: OSError) -> InputError:
    """Return the `InputError` that reports a failure of the file system, with the path."""
    return InputError(f"cannot {action} {path}: {error.strerror or error}. Check the path.")
