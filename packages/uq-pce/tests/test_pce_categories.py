"""Polynomial chaos in categorical inputs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from uq.core import InputError
from uq.marginals import Categorical, Normal, Uniform
from uq.pce import PCE, Basis, Quadrature
from uq.transforms import Joint


def inputs_with(count, probabilities=None):
    labels = Categorical([f"label {k}" for k in range(count)], probabilities)
    return Joint({"c": labels, "a": Uniform(-1, 1), "b": Normal()})


def indices(x):
    return x[:, 0].astype(int)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-3, 1), min_size=2, max_size=60))
def test_the_contrasts_are_orthonormal(weights):
    count, probabilities = len(weights), np.array(weights) / sum(weights)
    basis = Basis.of(Joint([Categorical(range(count), probabilities)]), 1)
    values = basis.matrix(np.arange(count), np.arange(count)[:, None])
    assert_allclose(values.T * probabilities @ values, np.eye(count), atol=1e-7)


@pytest.mark.parametrize("count", [2, 7, 30])
@pytest.mark.parametrize("options", [{}, {"degree": 1, "solver": "ols"}])
def test_an_offset_for_each_label_is_exact_with_three_runs_for_each(count, options):
    inputs, offsets = inputs_with(count), np.random.default_rng(0).normal(size=count)
    x = inputs.sample(3 * count + 6, "lhs", rng=0)
    pce = PCE.fit(inputs, x, offsets[indices(x)] + x[:, 1] - 2 * x[:, 2], **options)
    assert_allclose([pce.mean(), pce.var()], [offsets.mean(), offsets.var() + 1 / 3 + 4])


def test_a_factor_for_each_label_needs_fewer_runs_than_there_are_terms():
    inputs, factors = inputs_with(12), np.random.default_rng(1).uniform(0.5, 3, 12)

    def model(x):
        a, b = x[:, 1], x[:, 2]
        return factors[indices(x)] * (1 + 2 * a + b + a * b + a**2 + 0.3 * b**2)

    x, new = inputs.sample(60, "lhs", rng=0), inputs.sample(200, rng=1)
    pce = PCE.fit(inputs, x, model(x))
    assert len(pce.expansions[0].terms) > len(x)
    assert pce.validate(new, model(new)) < 1e-15
    assert_allclose([each.mean() for each in pce.bootstrap(3, rng=0)], pce.mean())


def test_learnt_scores_do_not_hide_that_an_output_is_noise():
    inputs = inputs_with(15)
    x = inputs.sample(60, "lhs", rng=0)
    pce = PCE.fit(inputs, x, np.random.default_rng(2).normal(size=60))
    assert pce.error.cv > 0.9


@pytest.mark.parametrize("sparse", [False, True])
def test_quadrature_runs_every_label_and_counts_a_contrast_as_degree_one(sparse, tmp_path):
    probabilities, slopes = np.array([0.1, 0.3, 0.2, 0.15, 0.25]), np.array([1, -2, 0.5, 4, 0])
    inputs = inputs_with(5, probabilities)
    pce = PCE.quadrature(inputs, lambda x: slopes[indices(x)] * x[:, 2] + x[:, 1] ** 2, 2, sparse)
    assert_allclose([pce.mean(), pce.var()], [1 / 3, probabilities @ slopes**2 + 4 / 45])
    assert pce.expansions[0].degree == 2
    Quadrature(inputs, 2, sparse).export(tmp_path / "nodes.csv")
    assert "label 4" in (tmp_path / "nodes.csv").read_text()


def test_a_label_that_cannot_occur_adds_nothing_to_the_moments():
    inputs = inputs_with(3, [0.5, 0, 0.5])
    x = inputs.sample(20, "lhs", rng=0)
    pce = PCE.fit(inputs, x, 1 + x[:, 0] + x[:, 1])
    assert_allclose([pce.mean(), pce.var()], [2, 4 / 3])
    assert_allclose(pce.predict([[0, 0, 0], [1, 0, 0], [2, 0, 0]]), [1, 2, 3])


def test_a_category_has_no_variable_to_choose():
    inputs = inputs_with(3)
    x = inputs.sample(20, "lhs", rng=0)
    with pytest.raises(InputError, match="'c' is categorical, so it has no variable 'log'"):
        PCE.fit(inputs, x, x[:, 1], variable={"c": "log"})
