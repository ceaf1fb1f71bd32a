"""Every surrogate treats a categorical input as having no order."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from problems import ROOT
from uq.blend import Blend
from uq.core import InputError, Registry, UQWarning, load, save
from uq.core.label_order import OrderFreeSurrogate
from uq.marginals import Categorical, Uniform
from uq.transforms import Joint

SURROGATES = Registry("uq_surrogates")
MATERIAL = ROOT.parent / "shared" / "cases" / "material.csv"

LABELS = ["steel", "alu", "brass", "zinc"]
PROBABILITIES = np.array([0.4, 0.1, 0.3, 0.2])
FACTORS = np.array([1.0, 3.0, -0.5, 2.0])
OFFSETS = np.array([0.0, 2.0, 5.0, -1.0])
INPUTS = Joint({"c": Categorical(LABELS, PROBABILITIES), "a": Uniform(0, 1), "b": Uniform(0, 1)})

QUICK_OPTIONS = {"sse": {"degree": 5}, "sse_forest": {"trees": 2, "degree": 5}}

each_surrogate = pytest.mark.parametrize("name", sorted(SURROGATES))


def model(x):
    return FACTORS[x[:, 0].astype(int)] * (np.sin(3 * x[:, 1]) + x[:, 2] ** 2)


def linear_model(x):
    labels = x[:, 0].astype(int)
    return OFFSETS[labels] + FACTORS[labels] * (x[:, 1] - 0.5) + x[:, 2]


def fit(name, inputs, x, y):
    return SURROGATES[name].fit(inputs, x, y, **QUICK_OPTIONS.get(name, {}))


@functools.cache
def fitted(name, function):
    x = INPUTS.sample(48, "lhs", rng=1)
    return fit(name, INPUTS, x, function(x))


@each_surrogate
@pytest.mark.slow
def test_the_order_and_the_spelling_of_the_labels_change_nothing(name):
    first, order = fitted(name, model), np.array([2, 0, 3, 1])
    relisted = Categorical([7, 5, 9, 1], PROBABILITIES[order])
    inputs = Joint({"c": relisted, "a": Uniform(0, 1), "b": Uniform(0, 1)})

    def moved(x):
        return np.column_stack([np.argsort(order)[x[:, 0].astype(int)], x[:, 1:]])

    second, x = fit(name, inputs, moved(first.x), first.y), INPUTS.sample(50, rng=2)
    predicted, std = first.predict(x, return_std=True)
    other, other_std = second.predict(moved(x), return_std=True)
    assert_allclose(other, predicted, atol=1e-7)
    assert_allclose(other_std, std, rtol=1e-3)
    # Other surrogates have folds and sampled points that follow the labels' order or spelling.
    is_exact = isinstance(first, OrderFreeSurrogate)
    tolerance = 1e-6 if is_exact else 2e-3
    assert_allclose(second.error.cv, first.error.cv, rtol=1e-3 if is_exact else 0.05)
    assert_allclose([second.mean(), second.std()], [first.mean(), first.std()], rtol=tolerance)
    assert_allclose(second.sobol().first, first.sobol().first, atol=tolerance)
    assert_allclose(second.sobol().total, first.sobol().total, atol=tolerance)


@each_surrogate
def test_labels_share_a_function_that_they_scale(name):
    x = INPUTS.sample(500, rng=3)
    assert fitted(name, model).validate(x, model(x)) < 1e-3


@each_surrogate
def test_moments_and_indices_of_an_offset_and_a_slope_for_each_label(name):
    surrogate = fitted(name, linear_model)
    mean_offset, mean_factor = PROBABILITIES @ OFFSETS, PROBABILITIES @ FACTORS
    of_label = PROBABILITIES @ (OFFSETS - mean_offset) ** 2
    shared = PROBABILITIES @ (FACTORS - mean_factor) ** 2 / 12
    first = np.array([of_label, mean_factor**2 / 12, 1 / 12])
    variance = first.sum() + shared
    assert_allclose([surrogate.mean(), surrogate.var()], [mean_offset + 0.5, variance], rtol=2e-3)
    assert_allclose(surrogate.sobol().first, first / variance, atol=3e-3)
    assert_allclose(
        surrogate.sobol().total, (first + np.array([shared, shared, 0])) / variance, atol=3e-3
    )
    assert_allclose(surrogate.conditional_mean({"c": LABELS}), OFFSETS + 0.5, atol=2e-3)


@each_surrogate
def test_the_gradient_by_a_category_is_zero(name):
    x = np.column_stack([np.arange(4), np.full((4, 2), 0.4)])
    gradient = fitted(name, linear_model).gradient(x)
    assert_array_equal(gradient[:, 0], 0)
    assert_allclose(gradient[:, 1:], np.column_stack([FACTORS, np.ones(4)]), atol=5e-3)


@each_surrogate
def test_a_table_holds_labels_and_an_array_their_indices(name):
    surrogate = fitted(name, model)
    table = pd.DataFrame({"b": [0.2], "a": [0.7], "c": ["brass"]})
    assert_array_equal(surrogate.predict(table), surrogate.predict([2, 0.7, 0.2]))
    for index in (0.5, -1, 4):
        with pytest.raises(InputError, match="index of a label"):
            surrogate.predict([index, 0.7, 0.2])
    with pytest.raises(InputError, match="copper"):
        surrogate.predict(table.assign(c="copper"))


@each_surrogate
def test_a_saved_surrogate_predicts_the_same(name, tmp_path):
    surrogate, x = fitted(name, model), INPUTS.sample(20, rng=4)
    save(surrogate, tmp_path / "surrogate.uq")
    loaded = load(tmp_path / "surrogate.uq")
    assert_allclose(loaded.predict(x, True), surrogate.predict(x, True), rtol=1e-6)
    assert_allclose(loaded.sobol().total, surrogate.sobol().total, atol=1e-9)


@each_surrogate
def test_a_label_without_a_run_gets_a_warning_and_wide_error_bars(name):
    x = INPUTS.sample(40, "lhs", rng=5)
    x = x[x[:, 0] != 1]
    with pytest.warns(UQWarning, match="no run has the label 'alu' of input 'c', which is 10 %"):
        surrogate = fit(name, INPUTS, x, linear_model(x))
    _, std = surrogate.predict([[1, 0.5, 0.5], [0, 0.5, 0.5]], return_std=True)
    assert std[0] > 0.5 * surrogate.y.std() > 2 * std[1]


@each_surrogate
def test_a_label_with_one_run_keeps_its_offset_and_shows_in_the_error(name):
    x = INPUTS.sample(30, "lhs", rng=6)
    x[x[:, 0] == 1, 0] = 0
    x[7, 0] = 1

    def with_offsets(x):
        return OFFSETS[x[:, 0].astype(int)] + x[:, 1] + 2 * x[:, 2]

    surrogate, new = fit(name, INPUTS, x, with_offsets(x)), INPUTS.sample(100, rng=7)
    assert surrogate.validate(new, with_offsets(new)) < 1e-4
    # No fit without that run can know the offset, which is 2/3 above the mean of the others.
    assert surrogate.error.cv > 0.1 * (2 / 3) ** 2 / 30 / surrogate.y.var()


@each_surrogate
def test_a_category_alone_is_a_list_of_values(name):
    x = np.tile(np.arange(4), 2)
    surrogate = fit(name, Joint([INPUTS["c"]]), x, OFFSETS[x])
    assert_allclose(surrogate.predict(np.arange(4)), OFFSETS, atol=1e-6)


@pytest.mark.skipif(not MATERIAL.exists(), reason="the table is not part of the project")
def test_the_default_surrogate_fits_a_table_with_a_column_of_text():
    table = pd.read_csv(MATERIAL)
    assert Blend.fit(None, table.drop(columns="y"), table["y"]).error.cv < 1e-4
