import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special
from scipy.stats import qmc

from uq.core import InputError, load, save
from uq.core.surrogates import OutputTransform
from uq.kriging import Kriging
from uq.kriging.mixture.covariance import Covariance, Form
from uq.kriging.mixture.evidence import Block, Evidence
from uq.kriging.mixture.priors import Prior
from uq.kriging.system import System
from uq.kriging.warps import Warp
from uq.marginals import Lognormal, Uniform
from uq.transforms import Joint

INPUTS = Joint([Uniform(1, 4)] * 3)
X, NEW = INPUTS.sample(50, "lhs", 0), INPUTS.sample(2000, rng=1)
U = np.ascontiguousarray((X.T - 1) / 3)
FORMS = [
    Form(structure, analytic, directions)
    for structure, directions in [("radial", 0), ("radial", 2), ("product", 0), ("additive", 1)]
    for analytic in (False, True)
]


def model(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] * np.sqrt(x[:, 2]) - 3


def shaken(prior):
    start = prior.start.flat()
    return start + np.random.default_rng(0).normal(0, 0.4, len(start))


def matern(h, nu):
    """The general formula, with a Bessel function."""
    s = np.maximum(h, 1e-12)
    return 2 ** (1 - nu) / special.gamma(nu) * s**nu * special.kv(nu, s)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_a_covariance_is_its_formula(form):
    prior = Prior.of(form, U, None, warp=False, noise=True)
    p = prior.start.with_values(shaken(prior))

    def profile(h):
        if form.analytic:
            return (1 + h**2 / 32) ** -16
        rough = special.expit(p.roughness[0])
        return (1 - rough) * matern(7**0.5 * h, 3.5) + rough * matern(7**0.5 * h, 1.5)

    gaps = U.T[:, None] - 3 * U.T[:20]
    if form.structure == "product":
        shares = special.expit(p.amplitudes)
        expected = np.prod(1 - shares + shares * profile(np.abs(gaps) / np.exp(p.axis_lengths)), -1)
    else:
        along = gaps @ p.directions.reshape(form.directions, 3).T
        expected = profile(np.linalg.norm(np.dstack([gaps / np.exp(p.lengths), along]), axis=-1))
    if form.structure == "additive":
        expected += profile(np.abs(gaps) / np.exp(p.axis_lengths)) @ np.exp(p.amplitudes)
    covariance = Covariance(form, p)
    a, b = covariance.points(U), covariance.points(3 * U[:, :20])
    assert_allclose(covariance.matrix(a, b), expected, 0, 1e-13)
    assert_allclose(covariance.times(a, b, np.arange(20.0)), expected @ np.arange(20), 0, 1e-11)


@pytest.mark.parametrize("is_logarithm", [False, True])
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_gradient_of_the_evidence_is_its_slope(form, is_logarithm):
    s, shares = np.sin(U.sum(axis=0)) / 2, np.linspace(0.5, 1.5, 50)
    parts = (slice(0, 33), slice(33, 50))
    blocks = [Block(U[:, k].copy(), s[k], is_logarithm, shares[k]) for k in parts]
    prior = Prior.of(form, U, OutputTransform(), warp=True, noise=True)
    evidence, point = Evidence(form, prior, blocks), shaken(prior)
    slopes = optimize.approx_fprime(point, lambda p: evidence.cost_and_gradient(p)[0], 1e-7)
    assert_allclose(evidence.cost_and_gradient(point)[1], slopes, 1e-4, 1e-4)


def test_a_warp_can_be_the_logarithm_and_stays_monotone_past_its_pole():
    x = np.geomspace(1, 1000, 9)[:, None]
    warp = Warp.linear(x).with_bends(np.log([1000]))
    assert_allclose(warp(np.array([[0.5], [10], [1e5]]))[0], np.log([0.5, 10, 1e5]) / np.log(1000))
    beyond = np.linspace(-5, 2, 7001)[:, None]
    assert_allclose(np.gradient(warp(beyond)[0], 1e-3)[1:-1], warp.slopes(beyond)[0, 1:-1], 1e-2)


def test_leaving_a_group_out_in_closed_form_equals_refitting():
    matrix = np.exp(-np.linalg.norm(X[:, None] - X, axis=-1))
    trend, y, groups = np.column_stack([np.ones(50), X[:, 0]]), model(X), np.arange(50) // 3
    misses, variances = System.solve(matrix, np.zeros(50), trend, y).leave_out(groups)
    for group in (0, 16):
        out, kept = groups == group, groups != group
        bordered = np.block(
            [[matrix[kept][:, kept], trend[kept]], [trend[kept].T, np.zeros((2, 2))]]
        )
        sides = np.hstack([matrix[out][:, kept], trend[out]])
        weights = np.linalg.solve(bordered, sides.T)
        assert_allclose(misses[out], y[out] - y[kept] @ weights[:-2], 1e-8)
        assert_allclose(variances[out], 1 - np.diag(sides @ weights), 1e-8)


@pytest.mark.parametrize(
    ("structured", "most"),
    [
        (lambda x: x[:, 0] ** 1.7 / np.sqrt(x[:, 1]) * x[:, 2] ** -2.3, 1e-7),
        (lambda x: np.sin(1.5 * (x[:, 0] + x[:, 1] - 0.7 * x[:, 2])), 1e-4),
        (lambda x: np.sin(3 * x[:, 0]) + np.cos(4 * x[:, 1]) + np.log(x[:, 2]), 1e-4),
    ],
    ids=["powers", "ridge", "sum"],
)
def test_the_mixture_finds_structure_that_one_process_misses(structured, most):
    check = NEW, structured(NEW)
    error = Kriging.fit(INPUTS, X, structured(X)).validate(*check)
    assert error < most
    assert error < Kriging.fit(INPUTS, X, structured(X), kernel="matern52").validate(*check) / 30


def test_a_named_kernel_takes_a_warp_and_a_transform(tmp_path):
    inputs = Joint([Lognormal(0, 1)] * 2)
    x, new = inputs.sample(40, "lhs", 0), inputs.sample(500, "lhs", 1).clip(0.15, 7)
    y, expected = (each[:, 0] / np.sqrt(each[:, 1]) for each in (x, new))
    fitted = Kriging.fit(inputs, x, y, kernel="gaussian", warp=True, transform="auto")
    assert_allclose(fitted.predict(new), expected, 1e-2)
    assert_allclose(fitted.gradient(new), expected[:, None] * [1, -0.5] / new, 5e-2)
    assert fitted.error.cv < Kriging.fit(inputs, x, y, kernel="gaussian").error.cv / 100
    save(fitted, tmp_path / "k.uq")
    assert_array_equal(load(tmp_path / "k.uq").predict(new), fitted.predict(new))


@pytest.mark.slow
def test_the_error_estimate_knows_that_the_hyperparameters_saw_the_runs():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(4):
        fitted = Kriging.fit(None, rng.random((40, 12)), rng.normal(size=40))
        ratios.append([fitted.error.loo, fitted.error.cv])
    fixed, relearnt = np.mean(ratios, axis=0)
    assert relearnt > max(1.2 * fixed, 0.8)  # Nothing predicts noise: the truth is 1 or more.


def test_the_lengths_of_a_mixture_are_those_of_the_single_process():
    mixture, single = (Kriging.fit(INPUTS, X, model(X), kernel=k) for k in ("auto", "matern52"))
    assert_array_equal(mixture.lengths, single.lengths)
    assert mixture.log_likelihood == single.log_likelihood


def test_an_update_keeps_the_mixture_and_learns_the_new_runs(tmp_path):
    first = Kriging.fit(INPUTS, X[:35], model(X[:35]))
    save(first.update(X[35:], model(X[35:])), tmp_path / "k.uq")
    grown = load(tmp_path / "k.uq")
    assert_array_equal(grown.lengths, first.lengths)
    assert_allclose(grown.predict(X), model(X), 0, 1e-3)
    assert grown.validate(NEW, model(NEW)) < first.validate(NEW, model(NEW))


def test_an_update_beyond_the_transform_fits_anew():
    y = X.prod(axis=1) ** 2
    grown = Kriging.fit(INPUTS, X, y).update(NEW[:1], [-50.0])
    assert (len(grown.x), np.isfinite(grown.predict(NEW)).all()) == (51, True)
    with pytest.raises(InputError, match="outside the range"):
        Kriging.fit(INPUTS, X, y, kernel="matern52", transform="log").update(NEW[:1], [-50.0])


def test_the_covariance_of_a_mixture_is_positive_and_has_its_variances():
    fitted = Kriging.fit(INPUTS, X[:25], np.exp(model(X[:25])))
    covariance = fitted.covariance(NEW[:30])
    assert_allclose(covariance.diagonal(), fitted.variance(NEW[:30]), 1e-6)
    assert np.linalg.eigvalsh(covariance).min() > -1e-6 * covariance.max()


def test_a_margin_that_is_positive_in_all_runs_can_still_fail():
    def margin(x):
        return 9.3 - x[:, 0] - x[:, 1] - 0.1 * x[:, 2] ** 2

    assert margin(X).min() > 0
    corner = np.full((1, 3), 4.0)
    assert_allclose(Kriging.fit(INPUTS, X, margin(X)).predict(corner), -0.3, 0, 0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "auto", "trend": "linear"}, "this trend does not apply"),
        ({"noise": 0.1, "transform": "log"}, "does not go with a transform"),
        ({"transform": "lg"}, "Did you mean 'log'"),
        ({"warp": "yes"}, "warp must be"),
    ],
)
def test_options_that_clash_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Kriging.check_options(**options)


@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_digits_as_later_ones(tmp_path):
    code = """import numpy as np
from uq.kriging import Kriging
x = np.random.default_rng(1).uniform(-3, 3, (70, 3))
y = np.sin(x[:, 0]) * (1 + x[:, 2] ** 4 / 10) + 7 * np.sin(x[:, 1]) ** 2
print(Kriging.fit(None, x, y).predict(x[:9] / 2).tolist())"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=environment) for _ in range(2)
    )
    assert first == second


def test_the_error_at_a_steep_front_is_not_underestimated_a_hundredfold():
    # The variances span 15 decades, so the runs seem far better covered than other points.
    def front(x):
        return (np.tanh(9 * x[:, 1] - 9 * x[:, 0]) + 1) / 9

    square = Joint([Uniform(0, 1)] * 2)
    x, new = qmc.LatinHypercube(2, rng=14).random(60), square.sample(3000, rng=9)
    kriging = Kriging.fit(square, x, front(x))
    assert kriging.error.cv > kriging.validate(new, front(new)) / 5
