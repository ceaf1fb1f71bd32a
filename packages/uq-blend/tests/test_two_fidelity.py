from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from uq.blend import Blend
from uq.blend.fidelity.features import Scale, Sites
from uq.blend.fidelity.kernel import Kernel
from uq.blend.fidelity.member import TwoFidelity
from uq.blend.fidelity.regression import Regression, View
from uq.core import InputError, Registry, UQWarning, load, save
from uq.marginals import Categorical, Uniform
from uq.transforms import Joint

SQUARE = Joint({"a": Uniform(0, 1), "b": Uniform(0, 1)})
CHEAP_X, X = SQUARE.sample(60, "lhs", 0), SQUARE.sample(8, "lhs", 1)
NEW = SQUARE.sample(500, rng=2)
COSMOLOGY = Path(__file__).parents[4] / "shared/data/cosmology_two_fidelity/runs.csv"
KRIGING = ["kriging"]


def coarse(x):
    return np.sin(2 * np.pi * x[:, 0]) + np.cos(2 * np.pi * x[:, 1])


def fine(x):
    return 2 * coarse(x) + x[:, 0]


CHEAP = CHEAP_X, coarse(CHEAP_X)


@pytest.fixture(scope="module")
def blend():
    return Blend.fit(SQUARE, X, fine(X), cheap=CHEAP)


def corrected(blend, x, model, **options):
    """Fit other costly runs, without fitting the cheap ones again."""
    return TwoFidelity.fit(SQUARE, x, model(x), blend.members["two_fidelity"].cheap, **options)


def test_cheap_runs_make_eight_costly_ones_enough(blend):
    assert blend.weights == {"two_fidelity": 1.0}
    assert blend.compared["two_fidelity"] < 1e-3 < 0.1 < blend.compared["kriging"]
    assert blend.validate(NEW, fine(NEW)) < 1e-4
    assert blend.error.held_out.shape == (8,)


def test_moments_indices_and_gradients_are_those_of_the_costly_model(blend):
    of_a, of_b = 2 + 1 / 12 - 2 / np.pi, 2
    assert_allclose([blend.mean(), blend.var()], [0.5, of_a + of_b], rtol=5e-3)
    assert_allclose(blend.sobol().first, np.array([of_a, of_b]) / (of_a + of_b), atol=5e-3)
    assert_allclose(blend.gradient([0.5, 0.25]), [[1 - 4 * np.pi, -4 * np.pi]], rtol=1e-2)


@pytest.mark.parametrize(
    ("model", "runs"),
    [
        (lambda x: 1e3 - 40 * coarse(x), 4),
        (lambda x: (1 + x[:, 0] / 2) * coarse(x), 12),
        (lambda x: coarse(x) ** 2, 12),
        (lambda x: coarse(x + np.array([0.01, -0.02])), 10),
    ],
    ids=["scale and offset", "ratio that varies", "square", "shifted inputs"],
)
def test_each_kind_of_relation_is_learnt(blend, model, runs):
    member = corrected(blend, SQUARE.sample(runs, "lhs", 3), model)
    assert member.validate(NEW, model(NEW)) < 1e-3


def test_errors_and_bars_are_honest_with_six_runs(blend):
    def model(x):
        return coarse(x) + 0.2 * np.sin(3 * x[:, 0] + 4 * x[:, 1])

    ratios, covered = [], []
    for seed in range(12):
        member = corrected(blend, SQUARE.sample(6, "lhs", seed), model)
        predicted, std = member.predict(NEW, return_std=True)
        ratios.append(member.error.cv / member.validate(NEW, model(NEW)))
        covered.append(np.mean(np.abs(predicted - model(NEW)) < 1.96 * std))
    assert 1 / 2 < np.median(ratios) < 2
    assert np.mean(covered) > 0.88


def test_nested_runs_do_not_hide_the_error_of_the_cheap_surrogate():
    cheap_x = CHEAP_X[:18]
    x = cheap_x[:6]
    blend = Blend.fit(SQUARE, x, coarse(x), cheap=(cheap_x, coarse(cheap_x)), members=KRIGING)
    assert 1 / 5 < blend.error.cv / blend.validate(NEW, coarse(NEW)) < 5


@pytest.mark.parametrize(
    ("cheap_y", "reason"),
    [
        (np.random.default_rng(0).permutation(CHEAP[1]), "no use"),
        (np.full(60, 3.0), "they are constant"),
        (np.sin(9 * CHEAP_X[:, 0] * CHEAP_X[:, 1]), "no clear relation"),
    ],
    ids=["shuffled", "constant", "unrelated"],
)
@pytest.mark.slow
def test_useless_cheap_runs_change_nothing(cheap_y, reason):
    plain = Blend.fit(SQUARE, X, fine(X), members=KRIGING)
    with pytest.warns(UQWarning, match=reason):
        blend = Blend.fit(SQUARE, X, fine(X), cheap=(CHEAP_X, cheap_y), members=KRIGING)
    assert blend.weights["two_fidelity"] == 0
    assert_array_equal(blend.predict(NEW, return_std=True), plain.predict(NEW, return_std=True))
    assert blend.error.cv == plain.error.cv


def test_an_exact_polynomial_stays_exact():
    with pytest.warns(UQWarning, match="alone give an exact fit"):
        blend = Blend.fit(SQUARE, X, X @ [1, 2], cheap=CHEAP)
    assert (blend.weights, blend.weights["two_fidelity"]) == ({"pce": 1.0}, 0)
    assert_allclose(blend.predict(NEW), NEW @ [1, 2])


def test_each_output_has_its_own_weights():
    def outputs(x):
        return np.column_stack([fine(x), x @ [1, 2], np.full(len(x), 7.0)])

    cheap_y = np.column_stack([CHEAP[1], CHEAP[1], np.zeros(60)])
    with pytest.warns(UQWarning, match="no use for the outputs in columns 1, 2"):
        blend = Blend.fit(SQUARE, X, outputs(X), cheap=(CHEAP_X, cheap_y))
    assert_array_equal(blend.weights["two_fidelity"], [1, 0, 0])
    assert_allclose(blend.predict(NEW), outputs(NEW), atol=0.2)
    assert np.isfinite(blend.predict(NEW, return_std=True)).all()


@pytest.mark.parametrize(("unit", "offset"), [(1e-19, 0), (1e12, 0), (1, 1e6)])
def test_units_do_not_matter(blend, unit, offset):
    inputs = Joint({"a": Uniform(offset, offset + unit), "b": Uniform(0, 1)})

    def moved(x):
        return x * [unit, 1] + [offset, 0]

    cheap = moved(CHEAP_X), offset + unit * CHEAP[1]
    other = Blend.fit(inputs, moved(X), offset + unit * fine(X), cheap=cheap)
    assert_allclose((other.predict(moved(NEW)) - offset) / unit, blend.predict(NEW), atol=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_law_is_linear_in_logarithms(sign):
    def model(x):
        return sign * 3 * np.exp(2.4 * coarse(x))

    cheap = CHEAP_X, sign * np.exp(2 * CHEAP[1])
    blend = Blend.fit(SQUARE, X, model(X), cheap=cheap, transform="log", members=KRIGING)
    assert_allclose(blend.predict(NEW), model(NEW), rtol=0.1)


def test_the_logarithm_of_the_costly_output_needs_none_of_the_cheap_one():
    blend = Blend.fit(SQUARE, X, np.exp(fine(X)), cheap=CHEAP, transform="log", members=KRIGING)
    assert_allclose(blend.predict(NEW), np.exp(fine(NEW)), rtol=0.2)


def test_cheap_runs_may_lie_outside_the_inputs():
    inputs, x = Joint({"a": Uniform(0.2, 0.7), "b": Uniform(0, 1)}), X * [0.5, 1] + [0.2, 0]
    blend = Blend.fit(inputs, x, fine(x), cheap=CHEAP, members=KRIGING)
    new = inputs.sample(200, rng=0)
    assert blend.inputs == inputs
    assert blend.validate(new, fine(new)) < 1e-4


def test_labels_are_inferred_from_both_tables_and_have_no_order():
    def table(x, labels):
        return {"a": x[:, 0], "kind": np.resize(labels, len(x))}

    def model(columns):
        levels = [{"p": 0.0, "q": 3.0, "r": 1.0}[label] for label in columns["kind"]]
        return np.sin(6 * columns["a"]) + levels

    cheap, costly, new = table(CHEAP_X, [*"pqr"]), table(X, [*"rp"]), table(NEW, [*"qrp"])
    options = {"cheap": (cheap, model(cheap)), "members": KRIGING}
    predictions = []
    for labels in (None, [*"rqp"]):
        inputs = labels and Joint({"a": Uniform(0, 1), "kind": Categorical(labels)})
        with pytest.warns(UQWarning, match="'q'"):  # The costly runs alone have not seen it.
            blend = Blend.fit(inputs, costly, 1.5 * model(costly), **options)
        predictions.append(blend.predict(new))
        assert np.isfinite(blend.gradient(new)[:, 0]).all()
    assert_allclose(predictions, [1.5 * model(new)] * 2, atol=0.03)


def test_replicates_of_a_noisy_costly_model_share_a_fold(blend):
    x = np.repeat(SQUARE.sample(15, "lhs", 0), 4, axis=0)
    noise = np.random.default_rng(0).normal(0, 0.2, len(x))
    member = corrected(blend, x, lambda x: fine(x) + noise)
    assert_allclose(member.error.cv * member.var(), 0.2**2, rtol=0.5)
    assert_allclose(member.predict(NEW, return_std=True)[1].mean(), 0.2, rtol=0.35)


def test_the_blend_and_its_member_are_saved_and_refitted(blend, tmp_path):
    for each in (blend, blend.members["two_fidelity"]):
        save(each, tmp_path / "saved.uq")
        back = load(tmp_path / "saved.uq")
        assert_allclose(back.predict(NEW, True), each.predict(NEW, True), atol=1e-9)
        assert str(back) == str(each)
        assert back._refit(np.arange(6)).validate(NEW, fine(NEW)) < 1e-3
    assert "two_fidelity" not in Registry("uq_surrogates")


@pytest.mark.parametrize(
    ("cheap", "message"),
    [
        (CHEAP_X, "must be the pair"),
        ((*CHEAP, 1), "its length is 3"),
        ((CHEAP_X[:, :1], CHEAP[1]), r"the cheap x has shape \(60, 1\)"),
        ((CHEAP_X, CHEAP[1][:9]), "60 rows but the cheap y has 9"),
        ((CHEAP_X, CHEAP_X), "2 columns but y has 1"),
        ((CHEAP_X[:2], CHEAP[1][:2]), "at least 3 runs"),
        ((CHEAP_X, np.where(np.arange(60) == 4, np.nan, 1)), "the cheap y .* row 4"),
        ((CHEAP_X * 0, CHEAP[1]), "at one point"),
        ((CHEAP_X + np.array([0, 5]), CHEAP[1]), "'b' ranges from 5.* Check the order"),
    ],
)
def test_bad_cheap_runs_are_refused(cheap, message):
    with pytest.raises(InputError, match=message):
        Blend.fit(SQUARE, X, fine(X), cheap=cheap)


@pytest.mark.skipif(not COSMOLOGY.exists(), reason="needs the table of the power spectrum")
@pytest.mark.parametrize(("column", "target"), [(8, 3e-4), (11, 4e-3)])
@pytest.mark.slow
def test_six_costly_runs_give_the_power_spectrum(column, target):
    table = np.loadtxt(COSMOLOGY, delimiter=",", skiprows=1)
    cheap, costly, new = [(rows[:, :5], rows[:, column]) for rows in np.split(table, [360, 366])]
    assert Blend.fit(None, *costly, cheap=cheap).validate(*new) < target


def random_regression(seed, is_rough=False):
    rng = np.random.default_rng(seed)
    sites = Sites(rng.normal(size=(7, 2)), rng.normal(size=7), rng.normal(size=(7, 2)))
    terms = ["linear", "smooth", "ratio", "curve", "surface", "shift"]
    amplitudes = dict(zip(terms, rng.uniform(0.1, 1, 6), strict=True))
    kernel = Kernel(amplitudes, 0.1, rng.uniform(0.2, 2, 2), 0.5, is_rough)
    scale = Scale(0, 0, 1)
    return Regression(View(scale, scale, sites, rng.normal(size=7), False), kernel)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 9))
def test_the_gradient_of_the_evidence_is_that_of_differences(seed, is_rough, prior):
    regression = random_regression(seed, is_rough)

    def cost(logarithms):
        other = Regression(regression.view, regression.kernel.with_logarithms(logarithms))
        return -other.log_evidences[prior]

    expected = optimize.approx_fprime(regression.kernel.logarithms(), cost, 1e-6)
    assert_allclose(regression.cost_and_gradient(prior)[1], expected, atol=1e-4)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_evidence_is_the_density_of_the_contrasts_over_all_scales(seed):
    regression, other = random_regression(seed), random_regression(seed + 1)

    def log_density(each):
        """For rho = 1: Student's t with a vanishing number of degrees of freedom."""
        contrasts = np.diff(np.eye(7), axis=0)
        covariance = contrasts @ each.kernel.matrix(each.view.sites) @ contrasts.T
        values = contrasts @ (each.view.z - each.view.sites.cheap)
        return stats.multivariate_t(shape=covariance, df=1e-9).logpdf(values)

    found = regression.log_evidences[1] - other.log_evidences[1]
    assert_allclose(found, log_density(regression) - log_density(other), atol=1e-6)
