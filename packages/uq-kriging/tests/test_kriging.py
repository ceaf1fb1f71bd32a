import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from uq.core import InputError, Registry, UQWarning, load, save
from uq.kriging import Kernel, Kriging
from uq.kriging.likelihood import Likelihood
from uq.marginals import Constant, Uniform
from uq.pce import PCE
from uq.transforms import Joint

KERNELS = Registry("uq_kernels")
INPUTS = Joint({"a": Uniform(0, 3), "b": Uniform(-1, 1)})
X, NEW = INPUTS.sample(30, "lhs", 0), INPUTS.sample(7, rng=1)
LENGTHS = np.array([0.9, 0.7])


def model(x):
    return np.sin(2 * x[:, 0]) + x[:, 0] * x[:, 1] ** 2


Y = model(X)
# The formulas of Rasmussen and Williams (2006) and of DACE, at h = 0.1 and 0.5.
PROFILES = {
    "matern52": (0.99175924, 0.82864914),
    "matern32": (0.98662456, 0.78488765),
    "exponential": (0.90483742, 0.60653066),
    "gaussian": (0.99501248, 0.88249690),
    "linear": (0.9, 0.5),
    "spherical": (0.8505, 0.3125),
    "cubic": (0.972, 0.5),
    "spline": (0.88, 0.15625),
}


class Cauchy(Kernel):
    radial = True

    def profile(self, h):
        return 1 / (1 + h**2)


def matern(a, b, lengths=LENGTHS):
    s = 5**0.5 * np.abs(a[:, None] - b) / lengths
    return np.prod((1 + s + s**2 / 3) * np.exp(-s), axis=2)


@pytest.mark.parametrize("name", list(KERNELS))
def test_a_kernel_has_its_published_profile(name):
    found = KERNELS[name]().profile(np.array([0, 0.1, 0.5, 1e3]))
    assert_allclose(found, [1, *PROFILES[name.removeprefix("radial_")], 0], 0, 1e-8)


@pytest.mark.parametrize("kernel", [*KERNELS, Cauchy])
def test_any_kernel_interpolates_and_has_the_gradient_of_its_prediction(kernel):
    fitted = Kriging.fit(INPUTS, X, Y, kernel=kernel, trend="quadratic", noise=0)
    assert_allclose(fitted.predict(X), Y, 0, 1e-4)
    assert fitted.validate(NEW, model(NEW)) < 0.3
    slopes = [(fitted.predict(NEW + s) - fitted.predict(NEW - s)) / 2e-4 for s in 1e-4 * np.eye(2)]
    assert_allclose(fitted.gradient(NEW), np.transpose(slopes), 1e-3, 1e-3)


@pytest.mark.parametrize("noise", [None, np.linspace(0.01, 0.03, 30)], ids=["unknown", "known"])
@pytest.mark.parametrize("kernel", [*(KERNELS[name] for name in KERNELS), Cauchy])
def test_the_likelihoods_gradient_is_its_slope(kernel, noise):
    likelihood = Likelihood(kernel(), X, np.column_stack([np.ones(30), X]), Y, noise)
    point = np.log([0.6, 0.4, 0.3])
    slopes = optimize.approx_fprime(point, likelihood.cost, 1e-7)
    assert_allclose(likelihood.cost_and_gradient(point)[1], slopes, 1e-4, 1e-4)


def test_mean_covariance_and_likelihood_solve_the_bordered_system():
    fitted = Kriging.fit(INPUTS, X, Y, trend="linear", noise=0, lengths=LENGTHS)
    trend, at_new = (np.column_stack([np.ones(len(x)), x]) for x in (X, NEW))
    bordered = np.block([[matern(X, X), trend], [trend.T, np.zeros((3, 3))]])
    sides = np.hstack([matern(NEW, X), at_new])
    solution = np.linalg.solve(bordered, np.append(Y, np.zeros(3)))
    variance = solution[:30] @ Y / 30
    covariance = variance * (matern(NEW, NEW) - sides @ np.linalg.solve(bordered, sides.T))
    assert_allclose(fitted.predict(NEW), sides @ solution)
    assert_allclose(fitted.covariance(NEW), covariance, 1e-6, 1e-12)
    assert_allclose(fitted.variance(NEW), covariance.diagonal(), 1e-6)
    law = stats.multivariate_normal(trend @ solution[30:], variance * matern(X, X))
    assert_allclose([fitted.log_likelihood, fitted.process_variance], [law.logpdf(Y), variance])
    paths = fitted.sample_paths(NEW, 100_000, 0)
    assert_allclose(np.cov(paths.T), covariance, 0, 0.02 * covariance.max())
    assert_allclose(fitted.sample_paths(X[:4], 2, 0), [Y[:4]] * 2, 0, 1e-5)


def test_leaving_one_out_in_closed_form_equals_refitting():
    options = {"trend": "linear", "noise": 0, "lengths": LENGTHS}
    fitted = Kriging.fit(INPUTS, X, Y, **options)
    predicted, std = fitted.leave_one_out()
    for i in (0, 17):
        other = Kriging.fit(INPUTS, np.delete(X, i, 0), np.delete(Y, i), **options)
        assert_allclose(predicted[i], other.predict(X[i]))
        share = other.variance(X[i]) / other.process_variance
        assert_allclose(std[i] ** 2 / fitted.process_variance, share, 1e-6)
    assert_allclose(fitted.error.loo, np.mean((Y - predicted) ** 2) / Y.var())


def test_the_search_recovers_the_lengths_of_a_simulated_process():
    x = INPUTS.sample(400, "lhs", 0)
    y = np.linalg.cholesky(matern(x, x, [0.3, 0.8])) @ np.random.default_rng(0).normal(size=400)
    fitted = Kriging.fit(INPUTS, x, y)
    assert_allclose(fitted.lengths, [0.3, 0.8], 0.15)
    assert fitted.noise == 0
    same = Kriging.fit(INPUTS, x, y, isotropic=True, starts=1).lengths / np.ptp(x, axis=0)
    assert_allclose(same[0], same[1])
    assert_allclose(Kriging.fit(INPUTS, x, y, bounds=(0.4, [2, 0.5]), start=0.45).lengths[0], 0.4)


@pytest.mark.parametrize("kernel", ["matern52", "gaussian"])
def test_a_point_repeated_1e_12_away_fits_and_reports_its_jitter(kernel):
    x = np.append(np.linspace(0, 3, 20), 3 / 19 + 1e-12)
    fitted = Kriging.fit(None, x, np.sin(x), kernel=kernel)
    assert_allclose(fitted.predict(1.5), 0.99749, 0, 1e-5)
    assert 0 < fitted.jitter < 1e-9
    assert f"jitter {fitted.jitter:.1e}" in str(fitted)
    assert fitted.inputs.marginals == (Uniform(0, 3),)


def test_repeats_that_disagree_are_noise_or_else_averaged():
    x, y = np.tile(X, (2, 1)), np.append(Y + 0.05, Y - 0.05)
    assert 0.04 < Kriging.fit(INPUTS, x, y).noise < 0.08
    with pytest.warns(UQWarning, match="their mean is used"):
        assert_allclose(Kriging.fit(INPUTS, x, y, noise=0).predict(X), Y, 0, 1e-4)


@pytest.mark.parametrize("noise", ["auto", "estimate", 0.1])
def test_noise_is_found_and_the_bars_cover_new_measurements(noise):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 6, 5500)
    y = np.sin(x) + rng.normal(0, 0.1, 5500)
    fitted = Kriging.fit(None, x[:500], y[:500], noise=noise)
    assert_allclose(fitted.noise, 0.1, 0, 0.02 if isinstance(noise, str) else 1e-12)
    predicted, std = fitted.predict(x[500:], return_std=True)
    assert 0.92 < np.mean(np.abs(predicted - y[500:]) < 1.96 * std) < 0.98
    assert_allclose(fitted.error.cv, 0.01 / y.var(), 0.2)


def test_a_run_with_large_known_noise_is_ignored():
    wrong, noise = Y + 9 * (np.arange(30) == 4), 100.0 * (np.arange(30) == 4)
    fitted = Kriging.fit(INPUTS, X, wrong, noise=noise)
    assert_allclose(fitted.predict(X), Y, 0, 0.05)
    assert fitted.update(NEW, model(NEW), noise=0).error.cv > 0


@pytest.mark.parametrize(
    ("trend", "exact"),
    [
        ("constant", lambda x: 0 * x[:, 0] + 4),
        ("linear", lambda x: 1 + 2 * x[:, 0] - x[:, 1]),
        ("quadratic", lambda x: x[:, 0] * x[:, 1] - x[:, 1] ** 2),
        ("pce", lambda x: x[:, 0] ** 3 * x[:, 1]),
        (lambda x: np.exp(x), lambda x: 3 + np.exp(x[:, 1])),
        (PCE.fit(INPUTS, X, X[:, 0] ** 4), lambda x: x[:, 0] ** 4 - x[:, 0]),
    ],
)
def test_a_trend_carries_its_own_functions_far_beyond_the_runs(trend, exact):
    fitted = Kriging.fit(INPUTS, X, exact(X), trend=trend)
    assert_allclose(fitted.predict(3 * NEW), exact(3 * NEW), 1e-7, 1e-7)
    assert fitted.error.cv < 1e-12


def test_new_points_are_added_without_a_search():
    first = Kriging.fit(None, X[:20], Y[:20], kernel="matern52")
    grown = first.update(X[20:], Y[20:])
    assert_array_equal(grown.lengths, first.lengths)
    whole = Kriging.fit(None, X, Y, lengths=first.lengths, noise=0)
    assert_allclose(grown.predict(NEW), whole.predict(NEW), 1e-6)
    assert grown.inputs == whole.inputs
    assert len(first.x) == 20


def test_outputs_are_fitted_apart_and_constant_inputs_keep_their_column():
    inputs = Joint({"a": INPUTS["a"], "c": Constant(5), "b": INPUTS["b"]})
    x, new = (np.insert(each, 1, 5, axis=1) for each in (X, NEW))
    fitted = Kriging.fit(inputs, x, np.column_stack([Y, 1e-9 * X[:, 0] ** 2]), trend="linear")
    alone = Kriging.fit(INPUTS, X, Y, trend="linear")
    assert_allclose(fitted.predict(new)[:, 0], alone.predict(NEW), 1e-4)
    assert fitted.gradient(new).shape == (7, 3, 2)
    assert fitted.sample_paths(new, 5).shape == (5, 7, 2)
    assert np.isinf(fitted.lengths[1]).all()


@given(st.integers(3, 12), st.integers(1, 4), st.integers(0, 999))
@pytest.mark.slow
def test_few_rough_runs_are_interpolated(n, dim, seed):
    x, y = np.split(np.random.default_rng(seed).random((n, dim + 1)), [dim], axis=1)
    predicted, std = Kriging.fit(None, x, y, noise=0).predict(x, return_std=True)
    assert_allclose(predicted, y, 0, 1e-5)
    assert std.max() < 1e-3


def test_plugins_of_both_hooks_are_found_by_name_and_saved(plugin, tmp_path):
    def waves(x):
        return np.sin(2 * x[:, :1])

    for options, hook in (({"kernel": Cauchy}, "uq_kernels"), ({"trend": waves}, "uq_trends")):
        with pytest.raises(InputError, match=hook):
            save(Kriging.fit(INPUTS, X, Y, **options), tmp_path / "k.uq")
    plugin(uq_kernels={"cauchy": Cauchy}, uq_trends={"waves": waves})
    for trend in ("waves", "quadratic", "pce"):
        save(fitted := Kriging.fit(INPUTS, X, Y, kernel="cauchy", trend=trend), tmp_path / "k.uq")
        assert_allclose(load(tmp_path / "k.uq").predict(NEW), fitted.predict(NEW), 1e-9)
    assert load(tmp_path / "k.uq").update(NEW, model(NEW)).error.cv < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "matern"}, "Did you mean 'matern"),
        ({"kernel": np.exp}, "subclass of Kernel"),
        ({"trend": "quadratic"}, "6 terms, too many for 6 runs"),
        ({"trend": lambda x: [1, 2]}, "must return .6, p. columns"),
        ({"noise": -1}, "standard deviations of 0 or more"),
        ({"noise": True}, "'auto', 'estimate' or"),
        ({"noise": [1, 2]}, "noise has shape"),
        ({"lengths": [1, 2, 3]}, "one length, or 2"),
        ({"lengths": 1, "isotropic": True}, "lengths fixes"),
        ({"bounds": (2, 1)}, "least, most"),
        ({"kernal": "gaussian"}, "Did you mean 'kernel'"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Kriging.fit(INPUTS, X[:6], Y[:6], **options)
