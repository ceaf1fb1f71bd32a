"""One call of a user's function, which returns an `Outcome` and raises no exception."""

import reprlib
import time
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_array
from uq.models.external import External, Limits, RunError

#: The name that a store has given to the folder of the run in this thread, if it has given one.
FOLDER_NAME: ContextVar[str] = ContextVar("uq_folder_name", default="")


class Outcome(NamedTuple):
    """The result of a call: ``(m,)`` or ``(m, k)`` values for its m points, or else an error."""

    values: Floats | None
    seconds: float = 0.0
    error: str = ""
    folder: str = ""


class Work(NamedTuple):
    """The ``(m, d)`` points of one call, and the name of the folder that a solver is to use."""

    x: Floats
    folder_name: str = ""


class Task(NamedTuple):
    """A function, and how to call it."""

    function: Callable[[Floats], Any]
    vectorized: bool
    limits: Limits

    def __call__(self, work: Work) -> Outcome:
        """Run the points; there is only one unless the function is vectorised."""
        x, start, folder = work.x, time.perf_counter(), None
        try:
            if isinstance(self.function, External):
                result, folder = self._run_external(self.function, work)
            else:
                result = self.function((x if self.vectorized else x[0]).copy())
            values, error = self._shaped(result, len(x)), ""
        except RunError as failure:
            values, error, folder = None, str(failure), failure.folder or folder
        except (Exception, SystemExit) as failure:
            values, error = None, describe(failure)
        return Outcome(values, time.perf_counter() - start, error, str(folder or ""))

    def _run_external(self, function: External, work: Work) -> tuple[Any, Path | None]:
        token = FOLDER_NAME.set(work.folder_name)
        try:
            return function.run(work.x[0].copy(), self.limits)
        finally:
            FOLDER_NAME.reset(token)

    def _shaped(self, result: object, m: int) -> Floats:
        try:
            # It is copied, as the function may use its array again.
            values = np.array(as_array(result, "the result"))
        except InputError:
            raise RunError(f"it returned {_text(result)}, which is not numbers") from None
        is_scalar_for_one_point = m == 1 and values.ndim == 0
        if not self.vectorized or is_scalar_for_one_point:
            values = values[None]
        has_row_for_each_point = values.shape[:1] == (m,)
        if not has_row_for_each_point or not values.size:
            raise RunError(f"it returned shape {values.shape} for {m} points: {_text(result)}")
        return values.reshape(m, -1) if values.ndim > 2 else values


def describe(error: BaseException) -> str:
    """Return an exception's text, with the outermost line of the user's code in its traceback."""
    own = str(Path(__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    user_frames = [
        f for f in frames if not f.filename.startswith(own) and "importlib" not in f.filename
    ]
    place = f" ({user_frames[0].filename}, line {user_frames[0].lineno})" if user_frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _text(result: object) -> str:
    """Show enough of a result that its numbers can still be read from the stored error."""
    shown = reprlib.Repr()
    shown.maxdict = shown.maxlist = shown.maxtuple = 100
    shown.maxstring = shown.maxother = 2000
    with np.printoptions(floatmode="unique"):
        return shown.repr(result)
