"""Designs and analyses with a categorical input, whose listed order must change nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq import sensitivity
from uq.copulas import GaussianCopula
from uq.core import InputError, UQWarning
from uq.inference import maximum_likelihood, posterior
from uq.kriging import Kriging
from uq.marginals import Categorical, Normal, Uniform
from uq.marginals.composites.inflated import Inflated
from uq.pce import PCE
from uq.reliability import failure_probability
from uq.sampling import enrich, srom, subsample
from uq.sse import SSE
from uq.transforms import Joint

SHARES = {"steel": 0.5, "alu": 0.3, "titanium": 0.2}
EFFECTS = {"steel": 1.0, "alu": 3.0, "titanium": 0.0}
ORDERS = (["steel", "alu", "titanium"], ["titanium", "steel", "alu"])
VARIANCE_OF_LABELS = 0.5 * 1 + 0.3 * 9 - 1.4**2
INDICES = np.array([1, VARIANCE_OF_LABELS]) / (1 + VARIANCE_OF_LABELS)


def problem(order, shares=SHARES, effects=EFFECTS):
    inputs = Joint({"t": Normal(), "material": Categorical(order, [shares[k] for k in order])})
    by_index = np.array([effects[label] for label in order])
    return (lambda x: x[:, 0] + by_index[x[:, 1].astype(int)]), inputs


def in_both_orders(analysis):
    first, second = (analysis(*problem(order)) for order in ORDERS)
    assert_allclose(first, second, rtol=1e-9, atol=1e-12)
    return first


def test_each_label_gets_its_share_of_a_latin_hypercube():
    _, inputs = problem(ORDERS[0])
    x = inputs.sample(20, "lhs", rng=0, criterion="maximin")
    assert_array_equal(np.bincount(x[:, 1].astype(int)), [10, 6, 4])


def test_enrichment_adds_the_labels_that_are_short():
    _, inputs = problem(ORDERS[0])
    old = {"t": np.linspace(-1, 1, 10), "material": ["steel" for _ in range(10)]}
    new = enrich(old, 10, rng=0, inputs=inputs)
    assert_array_equal(np.bincount(new[:, 1].astype(int)), [0, 6, 4])


def test_subsets_and_weights_do_not_read_the_index_as_a_number():
    def rows(model, inputs):
        x = inputs.sample(60, rng=0)
        return subsample(x, 9, "kmeans", 0, inputs=inputs, return_index=True)[1]

    def weight_of_alu(model, inputs):
        columns = inputs.labelled(inputs.sample(30, rng=0))
        return srom(columns, inputs).weights[columns["material"] == "alu"].sum()

    in_both_orders(rows)
    assert_allclose(in_both_orders(weight_of_alu), 0.3, atol=0.01)


def test_shares_of_the_variance_match_the_closed_form():
    def given_data(model, inputs):
        x = inputs.sample(4096, "sobol", rng=0)
        return sensitivity.given_data(inputs.labelled(x), model(x)).first

    sobol = in_both_orders(lambda *both: sensitivity.sobol(*both, 4096, rng=0).total)
    shapley = in_both_orders(lambda *both: sensitivity.shapley(*both, 4096, rng=0).effects)
    assert_allclose([sobol, shapley, in_both_orders(given_data)], [INDICES] * 3, atol=0.02)


def test_each_code_is_a_bin_of_given_data():
    rng = np.random.default_rng(0)
    codes = rng.integers(40, size=400)
    found = sensitivity.given_data(codes, rng.normal(size=40)[codes], categorical=["x0"])
    assert_allclose(found.first, 1)


def test_the_correlation_of_labels_is_the_correlation_ratio():
    model, inputs = problem(ORDERS[0])
    x = inputs.sample(300, rng=0)
    y = model(x) + np.random.default_rng(1).normal(size=300)
    found = sensitivity.correlation(inputs.labelled(x), y)
    means = np.array([y[x[:, 1] == k].mean() for k in range(3)])
    assert_allclose(found.pearson[1], means[x[:, 1].astype(int)].std() / y.std())
    without_labels = stats.pearsonr(x[:, 0], y).statistic ** 2
    assert_allclose(found.partial[1] ** 2, (found.r2 - without_labels) / (1 - without_labels))
    assert "no order: material" in str(found)


def test_morris_steps_change_the_label_and_visit_rare_ones():
    in_both_orders(lambda *both: sensitivity.morris(*both, 6, rng=0).effects)
    model, inputs = problem(ORDERS[0], {"steel": 0.998, "alu": 0.001, "titanium": 0.001})
    found = sensitivity.morris(model, inputs, 3, rng=0)
    assert {*found.x[:, 1]} == {0, 1, 2}
    assert {*found.effects[:, 1].round(9)} <= {1, 2, 3}
    assert found.mu[1] == found.mu_star[1]
    later = sensitivity.morris_effects(inputs.labelled(found.x), found.y, inputs)
    assert_allclose(later.effects, found.effects)


def test_morris_says_if_it_cannot_visit_every_label():
    with pytest.warns(UQWarning, match="only 4 of the 5 labels"):
        sensitivity.morris_design(Joint([Categorical(range(5))]), 2, rng=0)


@pytest.mark.parametrize("method", ["form", "sorm", "line"])
def test_methods_that_need_slopes_refuse_labels_before_any_run(method):
    with pytest.raises(InputError, match="'material' is categorical"):
        failure_probability(lambda x: pytest.fail("g ran"), problem(ORDERS[0])[1], method)


def test_subset_simulation_matches_the_sum_over_labels():
    def pf(model, inputs):
        return failure_probability(lambda x: 5.5 - model(x), inputs, "subset", rng=0).pf

    true = sum(SHARES[k] * stats.norm.sf(5.5 - EFFECTS[k]) for k in SHARES)
    assert_allclose(in_both_orders(pf), true, rtol=0.3)


def test_active_learning_finds_a_rare_label_that_fails():
    shares = {"alu": 0.6, "steel": 0.002, "titanium": 0.398}
    model, inputs = problem(ORDERS[0], shares, {"alu": 0.0, "steel": 4.0, "titanium": 0.2})
    found = failure_probability(lambda x: 4.5 - model(x), inputs, "active", rng=0)
    assert_allclose(found.pf, 0.002 * stats.norm.sf(0.5), rtol=0.25)


def test_the_posterior_of_a_label_follows_bayes_rule():
    def probability_of_alu(model, prior):
        found = posterior(lambda x: stats.norm.logpdf(2, model(x)), prior, "importance", rng=0)
        assert "material: " in str(found)
        return found.probabilities("material")["alu"]

    joint = {k: SHARES[k] * stats.norm.pdf(2, EFFECTS[k], np.sqrt(2)) for k in SHARES}
    assert_allclose(in_both_orders(probability_of_alu), joint["alu"] / sum(joint.values()), 0.02)
    with pytest.raises(InputError, match="'material' is categorical"):
        maximum_likelihood(lambda x: x[:, 0], prior=problem(ORDERS[0])[1])


def test_shapley_effects_condition_on_the_value_of_an_atom_and_not_on_its_score():
    # The first input is max(z0, 0), and the output is z1. With a = E[z1 | max(z0, 0)], the
    # first input's effect is Var(a) / 2, where Var(a) = rho**2 (1 / 2 + 1 / pi).
    clipped = Inflated(Normal().truncate(lower=0), [0], [0.5])
    inputs = Joint([clipped, Normal()], GaussianCopula(0.9))
    found = sensitivity.shapley(lambda x: x[:, 1], inputs, 2**13, rng=0)
    assert_allclose(found.effects[0], 0.81 * (0.5 + 1 / np.pi) / 2, atol=0.02)


@pytest.mark.parametrize("surrogate", [PCE, SSE, Kriging])
def test_surrogates_take_an_input_with_an_atom_and_predict_beyond_its_bounds(surrogate):
    rng = np.random.default_rng(0)
    rain = np.where(rng.random(60) < 0.4, 0, rng.gamma(2, 1, 60))
    x = np.column_stack([rain, Uniform(2, 3).sample(60, rng)])
    inputs = Joint.fit(x, copula="independent")
    fitted = surrogate.fit(inputs, x, x[:, 0] ** 2 + x[:, 1])
    mean, std = inputs.mean(), inputs.std()
    assert inputs["x0"].cdf(0) == np.mean(rain == 0)
    assert_allclose(fitted.mean(), mean[0] ** 2 + std[0] ** 2 + mean[1], rtol=0.01)
    assert_allclose(fitted.predict([-0.05, 3.02]), 3.0225, rtol=0.01)
