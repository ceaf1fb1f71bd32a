"""What every surrogate promises."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from problems import FOUR_BRANCH
from uq.core import Registry, load, save
from uq.marginals import Normal
from uq.transforms import Joint

SURROGATES = Registry("uq_surrogates")
X, Y = FOUR_BRANCH.runs(100)
NEW = FOUR_BRANCH.inputs.sample(30_000, rng=1)


@pytest.fixture(scope="module", params=list(SURROGATES))
def fitted(request):
    return SURROGATES[request.param].fit(FOUR_BRANCH.inputs, X, Y)


def test_a_new_process_loads_the_same_predictions(fitted, tmp_path):
    save([fitted, NEW], tmp_path / "in.uq")
    code = "from uq.core import *; s, x = load('in.uq'); save([s.predict(x), str(s)], 'out.uq')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    predicted, summary = load(tmp_path / "out.uq")
    assert_array_equal(predicted, fitted.predict(NEW))
    assert summary == str(fitted)


@pytest.mark.parametrize(("unit", "offset"), [(1e-19, 0), (1e12, 0), (1, 1e4)])
def test_units_do_not_matter(fitted, unit, offset):
    inputs = Joint([Normal(offset, unit), Normal()])
    x, new = (points * [unit, 1] + [offset, 0] for points in (X, NEW))
    scaled = type(fitted).fit(inputs, x, unit * Y + offset)
    assert_allclose((scaled.predict(new) - offset) / unit, fitted.predict(NEW), 1e-6, 1e-6)
    assert_allclose(scaled.sobol().total, fitted.sobol().total, 1e-6)


def test_the_thread_count_does_not_matter(fitted, monkeypatch):
    predictions = []
    for threads in "14":
        monkeypatch.setenv("UQ_NUM_THREADS", threads)
        predictions.append(type(fitted).fit(FOUR_BRANCH.inputs, X, Y).predict(NEW))
    assert_array_equal(*predictions)


@pytest.mark.parametrize("n", [0, 1, 2])
def test_n_points_give_n_predictions(fitted, n):
    assert fitted.predict(NEW[:n]).shape == (n,)


def test_a_surrogate_cannot_be_changed(fitted):
    with pytest.raises(AttributeError):
        fitted.y = Y
    with pytest.raises(ValueError, match="read-only"):
        fitted.x[0] = 0
    assert not np.shares_memory(fitted.x, X)
