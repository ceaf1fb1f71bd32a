from types import SimpleNamespace

import pytest
from hypothesis import settings

from uq.core import hookimpl, register, unregister

settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("quick")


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
