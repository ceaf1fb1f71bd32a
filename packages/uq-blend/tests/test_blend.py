from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq.blend import Blend
from uq.blend.weights import weigh
from uq.core import InputError, Surrogate, UQWarning, load, save
from uq.inference import posterior
from uq.marginals import Constant, Normal, Uniform
from uq.reliability import failure_probability
from uq.transforms import Joint

SQUARE = Joint({"a": Uniform(0, 1), "b": Uniform(0, 1)})
X, NEW = SQUARE.sample(80, "lhs", 0), SQUARE.sample(4000, rng=1)


def waves(x):
    return np.column_stack([np.sin(40 * x[:, 0]), np.cos(33 * x[:, 1])])


@dataclass(frozen=True, eq=False, repr=False)
class Waves(Surrogate):
    coefficients: np.ndarray

    @classmethod
    def fit(cls, inputs, x, y):
        x, y = cls._checked_runs(inputs, x, y)
        return cls(inputs, x, y, np.linalg.lstsq(waves(x), y.reshape(len(x), -1))[0])

    def _predict(self, x):
        return waves(x) @ self.coefficients

    def _refit(self, rows):
        return self.fit(self.inputs, self.x[rows], self.y[rows])


@dataclass
class BareWaves:
    """The same with nothing of the toolkit."""

    coefficients: np.ndarray

    @classmethod
    def fit(cls, inputs, x, y):
        return cls(np.linalg.lstsq(waves(x), y)[0])

    def predict(self, x):
        return waves(x) @ self.coefficients


def test_a_polynomial_stays_exact_and_costs_no_other_fit():
    blend = Blend.fit(SQUARE, X, X[:, 0] ** 3 + X[:, 0] * X[:, 1])
    assert blend.weights == {"pce": 1}
    assert blend.weights["kriging"] == 0
    assert [name for name, error in blend.compared.items() if error is not None] == ["pce"]
    variance = 1 / 7 + 1 / 5 + 1 / 9 - 1 / 4
    assert_allclose([blend.mean(), blend.var()], [1 / 2, variance], 1e-12)
    assert_allclose(blend.sobol().first[1], 1 / 48 / variance, 1e-10)
    assert blend.error.cv < 1e-20


def test_each_output_has_its_own_weights_and_keeps_its_formulas():
    def model(x):
        return np.column_stack([x[:, 0] ** 7 * x[:, 1], np.tanh(6 * (x[:, 0] - x[:, 1]))])

    blend = Blend.fit(SQUARE, X, model(X))
    assert_array_equal([blend.weights["pce"], blend.weights["kriging"]], [[1, 0], [0, 1]])
    assert_allclose([blend.mean()[0], blend.var()[0]], [1 / 16, 1 / 45 - 1 / 256], 1e-10)
    assert_allclose(blend.mean()[1], 0, 0, 1e-4)


@pytest.mark.parametrize(
    "broken",
    [
        lambda x: np.where(x[:, 0] < 0.43, x[:, 1], 2 - x[:, 1] ** 2),
        lambda x: np.abs(x[:, 0] - 0.5) + x[:, 1] ** 2,
    ],
    ids=["jump", "kink"],
)
def test_sse_earns_the_weight_at_a_break(broken):
    blend = Blend.fit(SQUARE, X, broken(X))
    assert blend.weights["sse"] + blend.weights["sse_forest"] > 0.9
    assert np.median(np.abs(blend.predict(NEW) - broken(NEW))) < 1e-8


def test_hopeless_members_are_dropped_and_named_ones_are_kept(tmp_path):
    y = np.exp(-20 * np.sum((X - 0.4) ** 2, axis=1)) - 0.2
    blend = Blend.fit(SQUARE, X, y)
    assert (list(blend.members), blend.compared["sse_forest"]) == (["kriging"], None)
    assert "pce" in blend.dropped
    save(Blend.fit(SQUARE, X, y, members=["PCE", "kriging"]), tmp_path / "b.uq")
    named = load(tmp_path / "b.uq")
    assert (named.weights, named.dropped) == ({"kriging": 1, "pce": 0}, ())
    assert named.compared["pce"] == named.members["pce"].error.cv


@pytest.mark.parametrize("stranger", [Waves, BareWaves])
def test_a_strangers_surrogate_can_win(plugin, stranger, tmp_path):
    plugin(uq_surrogates={"waves": stranger})
    save(Blend.fit(SQUARE, X, waves(X) @ [2, 1]), tmp_path / "b.uq")
    blend = load(tmp_path / "b.uq")
    assert blend.weights == {"waves": 1}
    assert type(blend.members["waves"]) is stranger
    predicted, std = blend.predict(NEW, return_std=True)
    assert_allclose(predicted, waves(NEW) @ [2, 1], 0, 1e-12)
    assert std.max() < 1e-12
    assert_allclose(blend.mean(), (1 - np.cos(40)) / 20 + np.sin(33) / 33, 0, 1e-5)


def test_a_member_that_fails_costs_only_itself(plugin):
    class Broken(BareWaves):
        @classmethod
        def fit(cls, inputs, x, y):
            raise RuntimeError("no licence")

    plugin(uq_surrogates={"broken": Broken})
    with pytest.warns(UQWarning, match="'broken' failed.*no licence"):
        assert Blend.fit(SQUARE, X, X[:, 0], members=["broken", "pce"]).weights == {"pce": 1}
    with pytest.raises(RuntimeError, match="no licence"):
        Blend.fit(SQUARE, X, X[:, 0], members=["broken"])


def test_independent_errors_are_weighed_by_their_inverse_variances():
    misses = np.random.default_rng(0).normal(0, [1, 2, 30], (4000, 3))
    assert_allclose(weigh(misses, np.zeros(3), np.arange(4000) % 5)[0], [0.8, 0.2, 0], 0, 0.02)


@given(st.integers(0, 999), st.integers(1, 5))
def test_a_runs_weights_do_not_know_its_misses(seed, count):
    misses, folds = np.random.default_rng(seed).normal(size=(30, count)), np.arange(30) % 10
    weights, run_weights = weigh(misses, np.zeros(count), folds)
    assert_allclose([weights.sum(), *run_weights.sum(axis=1)], 1)
    assert min(weights.min(), run_weights.min()) >= 0
    misses[folds == 0, 0] *= 3
    assert_array_equal(weigh(misses, np.zeros(count), folds)[1][0], run_weights[0])


def test_outputs_over_nine_decades_keep_their_small_values():
    inputs = Joint([Uniform(0, 1)] * 3)
    x, new = inputs.sample(150, "lhs", 0), inputs.sample(2**16, "sobol", 1)
    predicted = Blend.fit(inputs, x, 10 ** (x @ [6, 2, 1] - 9)).predict(new)
    assert predicted.min() > 0
    assert_allclose(np.mean(predicted < 1e-8), 1 / 72, 0.03)


def test_constant_columns_and_outputs_are_fitted():
    inputs = Joint([Uniform(0, 1), Constant(5), Uniform(0, 1)])
    x, new = (np.insert(each, 1, 5, axis=1) for each in (X, NEW))
    y = np.column_stack([np.full(80, 7.0), np.zeros(80), 1 / (1 + X.sum(axis=1) ** 3)])
    with pytest.warns(UQWarning, match="does not vary"):
        inferred = Blend.fit(None, x, y)
    for blend in (Blend.fit(inputs, x, y), inferred):
        predicted, std = blend.predict(new, return_std=True)
        assert_allclose(predicted[:, :2], [[7, 0]] * 4000, 0, 1e-12)
        assert np.std(predicted[:, 2] - 1 / (1 + NEW.sum(axis=1) ** 3)) < 1e-4
        assert std.max() < 1e-2
        assert blend.error.cv.max() < 1e-6


@pytest.mark.slow
def test_fewer_runs_than_inputs_give_a_fit_or_admit_that_they_cannot():
    inputs = Joint([Uniform(0, 1)] * 30)
    x, new = inputs.sample(20, "lhs", 0), inputs.sample(500, rng=1)
    sparse = Blend.fit(inputs, x, np.exp(x[:, 3]) + x[:, 7])
    assert sparse.validate(new, np.exp(new[:, 3]) + new[:, 7]) < 1e-2
    dense = Blend.fit(inputs, x, np.sin(3 * x).sum(axis=1))
    assert dense.error.cv > dense.validate(new, np.sin(3 * new).sum(axis=1)) / 3


def test_among_many_runs_a_member_is_tried_on_a_sample_first():
    rng = np.random.default_rng(0)
    x = SQUARE.sample(1200, rng=rng)

    def peak(x):
        return np.exp(-30 * np.sum((x - 0.4) ** 2, axis=1))

    noisy = Blend.fit(SQUARE, x, peak(x) + rng.normal(0, 0.02, 1200))
    assert (list(noisy.members), "pce" in noisy.dropped) == (["kriging"], True)
    assert noisy.validate(NEW, peak(NEW)) < 1e-3
    assert Blend.fit(SQUARE, x, x[:, 0] ** 5 - x[:, 1]).weights == {"pce": 1}


def test_it_serves_reliability_and_calibration():
    inputs = Joint([Normal(), Normal()])
    x = inputs.sample(60, "lhs", 0)
    blend = Blend.fit(inputs, x, np.tanh(0.3 * (2 - x @ [0.6, 0.8])))
    found = failure_probability(blend.predict, inputs, "importance", rng=0)
    assert_allclose(found.pf, stats.norm.sf(2), 0.1)

    def log_likelihood(points):
        return -((np.arctanh(blend.predict(points).clip(-0.99, 0.99)) / 0.3 - 1) ** 2) / 2

    assert_allclose(posterior(log_likelihood, inputs, rng=0).mean(), [0.3, 0.4], 0, 0.08)


def test_active_learning_can_use_it():
    inputs = Joint([Normal(), Normal()])
    found = failure_probability(
        lambda x: 2.5 - x @ [0.6, 0.8], inputs, "active", 0, surrogate="blend"
    )
    assert_allclose(found.pf, stats.norm.sf(2.5), 0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": "sse"}, "a list of names"),
        ({"members": []}, "at least one"),
        ({"members": ["blend"]}, "no blend"),
        ({"members": ["krigin"]}, "Did you mean 'kriging'"),
        ({"member": ["sse"]}, "Did you mean 'members'"),
        ({"transform": "log"}, "outputs of one sign"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Blend.fit(SQUARE, X, X[:, 0] - 0.5, **options)


@pytest.mark.parametrize(
    ("polynomial", "mean"),
    [(lambda a, b: a**6 * b, 1093 / 7 * 2), (lambda a, b: a**7 + b**5, 410 + 182 / 3)],
    ids=["product", "sum"],
)
def test_logarithms_do_not_displace_a_polynomial_of_positive_inputs(polynomial, mean):
    inputs = Joint([Uniform(1, 3)] * 2)
    x = inputs.sample(70, "lhs", 0)
    assert_allclose(Blend.fit(inputs, x, polynomial(*x.T)).mean(), mean, 1e-11)
