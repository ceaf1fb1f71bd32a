import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from problems import ISHIGAMI, TRUSS
from uq.copulas import GaussianCopula
from uq.core import InputError, UQWarning
from uq.marginals import Cauchy, Constant, Lognormal, Normal, Poisson, Uniform
from uq.pce import PCE
from uq.pce.solvers.paths import lars
from uq.transforms import Joint

PLANE = Joint([Normal(), Uniform(0, 1)])
X = PLANE.sample(40, "lhs", rng=0)


def test_ishigami_moments_and_indices_match_the_closed_form():
    pce = PCE.fit(ISHIGAMI.inputs, *ISHIGAMI.runs(200))
    one, two, mixed = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = one + two + mixed
    assert_allclose([pce.mean(), pce.var()], [3.5, variance], 1e-5)
    assert_allclose(pce.sobol().first * variance, [one, two, 0], 0, 1e-4)
    assert_allclose(pce.sobol().total * variance, [one + mixed, two, mixed], 0, 1e-4)
    assert pce.validate(*ISHIGAMI.new_runs()) < 1e-9


def test_a_polynomial_is_recovered_with_many_factors_in_a_term():
    inputs = Joint([Normal()] * 5)
    x, new = inputs.sample(400, rng=0), inputs.sample(10_000, rng=1)
    pce = PCE.fit(inputs, x, x.prod(axis=1) + 2, degree=5)
    assert_allclose(pce.predict(new), new.prod(axis=1) + 2, 0, 1e-10)


def test_a_number_fixes_the_degree_and_a_range_picks_the_best():
    y = X[:, 0] ** 3
    assert PCE.fit(PLANE, X, y, degree=2).expansions[0].degree <= 2
    assert PCE.fit(PLANE, X, y, degree=range(1, 6)).expansions[0].degree == 3


def test_max_interaction_keeps_inputs_apart():
    sobol = PCE.fit(PLANE, X, X.prod(axis=1), max_interaction=1).sobol()
    assert_array_equal(sobol.first, sobol.total)


def test_lognormal_inputs_are_expanded_in_the_variable_that_suits_the_model():
    inputs = Joint([Lognormal(0, 0.3)] * 2)
    x = inputs.sample(50, rng=0)
    assert_allclose(PCE.fit(inputs, x, x.sum(axis=1)).mean(), 2 * np.exp(0.045), 1e-12)
    assert_allclose(PCE.fit(inputs, x, np.log(x).sum(axis=1)).var(), 0.18, 1e-12)


def test_cross_validation_finds_the_share_of_noise():
    x, y = TRUSS.runs(400)
    noisy = y + 0.1 * y.std() * np.random.default_rng(0).normal(size=len(y))
    pce = PCE.fit(TRUSS.inputs, x, noisy)
    assert 0.009 < pce.error.cv < 0.015
    assert pce.error.empirical < pce.error.cv


def test_outputs_are_the_last_axis():
    pce = PCE.fit(PLANE, X, np.column_stack([X[:, 0], 3 * X[:, 1], X.sum(axis=1)]))
    assert pce.predict([0.0, 0.5]).shape == (1, 3)
    assert_allclose(pce.mean(), [0, 1.5, 0.5], 0, 1e-12)
    assert_allclose(pce.sobol().first, [[1, 0, 12 / 13], [0, 1, 1 / 13]], 0, 1e-12)
    assert pce.error.cv.shape == (3,)


def test_a_constant_input_has_no_share_and_a_constant_output_no_error():
    inputs = Joint([Constant(3), Normal()])
    x = inputs.sample(20, rng=0)
    assert_allclose(PCE.fit(inputs, x, x.prod(axis=1)).sobol().total, [0, 1])
    flat = PCE.fit(inputs, x, np.full(20, 0.1))
    assert (flat.mean(), flat.var(), flat.error.cv) == (0.1, 0, 0)
    with pytest.warns(UQWarning, match="does not vary"):
        flat.sobol()


def test_225_inputs_need_no_array_of_terms_by_terms():
    inputs = Joint([Normal()] * 225)
    x = inputs.sample(300, rng=0)
    tracemalloc.start()
    pce = PCE.fit(inputs, x, 1 + x[:, 0] + 2 * x[:, 7] * x[:, 200], degree=2)
    total, peak = pce.sobol().total, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose([pce.mean(), pce.var(), *total[[0, 7, 200]]], [1, 5, 0.2, 0.8, 0.8])
    assert peak < 25_651**2 * 8 / 10


def test_the_basis_grows_to_a_high_degree_among_a_hundred_inputs():
    inputs = Joint([Uniform(-1, 1)] * 100)
    x, new = inputs.sample(400, rng=0), inputs.sample(1000, rng=1)

    def model(x):
        return x[:, 3] ** 7 + x[:, 40] ** 3 * x[:, 77] ** 3

    assert_allclose(PCE.fit(inputs, x, model(x)).predict(new), model(new), 0, 1e-10)
    assert PCE.fit(inputs, x, model(x), grow=False).validate(new, model(new)) > 1e-2


def test_the_best_q_norm_of_a_list_is_taken():
    y, options = X[:, 0] ** 2 * X[:, 1] ** 2, {"degree": 4, "solver": "ols"}
    assert PCE.fit(PLANE, X, y, q_norm=0.5, **options).error.empirical > 1e-3
    assert PCE.fit(PLANE, X, y, q_norm=[0.5, 1], **options).error.empirical < 1e-20


def test_a_thousand_outputs_are_fitted_and_predicted_together():
    t = np.linspace(0, 1, 1000)
    pce = PCE.fit(PLANE, X, X[:, :1] * t + X[:, 1:] ** 2, degree=2)
    assert_allclose(pce.predict([2, 0.5]), [2 * t + 0.25], 0, 1e-12)
    assert_allclose(pce.var(), t**2 + 4 / 45, 1e-12)


def test_weights_count_as_repeats():
    y, counts = np.exp(X.sum(axis=1)), np.arange(40) % 4
    weighted = PCE.fit(PLANE, X, y, degree=2, solver="ols", weights=counts)
    repeated = PCE.fit(PLANE, X.repeat(counts, axis=0), y.repeat(counts), degree=2, solver="ols")
    assert_allclose(weighted.predict(X), repeated.predict(X))
    assert_allclose(weighted.error.empirical, repeated.error.empirical)


def test_discrete_and_heavy_tailed_inputs_give_their_moments():
    inputs = Joint([Poisson(3), Cauchy(0, 1)])
    x = inputs.sample(100, rng=0)
    pce = PCE.fit(inputs, x, x[:, 0] ** 2 + np.arctan(x[:, 1]))
    assert_allclose([pce.mean(), pce.var()], [12, 165 + np.pi**2 / 12], 1e-8)
    assert_allclose(pce.gradient([2, 3]), [[4, 0.1]], 1e-7)


def test_dependent_inputs_give_their_moments_by_sampling():
    inputs = Joint([Normal()] * 2, GaussianCopula(0.6))
    x = inputs.sample(30, rng=0)
    pce = PCE.fit(inputs, x, x.prod(axis=1))
    assert_allclose([pce.mean(), pce.var()], [0.6, 1.36], 2e-3)


@pytest.mark.parametrize("variable", ["physical", "log", "normal", "quantile"])
def test_the_gradient_is_the_slope_in_every_variable(variable):
    inputs = Joint([Lognormal(0, 0.3), Uniform(1, 2)])
    x, steps = inputs.sample(60, rng=0), 1e-6 * np.eye(2)
    pce = PCE.fit(
        inputs, x, np.column_stack([x.prod(axis=1) ** 2, x[:, 1]]), variable=variable, degree=4
    )
    slopes = [(pce.predict(x + step) - pce.predict(x - step)) / 2e-6 for step in steps]
    assert_allclose(pce.gradient(x), np.stack(slopes, axis=1), 1e-5, 1e-7)


def test_the_bootstrap_scatters_as_the_standard_error_of_the_mean():
    x = PLANE.sample(400, rng=0)
    pce = PCE.fit(PLANE, x, x[:, 0] + np.random.default_rng(1).normal(0, 0.5, 400), degree=1)
    assert_allclose(np.std([each.mean() for each in pce.bootstrap(300, rng=0)]), 0.5 / 20, 0.2)
    near, far = pce.predict([[0, 0.5], [60, 0.5]], return_std=True)[1]
    assert_allclose([near, far], [0.5, 0.5 * 10**0.5], 0.2)


def test_a_plugin_solver_is_found_by_name(plugin):
    plugin(uq_pce_solvers={"plain": lambda matrix, y: (np.linalg.lstsq(matrix, y)[0], 1.0)})
    pce = PCE.fit(PLANE, X, np.exp(X[:, 1]), degree=3, solver="plain")
    assert len(pce.expansions[0].terms) == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": X[1:, 0]}, "x has 40 rows but y has 39"),
        ({"y": np.where(np.arange(40) == 7, np.nan, 1)}, "y is NaN at row 7"),
        ({"x": -X}, "row 0 of x: input 'x1' .* outside the support"),
        ({"x": X[:2], "y": [1, 2]}, "at least 3 runs"),
        ({"inputs": [Normal(), Normal()]}, "must be a Joint"),
        ({"degre": 3}, "Did you mean 'degree'"),
        ({"degree": -1}, "degree must be a whole number"),
        ({"q_norm": 2}, r"q_norm must lie in \(0, 1\]"),
        ({"solver": "lar"}, "Did you mean 'lars'"),
        ({"solver": "ols", "degree": 9}, "cannot fit 55 terms to 40 runs"),
        ({"weights": -np.ones(40)}, "weights must be"),
        ({"variable": "log"}, "'x0' can be 0 or less"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        PCE.fit(**{"inputs": PLANE, "x": X, "y": X[:, 0]} | arguments)


def test_a_basis_too_large_to_hold_is_refused_with_its_size():
    inputs = Joint([Normal()] * 100)
    with pytest.raises(InputError, match="96,560,646 terms"):
        PCE.fit(inputs, inputs.sample(10, rng=0), np.arange(10), degree=5)


@pytest.mark.parametrize("noise", [1e-5, 0.1])
def test_many_runs_are_spared_a_costly_degree_that_cannot_pay(noise):
    inputs, widths = Joint([Normal()] * 10), []
    x = inputs.sample(3000, rng=0)
    y = x[:, 0] ** 3 + noise * np.random.default_rng(0).normal(size=len(x))

    def solver(matrix, y):
        widths.append(matrix.shape[1])
        return lars(matrix, y)

    pce = PCE.fit(inputs, x, y, solver=solver)
    assert max(widths) == math.comb(14, 10)  # Degree 4, though patience alone allows 6.
    assert pce.var() == pytest.approx(15, rel=0.01)
