"""What runs inside a SLURM job. Dask loads this module into each nanny, the parent of a worker."""

import asyncio
import contextlib
import os
import time
from collections.abc import Callable
from typing import Any

# A good result is held only briefly, as it is lost if the job ends meanwhile.
_HOLD_FAILURE_SECONDS = 1.0
_HOLD_RESULT_SECONDS = 0.2
_HOLD_RESULT_SHARE = 0.02

_watchers: set[asyncio.Task[None]] = set()


class HeldCall:
    """A call whose result is held back for a moment.

    SLURM ends a job by signalling its processes one by one. If a solver is signalled before its
    worker, its failure or its unfinished output must not be returned as the result of the run.
    """

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call: Any = call
        #: Set on the worker, and passed on to a call that can be interrupted.
        self.has_process_to_itself = False

    def __call__(self) -> Any:
        """Run the call on a worker."""
        if hasattr(self._call, "interrupt"):
            self._call.has_process_to_itself = self.has_process_to_itself
        start = time.monotonic()
        try:
            result = self._call()
        except BaseException:
            time.sleep(_HOLD_FAILURE_SECONDS)
            raise
        error = getattr(result, "error", None)  # A model's run reports its failure in this way.
        if isinstance(error, str) and error:
            time.sleep(_HOLD_FAILURE_SECONDS)
        else:
            time.sleep(min(_HOLD_RESULT_SHARE * (time.monotonic() - start), _HOLD_RESULT_SECONDS))
        return result

    def interrupt(self) -> None:
        """End the call, if it offers that."""
        if hasattr(self._call, "interrupt"):
            self._call.interrupt()


def dask_setup(nanny: Any) -> None:
    """Stop solvers from inheriting Dask's malloc setting, and end the worker with the driver."""
    if "MALLOC_TRIM_THRESHOLD_" not in os.environ:
        nanny.pre_spawn_env.pop("MALLOC_TRIM_THRESHOLD_", None)
        nanny.env.pop("MALLOC_TRIM_THRESHOLD_", None)
    _watchers.add(asyncio.create_task(_close_with_scheduler(nanny)))


async def _close_with_scheduler(nanny: Any) -> None:
    """Close the nanny when the scheduler ends. A worker cannot, while its run holds the GIL."""
    from distributed.comm import connect

    try:
        connection = await connect(nanny.scheduler_addr, **nanny.connection_args)
    except OSError:  # The nanny cannot connect either, and logs that.
        return
    try:
        with contextlib.suppress(OSError):
            await connection.read()  # Nothing is ever sent, so this returns when it is closed.
    finally:
        connection.abort()
    await nanny.close(reason="driver-ended")
