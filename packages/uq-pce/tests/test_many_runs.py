import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from uq.marginals import Normal, Uniform
from uq.pce import PCE, design
from uq.pce.solvers.growing_cholesky import grow_tall
from uq.pce.solvers.growing_qr import Rule, grow
from uq.pce.solvers.paths import lars, ols, omp
from uq.transforms import Joint


def tall_problem(seed, n=3001, size=37):
    """Return correlated, weighted columns, of which the first nine explain the outputs."""
    rng = np.random.default_rng(seed)
    matrix = np.column_stack([np.ones(n), rng.normal(size=(n, size)) + rng.normal(size=(n, 1))])
    y, roots = matrix[:, :9] @ rng.normal(size=9) + rng.normal(size=n), rng.uniform(0.1, 1.5, n)
    return roots[:, None] * matrix, roots * y


def in_batches(matrix, y, rule, count=1):
    parts = zip(np.array_split(matrix, count), np.array_split(y, count), strict=True)
    batches = [(rows.T.copy(), values) for rows, values in parts]
    return grow_tall(lambda: batches, len(y), rule)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 45), st.integers(1, 4), st.sampled_from(Rule))
@pytest.mark.slow
def test_a_fit_from_inner_products_has_numpys_coefficients_and_error(seed, size, count, rule):
    matrix, y = tall_problem(seed, size=8 + size)
    fit = in_batches(matrix, y, rule, count)
    a = matrix[:, fit.coefficients != 0]
    (n, k), (q, r) = a.shape, np.linalg.qr(a)
    misses = (y - q @ (q.T @ y)) / (1 - np.sum(q**2, axis=1))
    variances = np.sum(np.linalg.inv(r) ** 2, axis=1)
    expected = np.mean(misses**2) * n / (n - k) * (1 + variances.sum())
    assert_allclose(fit.coefficients[fit.coefficients != 0], np.linalg.lstsq(a, y)[0], 1e-9, 1e-12)
    if rule == Rule.MATCHING:
        assert expected * (1 - 1e-9) <= fit.error < 1.1 * expected
    else:
        assert_allclose(fit.error, expected, 1e-9)
    if rule == Rule.IN_ORDER:
        assert_allclose(fit.variances, variances, 1e-9)


@pytest.mark.parametrize("rule", Rule)
@pytest.mark.parametrize("seed", range(4))
def test_it_picks_the_columns_that_the_qr_factor_picks(seed, rule):
    matrix, y = tall_problem(seed)
    fit, expected = in_batches(matrix, y, rule), grow(matrix, y, rule)
    assert_allclose(fit.coefficients, expected.coefficients, 1e-9, 1e-12)
    assert_allclose(fit.error, expected.error, 1e-9)


@pytest.mark.parametrize("solver", [lars, omp])
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_exact_data_gives_its_own_columns_even_where_they_differ_by_ten_orders(solver, scale):
    matrix, truth = tall_problem(0)[0], np.zeros(38)
    truth[[0, 5, 11, 30]] = scale * np.array([3, -2, 1e-5, 1e-10])
    coefficients, error = solver(matrix, matrix @ truth)
    assert_allclose(coefficients, truth, 0, 1e-14 * scale)
    assert coefficients[30] != 0
    assert error < 1e-28 * scale**2


def test_an_offset_costs_no_digits_and_a_constant_has_no_error():
    rng = np.random.default_rng(0)
    matrix = np.column_stack([np.ones(4000), rng.normal(size=(4000, 30))])
    assert_allclose(lars(matrix, 1e9 + matrix[:, 4])[0][[0, 4]], [1e9, 1], 1e-8)
    coefficients, error = lars(matrix, np.full(4000, 0.1))
    assert_array_equal(coefficients, [0.1] + [0] * 30)
    assert error == 0


@pytest.mark.parametrize("degree", [6, 7, 8, 9, 10, 11])
def test_near_dependent_columns_lose_no_accuracy(degree):
    x = np.linspace(0, 1, 10_000)
    matrix = x[:, None] ** np.arange(degree + 1)
    assert_allclose(matrix @ ols(matrix, matrix.sum(axis=1))[0], matrix.sum(axis=1), 1e-12)


@pytest.mark.parametrize("solver", [lars, ols, omp])
def test_repeated_and_empty_columns_do_no_harm_among_many_runs(solver):
    matrix = tall_problem(0)[0]
    matrix[:, 3], matrix[:, 4], matrix[:, 5] = matrix[:, 2], 0, 7 * matrix[:, 0]
    y = matrix[:, 0] + 2 * matrix[:, 2] - matrix[:, 9]
    assert_allclose(matrix @ solver(matrix, y)[0], y, 0, 1e-11)


def test_the_number_of_threads_changes_no_digit(monkeypatch):
    problem, fits = tall_problem(0, n=30_000, size=60), []
    for threads in "13":
        monkeypatch.setenv("UQ_NUM_THREADS", threads)
        fits.append(np.append(*lars(*problem)))
    assert_array_equal(*fits)


@pytest.mark.parametrize("solver", ["lars", lambda matrix, y: lars(matrix, y)])
def test_more_runs_than_the_matrix_has_room_for_do_not_spoil_the_fit(solver, monkeypatch):
    monkeypatch.setattr(design, "ADAPTIVE_CELLS", 2**20)
    monkeypatch.setattr("uq.pce.degree_search.ADAPTIVE_CELLS", 2**20)
    inputs = Joint([Uniform(0, 1)] * 3)
    x = inputs.sample(100_000, rng=0)
    x = x[np.argsort(x[:, 0])]
    pce = PCE.fit(inputs, x, np.exp(x.sum(axis=1)), solver=solver)
    assert_allclose(pce.mean(), (np.e - 1) ** 3, 1e-6)
    assert_allclose(pce.var(), ((np.e**2 - 1) / 2) ** 3 - (np.e - 1) ** 6, 1e-6)
    assert pce.expansions[0].loo < 1e-8


def test_all_runs_and_their_weights_set_the_terms_that_a_sample_picked(monkeypatch):
    monkeypatch.setattr(design, "ADAPTIVE_CELLS", 2**19)
    monkeypatch.setattr("uq.pce.degree_search.ADAPTIVE_CELLS", 2**19)
    inputs, rng = Joint([Normal()] * 4), np.random.default_rng(0)
    x, weights = inputs.sample(100_000, rng=rng), rng.uniform(0.1, 1, 100_000)
    y = x.sum(axis=1) ** 2 + rng.normal(size=len(x))
    (fit,) = PCE.fit(inputs, x, y, weights=weights).expansions
    matrix, roots = fit.basis.matrix(x, fit.terms), np.sqrt(weights)
    assert_allclose(fit.coefficients, np.linalg.lstsq(roots[:, None] * matrix, roots * y)[0], 1e-8)
    assert_allclose(fit.loo, 1, 0.02)


def test_growth_finds_the_high_degrees_that_no_full_basis_is_built_for():
    # The full basis of degree 7 in 8 inputs has 6435 terms.
    def polynomial(x):
        return x[:, 0] ** 7 + x[:, 1] ** 3 * x[:, 2] ** 4 + x[:, 3] * x[:, 4]

    inputs = Joint([Uniform(-1, 1)] * 8)
    x = inputs.sample(900, rng=0)
    pce = PCE.fit(inputs, x, polynomial(x))
    assert pce.var() == pytest.approx(1 / 15 + 1 / 63 + 1 / 9, rel=1e-10)
