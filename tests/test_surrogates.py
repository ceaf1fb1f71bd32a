"""What every surrogate promises."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from problems import FOUR_BRANCH
from uq.copulas import GaussianCopula
from uq.core import InputError, Registry, Surrogate, load, save
from uq.marginals import Normal, Uniform
from uq.transforms import Joint

SURROGATES = Registry("uq_surrogates")
X, Y = FOUR_BRANCH.runs(100)
NEW = FOUR_BRANCH.inputs.sample(30_000, rng=1)


@pytest.fixture(scope="module", params=list(SURROGATES))
def fitted(request):
    return SURROGATES[request.param].fit(FOUR_BRANCH.inputs, X, Y)


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.slow
def test_a_new_process_loads_the_same_predictions(fitted, tmp_path, monkeypatch, threads):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "UQ_NUM_THREADS"):
        monkeypatch.setenv(name, threads)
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


def test_error_bars_cover_most_new_points(fitted):
    predicted, std = fitted.predict(NEW, return_std=True)
    assert 0.85 < np.mean(np.abs(predicted - FOUR_BRANCH.model(NEW)) < 1.96 * std) < 0.995
    assert 0 < fitted.error.cv_std <= fitted.error.cv


def test_the_gradient_is_the_slope_of_the_prediction(fitted):
    assert_allclose(
        fitted.gradient(NEW[:30]), Surrogate._gradient(fitted, NEW[:30])[..., 0], 1e-4, 1e-6
    )


def test_the_conditional_mean_is_the_average_over_the_other_input(fitted):
    others = Normal().ppf((np.arange(20_000) + 0.5) / 20_000)
    expected = [fitted.predict({"x0": others, "x1": 0 * others + v}).mean() for v in (-1.3, 0.2)]
    assert_allclose(fitted.conditional_mean({"x1": [-1.3, 0.2]}), expected, 2e-3)


@pytest.mark.parametrize("name", list(SURROGATES))
def test_indices_of_any_order_and_group_match_the_closed_form(name, ax):
    inputs = Joint(dict.fromkeys("abcd", Uniform(-(3**0.5), 3**0.5)))
    x = inputs.sample(80, "lhs", rng=0)
    a, b, c, d = x.T
    surrogate = SURROGATES[name].fit(inputs, x, a + 2 * a * b + a * b * c + 2 * d)
    indices = surrogate.sobol(order=3)
    found = [indices.interactions["a", "b"], indices.interactions["a", "b", "c"], *indices.total]
    assert_allclose(found, [0.4, 0.1, 0.6, 0.5, 0.1, 0.4], 0, 5e-3)
    assert "a x b  0." in str(indices)
    grouped = surrogate.sobol(2, groups={"ab": ["a", "b"], "rest": ["c", "d"]})
    found = [*grouped.first, *grouped.total, grouped.interactions["ab", "rest"]]
    assert_allclose(found, [0.5, 0.4, 0.6, 0.5, 0.1], 0, 5e-3)
    assert_allclose(grouped.plot(ax).patches[1].get_width(), grouped.total[0])


@pytest.mark.parametrize("name", list(SURROGATES))
def test_dependent_inputs_have_moments_but_no_sobol_indices(name):
    inputs = Joint([Normal()] * 2, GaussianCopula(-0.5))
    x = inputs.sample(40, rng=0)
    surrogate = SURROGATES[name].fit(inputs, x, x.sum(axis=1) + 3)
    assert_allclose([surrogate.mean(), surrogate.var()], [3, 1], 1e-3)
    with pytest.raises(InputError, match="Shapley"):
        surrogate.sobol()


@pytest.mark.parametrize("name", ["pce", "sse", "sse_forest"])
def test_the_polynomials_go_on_beyond_the_support(name):
    inputs = Joint([Uniform(0, 1)])
    x = inputs.sample(30, rng=0)
    assert_allclose(SURROGATES[name].fit(inputs, x, x[:, 0] ** 2).predict([-1, 3]), [1, 9])
