import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from uq.core.surrogates import assign_folds, merge_runs, near_groups

RNG = np.random.default_rng(0)
X, Y = RNG.random((40, 3)), RNG.normal(size=40)


@given(st.integers(0, 999), st.sampled_from([0, 1e-12, 1e-6, 1e-3]), st.sampled_from([1e-19, 1e12]))
def test_twins_share_a_fold_in_any_units_and_any_order(seed, gap, unit):
    rng = np.random.default_rng(seed)
    x = np.vstack([X, X + gap * rng.uniform(-1, 1, X.shape)]) * [unit, 1, 1]
    folds, order = assign_folds(x), rng.permutation(80)
    assert_array_equal(folds[:40], folds[40:])
    assert np.bincount(folds).tolist() == [4] * 20
    assert_array_equal(assign_folds(x[order]), folds[order])


def test_the_points_of_a_grid_and_of_a_long_tail_stay_apart():
    grid = np.stack(np.meshgrid(*[np.arange(7.0)] * 3), axis=-1).reshape(-1, 3)
    assert_array_equal(near_groups(grid), np.arange(343))
    decades = 10.0 ** np.linspace(-12, 0, 50)[:, None]
    assert_array_equal(merge_runs(decades, np.arange(50)).x, decades)
    assert_array_equal(near_groups(decades), np.arange(50))


def test_a_run_that_is_listed_again_counts_once():
    rows = np.append(np.arange(40), [3, 3, 17])
    merged = merge_runs(X[rows], Y[rows])
    assert_array_equal(merged.x, X)
    assert_array_equal(merged.y[:, 0], Y)
    assert merged.unequal_weights is None
    assert_array_equal(merged.first_listing, rows)
    assert_allclose(merged.row_weights[[0, 3, 17]], [1, 1 / 3, 1 / 2])
    assert (merged.replicate_variance, merged.spare_runs) == (0, 0)


@pytest.mark.parametrize("listings", [1, 2])
def test_replicates_give_their_mean_and_their_pooled_variance(listings):
    y = Y[:, None] + np.random.default_rng(1).normal(0, 0.1, (40, 5))
    merged = merge_runs(X.repeat(5 * listings, axis=0), y.ravel().repeat(listings))
    assert_allclose(merged.y[:, 0], y.mean(axis=1))
    assert_allclose(merged.replicate_variance, y.var(axis=1, ddof=1).mean())
    assert_allclose(merged.weights, 5)


def test_counts_that_agree_by_chance_are_replicates():
    counts = np.random.default_rng(2).binomial(2, 0.5, (40, 6))
    merged = merge_runs(X.repeat(6, axis=0), counts.ravel())
    assert_allclose(merged.y[:, 0], counts.mean(axis=1))
    assert_allclose(merged.replicate_variance, counts.var(axis=1, ddof=1).mean())
