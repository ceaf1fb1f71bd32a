"""Dask's tasks as futures that follow the rules of `concurrent.futures`.

The futures of Dask's own executor look pending until they are done, so `cancel` succeeds on a
task that runs. Dask then drops the result, but lets the task go on to its end.
"""

import contextlib
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError
from typing import Any

_POLL = 0.1


class TaskFuture(Future[Any]):
    """The future of a task on a Dask cluster. It is running once a worker reports its start."""

    def __init__(self) -> None:
        super().__init__()
        self.key = f"uq-{uuid.uuid4().hex}"
        self._task: Any = None
        self._starting = threading.RLock()

    def submit(self, client: Any, call: Callable[[], Any], topic: str) -> None:
        """Send a call to the cluster. The worker publishes `key` under `topic` as it begins."""
        # A key of its own keeps Dask from merging equal calls.
        self._task = client.submit(_WatchedCall(call, self.key, topic), key=self.key)
        client.loop.add_callback(self._await_result)

    def mark_running(self) -> None:
        """Note that a worker has begun the task, which it may do again after a worker's death."""
        with self._starting:
            if not self.running() and not self.done():
                with contextlib.suppress(RuntimeError):  # It has just finished.
                    self.set_running_or_notify_cancel()

    def cancel(self) -> bool:
        """Cancel the task if it has not begun, and return whether it is cancelled."""
        with self._starting:
            if self.cancelled():
                return True
            has_result = self._task is not None and self._task.status == "finished"
            if has_result or not super().cancel():
                return False
            self.set_running_or_notify_cancel()  # This wakes those who wait for the future.
        self._release()
        return True

    def interrupt(self) -> None:
        """Cancel the task even if it runs, unless its result is on its way."""
        if not self.cancel() and self._task.status != "finished":
            self.abandon()

    def abandon(self) -> None:
        """Cancel the task, whatever its state."""
        if not self.cancel():
            with contextlib.suppress(InvalidStateError):
                self.set_exception(CancelledError("it was interrupted"))
            self._release()

    def _release(self) -> None:
        # Unlike Dask's cancel, this does not wait for the scheduler's answer.
        if self._task is not None:
            self._task.release()

    async def _await_result(self) -> None:
        with contextlib.suppress(InvalidStateError):  # It was cancelled meanwhile.
            try:
                result = await self._task
            except GeneratorExit:
                raise
            except BaseException as error:
                self.set_exception(error)
            else:
                self.set_result(result)
        self._release()


class _WatchedCall:
    """A call that reports its start, and whose `interrupt` is called if its task is cancelled.

    The scheduler also cancels a task whose client has gone, so this covers a killed driver.
    """

    def __init__(self, call: Callable[[], Any], key: str, topic: str) -> None:
        self._call, self._key, self._topic = call, key, topic

    def __call__(self) -> Any:
        import distributed

        dask: Any = distributed
        worker = dask.get_worker()
        worker.log_event(self._topic, self._key)
        if not hasattr(self._call, "interrupt"):
            return self._call()
        run: Any = self._call
        run.has_process_to_itself = worker.state.nthreads == 1 and worker.nanny is not None
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_POLL):
                task = worker.state.tasks.get(self._key)
                if task is None or task.state == "cancelled":
                    run.interrupt()

        threading.Thread(target=watch, name="uq-watch-task", daemon=True).start()
        try:
            return run()
        finally:
            ended.set()
