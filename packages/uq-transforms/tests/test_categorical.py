import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq.copulas import Blocks, GaussianCopula
from uq.core import InputError, UQWarning, load, save
from uq.marginals import Categorical, Mixture, Normal, marginal
from uq.marginals.testing import check_marginal
from uq.transforms import Joint

SHARES = {"steel": 0.5, "alu": 0.3, "titanium": 0.2}
MATERIAL = Categorical(SHARES.keys(), [*SHARES.values()])
INPUTS = Joint({"t": Normal(), "material": MATERIAL})


def test_a_categorical_is_a_distribution_of_indices(tmp_path):
    check_marginal(MATERIAL)
    assert marginal("categorical", labels=[*SHARES], probabilities=[0.5, 0.3, 0.2]) == MATERIAL
    save(INPUTS, tmp_path / "inputs.uq")
    assert load(tmp_path / "inputs.uq").labels == {"material": ("steel", "alu", "titanium")}
    assert str(INPUTS).splitlines()[2].split()[1].startswith("Categorical")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Categorical("steel"), "must be a list"),
        (lambda: Categorical(["a", "a"]), "twice"),
        (lambda: Categorical(["a", 1]), "all text or all numbers"),
        (lambda: Categorical(["a", None]), "not blank"),
        (lambda: Categorical(["a", "b"], [0.5, 0.6]), "sum to 1.1"),
        (lambda: Categorical.from_moments(1, 1), "no mean"),
        (lambda: Categorical.fit(["a", float("nan")]), "row 1, has no label"),
        (lambda: MATERIAL.truncate(0, 1), "no order"),
        (lambda: MATERIAL.affine(1), "no quantities"),
        (lambda: Mixture([MATERIAL, MATERIAL]), "one Categorical"),
    ],
)
def test_what_needs_an_order_or_is_no_label_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_named_columns_hold_labels(dtype):
    table = pd.DataFrame({"material": pd.Series(["alu", "steel"], dtype=dtype), "t": [0, 1]})
    assert_array_equal(INPUTS.check_support(table), [[0, 1], [1, 0]])
    assert_allclose(INPUTS.pdf(table), stats.norm.pdf([0, 1]) * [0.3, 0.5])


def test_codes_and_truth_values_are_labels():
    inputs = Joint({"grade": Categorical([30, 10]), "coated": Categorical(["TRUE", "FALSE"])})
    points = inputs.check_support({"grade": [10.0, 30.0], "coated": [True, False]})
    assert_array_equal(points, [[1, 0], [0, 1]])
    with pytest.raises(InputError, match="nearest is 30"):
        inputs.check_support({"grade": [25], "coated": [True]})


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ({"t": [0], "material": ["Steal"]}, "Did you mean 'steel'"),
        ({"t": [0], "material": [1]}, "only a plain array holds its index"),
        ([0, 0.9], "nearest is 1, for 'alu'"),
        ([0, 3], "from 0 to 2"),
        ([0, "alu"], "use a DataFrame"),
    ],
)
def test_an_unseen_label_is_named(x, message):
    for method in (INPUTS.check_support, INPUTS.logpdf, INPUTS.to_normal, INPUTS.jacobian):
        with pytest.raises(InputError, match=message):
            method(x)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.permutations(list(SHARES)), st.integers(0, 99))
def test_a_seed_gives_the_same_labels_in_any_listed_order(order, seed):
    other = Joint({"t": Normal(), "material": Categorical(order, [SHARES[k] for k in order])})
    x = other.sample(20, rng=seed)
    expected = INPUTS.labelled(INPUTS.sample(20, rng=seed))
    assert_array_equal(other.labelled(x)["material"], expected["material"])
    assert_allclose(other.from_normal(other.to_normal(x)), x, atol=1e-12)
    assert_allclose(other.to_uniform(x), INPUTS.to_uniform(expected))


def test_conditioning_takes_a_label_and_keeps_the_labels():
    given_alu = INPUTS.condition({"material": "alu"}, keep=True)
    assert {*given_alu.labelled(given_alu.sample(5, rng=0))["material"]} == {"alu"}
    with pytest.raises(InputError, match="probability 0"):
        given_alu.check_support({"t": [0], "material": ["steel"]})
    tied = Joint({"t": Normal(), "size": Categorical(["small", "large"])}, GaussianCopula(0.6))
    size = tied.condition({"t": 1})["size"]
    assert size.labels == ("small", "large")
    assert_allclose(size.probabilities[1], stats.norm.cdf(0.6 / 0.8))


def test_a_copula_must_not_tie_three_labels():
    with pytest.raises(InputError, match="ties the categorical input 'x1' to 'x0'"):
        Joint([Normal(), MATERIAL], GaussianCopula(0.5))
    Joint([Normal(), MATERIAL, Normal()], Blocks({(0, 2): GaussianCopula(0.5)}))


def test_a_fit_finds_labels_whatever_the_order_of_the_rows():
    table = pd.DataFrame(INPUTS.labelled(INPUTS.sample(200, rng=1)))
    table["grade"] = np.random.default_rng(0).choice([10.0, 30.0, 20.0], 200)
    found = Joint.fit(table, categorical=["grade"])
    assert found.labels == {"material": ("alu", "steel", "titanium"), "grade": (10, 20, 30)}
    assert_allclose(found["material"].pdf(0), (table["material"] == "alu").mean())
    assert Joint.fit(table[::-1], categorical="grade") == found


def test_a_fit_warns_if_labels_depend_on_another_input():
    x = INPUTS.sample(200, rng=2)
    x[:, 0] += 3 * (x[:, 1] == 1)
    with pytest.warns(UQWarning, match="'material' depends on 't'"):
        assert Joint.fit(INPUTS.labelled(x)).independent


@pytest.mark.parametrize(
    ("column", "message"),
    [([f"run {k}" for k in range(30)], "30 different texts"), ([*range(29), "n/a"], "'n/a'")],
)
def test_names_of_runs_and_stray_words_are_no_categories(column, message):
    with pytest.raises(InputError, match=message):
        Joint.fit({"a": column})


@pytest.mark.parametrize("kind", ["scatter", "pdf", "cdf"])
def test_plots_show_the_labels(kind):
    from matplotlib.figure import Figure

    data = INPUTS.labelled(INPUTS.sample(9, rng=0))
    panels = INPUTS.plot(Figure().subplots(), kind, x=data)
    assert [tick.get_text() for tick in panels[-1, -1].get_xticklabels()] == [*SHARES]
