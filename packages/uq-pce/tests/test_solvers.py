import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from uq.pce.solvers.paths import lars, ols, omp
from uq.pce.solvers.subspace_pursuit import subspace_pursuit
from uq.pce.testing import check_solver


def noisy_problem(seed, n=40, size=25):
    rng = np.random.default_rng(seed)
    matrix = np.column_stack([np.ones(n), rng.normal(size=(n, size)) + rng.normal(size=(n, 1))])
    return matrix, matrix[:, :6] @ rng.normal(size=6) + 0.3 * rng.normal(size=n)


def least_angle_order(matrix, y, steps):
    """Follow Efron et al. (2004), equations 2.4 to 2.13, solving afresh at each step."""
    x = matrix[:, 1:] - matrix[:, 1:].mean(axis=0)
    x /= np.linalg.norm(x, axis=0)
    residual = y - y.mean()
    active = [np.abs(x.T @ residual).argmax()]
    while len(active) < steps:
        c = x.T @ residual
        direction = np.linalg.lstsq(x[:, active].T, np.sign(c[active]))[0]
        level, a = abs(c[active[0]]), x.T @ direction
        with np.errstate(all="ignore"):
            lengths = np.array([(level - c) / (1 - a), (level + c) / (1 + a)])
        lengths[:, active] = np.inf
        lengths = np.where(lengths > 0, lengths, np.inf).min(axis=0)
        active.append(lengths.argmin())
        residual = residual - lengths.min() * direction
    return [0, *(j + 1 for j in active[:steps])]


@pytest.mark.parametrize("name", ["lars", "ols", "omp", "subspace_pursuit"])
def test_every_solver_passes_the_checker(name):
    check_solver(name)


@pytest.mark.parametrize("solver", [lars, omp, subspace_pursuit])
def test_sparse_solvers_find_few_columns_among_more_than_there_are_runs(solver):
    rng = np.random.default_rng(0)
    matrix, truth = np.column_stack([np.ones(80), rng.normal(size=(80, 300))]), np.zeros(301)
    truth[[0, 7, 50, 200, 299]] = 1, 2, -3, 1.5, -1
    assert_allclose(solver(matrix, matrix @ truth)[0], truth, 0, 1e-10)


def test_matching_pursuit_does_not_take_noise_for_a_fit():
    rng = np.random.default_rng(0)
    matrix = np.column_stack([np.ones(100), rng.normal(size=(100, 2000))])
    assert omp(matrix, rng.normal(size=100))[1] > 0.6


@given(st.integers(0, 10**6))
def test_weighted_least_squares_agrees_with_numpy(seed):
    matrix, y = noisy_problem(seed)
    roots = np.random.default_rng(seed).uniform(0.01, 2, len(y))
    arguments = roots[:, None] * matrix, roots * y
    assert_allclose(ols(*arguments)[0], np.linalg.lstsq(*arguments)[0], 1e-8, 1e-10)


def test_the_checker_catches_an_error_that_flatters():
    with pytest.raises(AssertionError, match="noise's variance"):
        check_solver(lambda matrix, y: (lars(matrix, y)[0], 0.0))


@given(st.integers(0, 10**6))
def test_lars_picks_the_textbook_columns_and_refits_them(seed):
    matrix, y = noisy_problem(seed)
    coefficients, _ = lars(matrix, y)
    used = np.flatnonzero(coefficients)
    assert sorted(least_angle_order(matrix, y, len(used) - 1)) == used.tolist()
    assert_allclose(coefficients[used], np.linalg.lstsq(matrix[:, used], y)[0], 1e-9, 1e-11)


@given(st.integers(0, 10**6))
def test_the_error_is_that_of_leaving_each_run_out_with_its_correction(seed):
    matrix, y = noisy_problem(seed)
    coefficients, error = lars(matrix, y)
    a = matrix[:, coefficients != 0]
    n, k = a.shape
    misses = [
        y[i] - a[i] @ np.linalg.lstsq(np.delete(a, i, 0), np.delete(y, i))[0] for i in range(n)
    ]
    correction = n / (n - k) * (1 + np.trace(np.linalg.inv(a.T @ a)))
    assert_allclose(error, np.mean(np.square(misses)) * correction, 1e-9)


def test_repeated_and_empty_columns_do_no_harm():
    matrix, _ = noisy_problem(0)
    matrix[:, 3], matrix[:, 4], matrix[:, 5] = matrix[:, 2], 0, 7
    y = 1 + 2 * matrix[:, 2] - matrix[:, 9]
    assert_allclose(matrix @ lars(matrix, y)[0], y, 0, 1e-11)
