"""Delaying the end of the process after a signal, until a batch has saved its finished runs."""

import contextlib
import os
import signal
import sys
import threading
from typing import NoReturn

from uq.models.processes import signals_in_use

# The signals that are sent from outside and end a process by default; not faults such as SIGSEGV.
_NAMES = (
    *("SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGPWR"),
    *("SIGXCPU", "SIGALRM", "SIGVTALRM", "SIGPROF"),
)
_ENDING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]

_caught: list[int] = []  # The signals that have a trap's handler at present.


class Terminated(BaseException):
    """A signal has arrived that is going to end the process."""


class SignalTrap:
    """Turns the first signal that would end the process into `Terminated`, and notes it."""

    def __init__(self) -> None:
        #: The signal that has arrived, or 0.
        self.received = 0
        self._raises = True
        self._installed = False

    def install(self) -> None:
        """Catch the signals that are neither ignored nor handled. Only the main thread can."""
        if _caught or threading.current_thread() is not threading.main_thread():
            return
        self._installed = True
        in_use = signals_in_use()  # Python does not know of handlers such as faulthandler's.
        for number in _ENDING:
            if number not in in_use and signal.getsignal(number) == signal.SIG_DFL:
                _caught.append(number)
                signal.signal(number, self._handle)

    def defer(self) -> None:
        """From now on only note a signal, so that it does not interrupt the cleaning up."""
        self._raises = False

    def check(self) -> None:
        """Raise `Terminated` again, in case other code has caught it."""
        if self.received:
            raise Terminated(signal.Signals(self.received).name)

    def remove(self) -> None:
        """Give the signals their default action back."""
        if self._installed:
            self._installed = False
            _restore_defaults()

    def end_process(self) -> NoReturn:
        """End the process by the signal that has arrived, as its parent expects."""
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(Exception):
                stream.flush()
        signal.raise_signal(self.received)
        # The first process of a container is not ended by a signal that it does not handle.
        raise SystemExit(128 + self.received)

    def _handle(self, number: int, frame: object) -> None:
        if not self.received:  # A closing terminal sends two, and SIGXCPU comes every second.
            self.received = number
            if self._raises:
                self.check()


def _restore_defaults() -> None:
    while _caught:
        number = _caught.pop()
        # The user's code may have set a handler of its own meanwhile.
        if isinstance(getattr(signal.getsignal(number), "__self__", None), SignalTrap):
            signal.signal(number, signal.SIG_DFL)


if sys.platform != "win32":  # A process pool may fork its workers in the middle of a batch.
    os.register_at_fork(after_in_child=_restore_defaults)
