import signal
import threading
from types import SimpleNamespace

import pytest
from hypothesis import settings

from uq.core import hookimpl, register, unregister

settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("quick")


def pytest_configure():
    """Let the signals that tests send have their usual effect, however pytest was started.

    A background job ignores SIGINT and SIGQUIT, nohup ignores SIGHUP, and children inherit that.
    They do not inherit a handler.
    """
    if threading.current_thread() is not threading.main_thread():
        return
    for name in ("SIGINT", "SIGQUIT", "SIGHUP", "SIGTERM", "SIGUSR1", "SIGUSR2"):
        number = getattr(signal, name, None)
        if number is None:
            continue
        if signal.getsignal(number) == signal.SIG_IGN:
            handler = signal.default_int_handler if name == "SIGINT" else lambda *_: None
            signal.signal(number, handler)
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])


@pytest.fixture
def plugin():
    """Register objects for one test, as in ``plugin(uq_samplers={"grid": grid})``."""
    added = []

    def returning(objects):
        return hookimpl(lambda: objects)

    def add(**hooks):
        added.append(SimpleNamespace(**{hook: returning(found) for hook, found in hooks.items()}))
        register(added[-1])
        return added[-1]

    yield add
    for each in added:
        unregister(each)


@pytest.fixture
def ax():
    """Return Matplotlib axes, which must draw without an error once the test has filled them."""
    from matplotlib.figure import Figure

    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()
