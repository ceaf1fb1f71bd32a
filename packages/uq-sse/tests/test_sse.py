import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from problems import FOUR_BRANCH, ISHIGAMI
from uq.core import InputError
from uq.marginals import Constant, Normal, Uniform
from uq.sse import SSE
from uq.transforms import Joint

SQUARE = Joint([Uniform(0, 1)] * 2)
X = SQUARE.sample(200, "lhs", rng=0)


def test_the_published_algorithm_repeats_the_manuals_four_branch_run():
    runs, check = (FOUR_BRANCH.runs(200, seed) for seed in range(9)), FOUR_BRANCH.new_runs()
    fits = [SSE.fit(FOUR_BRANCH.inputs, x, y, preset="published") for x, y in runs]
    expansions = [sum(bool(domain.expansion) for domain in sse.tree.domains) for sse in fits]
    assert 29 <= np.median(expansions) <= 35
    assert np.median([sse.validate(*check) for sse in fits]) <= 6e-2


def test_the_defaults_lose_nothing_on_a_smooth_model():
    assert SSE.fit(ISHIGAMI.inputs, *ISHIGAMI.runs(200)).validate(*ISHIGAMI.new_runs()) < 1e-8


@pytest.mark.parametrize("preset", [None, "published"])
def test_a_kink_on_a_cut_gives_exact_moments_and_indices(preset):
    sse = SSE.fit(SQUARE, X, 4 * np.abs(X[:, 0] - 0.5) + X[:, 1], preset=preset, degree=range(3))
    assert_allclose([sse.mean(), sse.var()], [1.5, 5 / 12], 1e-10)
    assert_allclose([sse.sobol().first, sse.sobol().total], [[0.8, 0.2]] * 2, 1e-10)


def test_the_weighted_residual_error_sums_over_the_leaves():
    x, y = FOUR_BRANCH.runs(200)
    sse = SSE.fit(FOUR_BRANCH.inputs, x, y, preset="published")
    leaves = sse.tree.leaves
    assert_allclose(sum(leaf.mass for leaf in leaves), 1)
    assert_allclose(sse.error.wre, sum(leaf.mass * leaf.loo for leaf in leaves) / y.var())
    assert sse.error.wre < sse.error.cv
    assert str(sse).splitlines()[1].split()[:2] == ["error", "cv"]


def test_no_domain_with_too_few_points_gets_an_expansion():
    sse = SSE.fit(FOUR_BRANCH.inputs, *FOUR_BRANCH.runs(200), preset="published", min_points=20)
    assert all((len(d.rows) >= 20) == bool(d.expansion) for d in sse.tree.domains)


def test_outputs_get_a_tree_each():
    y = np.abs(X - 0.5)
    both, second = SSE.fit(SQUARE, X, y), SSE.fit(SQUARE, X, y[:, 1])
    assert_array_equal(both.predict(X)[:, 1], second.predict(X))
    assert both.sobol().total.shape == (2, 2)


def test_constants_and_repeated_points_end_the_refinement():
    inputs = Joint([Constant(1), Normal()])
    x = np.repeat(inputs.sample(4, rng=0), 30, axis=0)
    sse = SSE.fit(inputs, x, np.random.default_rng(0).normal(size=120), preset="published")
    assert sse.converged
    assert sse.tree.steps < 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "publish"}, "Did you mean 'published'"),
        ({"min_point": 5}, "Did you mean 'min_points'"),
        ({"min_points": 1}, "at least 2"),
        ({"threshold": 5}, "at most 1"),
        ({"partition": "sobel"}, "Did you mean 'sobol'"),
        ({"score": lambda tree, domain: np.nan}, "a score must be a number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        SSE.fit(SQUARE, X, X[:, 0], **options)
