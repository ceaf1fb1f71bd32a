import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist

from problems import ISHIGAMI
from uq import sensitivity as sa
from uq.copulas import GaussianCopula, Pair, Vine
from uq.core import InputError, ModelError, UQWarning, load, save
from uq.marginals import Constant, Discrete, Gumbel, Normal, Uniform
from uq.transforms import Joint

MODEL, INPUTS = ISHIGAMI.model, ISHIGAMI.inputs
_PARTS = np.array([(1 + 0.02 * np.pi**4) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
V1, V2, V13 = _PARTS / _PARTS.sum()
SQUARE = Joint({"a": Uniform(0, 1), "b": Uniform(0, 1)})
CORR = np.array([[1, 0.7, 0.2, 0], [0.7, 1, -0.3, 0.1], [0.2, -0.3, 1, 0.4], [0, 0.1, 0.4, 1]])
SLOPES = np.array([1, 2, 0, -1.5])
ignore_ranking = pytest.mark.filterwarnings("ignore:.*too small to rank")


def linear(x):
    return x @ SLOPES


def linear_shapley(corr, slopes):
    """Average each input's gain in explained variance over all orders."""

    def explained(given):
        reach = (corr @ slopes)[given]
        return reach @ np.linalg.solve(corr[np.ix_(given, given)], reach)

    effects = np.zeros(len(slopes))
    for order in map(list, itertools.permutations(range(len(slopes)))):
        effects[order] += np.diff([explained(order[:k]) for k in range(len(order) + 1)])
    return effects / math.factorial(len(slopes)) / (slopes @ corr @ slopes)


def inside(ends, values):
    return (ends[..., 0] <= values) & (values <= ends[..., 1])


def test_sobol_indices_of_ishigami_to_second_order():
    found = sa.sobol(MODEL, INPUTS, 2**14, 0, order=2)
    assert_allclose([found.first, found.total], [[V1, V2, 0], [V1 + V13, V2, V13]], 0, 3e-3)
    assert_allclose(found.second, [[0, 0, V13], [0, 0, 0], [V13, 0, 0]], 0, 5e-3)
    assert "x0 x x2  0.24" in str(found)


def test_sobol_indices_of_the_g_function():
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    parts = 1 / (3 * (1 + a) ** 2)
    variance = np.prod(1 + parts) - 1
    found = sa.sobol(
        lambda x: np.prod((np.abs(4 * x - 2) + a) / (1 + a), 1),
        Joint([Uniform(0, 1)] * 8),
        2**14,
        0,
    )
    assert_allclose(found.first, parts / variance, 0, 4e-3)
    assert_allclose(found.total, parts / (1 + parts) * (1 + variance) / variance, 0, 4e-3)


def test_groups_and_outputs_of_any_scale():
    def model(x):
        return np.column_stack([1e-19 * MODEL(x), 1e12 + 1e6 * x[:, 1]])

    found = sa.sobol(model, INPUTS, 2**13, 0, groups={"odd": ["x0", "x2"], "even": "x1"})
    assert_allclose([found.first, found.total], [[[1 - V2, 0], [V2, 1]]] * 2, 0, 5e-3)
    assert (found.names, found.total_interval.shape) == (("odd", "even"), (2, 2, 2))


@ignore_ranking
def test_bootstrap_intervals_hold_95_percent_with_random_points():
    runs = [sa.sobol(MODEL, INPUTS, 500, seed, sampler="mc") for seed in range(100)]
    held = [inside(each.first_interval, [V1, V2, 0]) for each in runs]
    held += [inside(each.total_interval, [V1 + V13, V2, V13]) for each in runs]
    assert 0.91 < np.mean(held) < 0.98


def test_too_few_blocks_to_rank_draw_a_warning_and_a_true_tie_does_not():
    with pytest.warns(UQWarning, match="n = 32 is too small to rank"):
        sa.sobol(MODEL, INPUTS, 32, 0)
    assert_allclose(sa.sobol(lambda x: x.sum(axis=1), SQUARE, 4096, 0).total, 0.5, 0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_design_and_analysis_work_apart_through_a_rounded_table(order):
    x = sa.sobol_design(INPUTS, 4096, 0, order=order)
    table = pd.DataFrame(x.round(5), columns=["p", "q", "r"])
    found = sa.sobol_indices(table, MODEL(x))
    assert_allclose(found.total, sa.sobol(MODEL, INPUTS, 4096, 0, order=order).total)
    assert (found.names, found.second is None) == (("p", "q", "r"), order == 1)


def test_the_rows_of_an_lhs_are_refused_with_a_pointer():
    x = INPUTS.sample(400, "lhs", 0)
    with pytest.raises(InputError, match="given_data"):
        sa.sobol_indices(x, MODEL(x))
    with pytest.raises(InputError, match="given_data"):
        sa.morris_effects(x, MODEL(x), INPUTS)
    with pytest.raises(InputError, match="shapley"):
        sa.sobol(linear, Joint([Normal()] * 4, GaussianCopula(CORR)), 64)


@pytest.mark.parametrize(("method", "n"), [(sa.sobol, 4096), (sa.morris, 20)])
def test_a_nan_is_named_by_row_or_its_block_is_dropped_and_counted(method, n):
    def model(x):
        return np.where(np.arange(len(x)) == 17, np.nan, MODEL(x))

    with pytest.raises(ModelError, match="NaN at row 17") as caught:
        method(model, INPUTS, n, 0)
    assert_array_equal(caught.value.y, model(caught.value.x))
    with pytest.warns(UQWarning, match=f"1 of {n} blocks"):
        found = method(model, INPUTS, n, 0, on_nan="drop")
    assert found.dropped == 1
    assert "nan" not in str(found)


def test_morris_uses_eight_levels_equally_and_finds_the_slopes():
    found = sa.morris(lambda x: 2 * x[:, 0] - 3 * x[:, 1], SQUARE, 16, 0, levels=8)
    assert_allclose([found.mu_star, found.mu, found.sigma], [[2, 3], [2, -3], [0, 0]], 0, 1e-12)
    paths = np.floor(found.x * 8).astype(int).reshape(16, 3, 2)
    for ends in paths[:, [0, -1]].T:
        assert np.bincount(ends.ravel()).tolist() == [4] * 8


@given(st.integers(1, 5), st.integers(2, 9), st.sampled_from([2, 4, 6]), st.integers(0, 99))
def test_a_trajectory_moves_each_input_once_by_half_of_its_range(dim, count, levels, seed):
    x = sa.morris_design(Joint([Uniform(0, 1)] * dim), count, seed, levels=levels)
    steps = np.abs(np.diff(x.reshape(count, dim + 1, dim), axis=1))
    assert_allclose([steps.sum(axis=1), steps.max(axis=1), steps.sum(axis=2)], 0.5)


def test_trajectories_are_spread_apart():
    x = sa.morris_design(Joint([Uniform(0, 1)] * 8), 8, 0).reshape(8, 9, 8)
    # Eight words of eight bits can differ in four places each, and random ones do in one.
    assert pdist((x[:, 0] + x[:, -1]) * 2, "cityblock").min() >= 3


def test_morris_goes_through_quantiles_and_the_copula():
    inputs = Joint([Normal()] * 2, GaussianCopula(0.6))
    found = sa.morris(lambda x: x[:, 1], inputs, 10, 0)
    assert_allclose(found.mu, np.array([0.6, 0.8]) * np.diff(stats.norm.ppf([1 / 8, 5 / 8])) * 2)
    assert_allclose(
        sa.morris_effects(found.x.round(6), found.y, inputs).effects, found.effects, 1e-5
    )


def test_morris_apart_copes_with_constant_and_discrete_inputs():
    inputs = Joint([Gumbel(0, 1), Constant(3), Discrete([0, 1], [0.7, 0.3])])
    found = sa.morris(lambda x: x.prod(axis=1), inputs, 12, 0)
    assert_allclose(sa.morris_effects(found.x, found.y, inputs).effects, found.effects)
    assert found.mu_star[1] == 0


def test_coefficients_agree_with_scipy_and_with_their_definitions():
    x = Joint([Normal()] * 4, GaussianCopula(CORR)).sample(300, rng=0).round(1)
    y = linear(x) + x[:, 0] ** 2
    found = sa.correlation(np.column_stack([x * [1e-19, 1, 1e12, 1], np.ones(300)]), y)
    assert_allclose(found.pearson, [*(stats.pearsonr(c, y)[0] for c in x.T), 0])
    assert_allclose(found.spearman, [*(stats.spearmanr(c, y)[0] for c in x.T), 0])
    for table, partial, src, r2 in (
        (np.column_stack([x, y]), found.partial, found.src, found.r2),
        (
            stats.rankdata(np.column_stack([x, y]), axis=0),
            found.partial_rank,
            found.src_rank,
            found.r2_rank,
        ),
    ):
        precision = np.linalg.inv(np.corrcoef(table.T))
        assert_allclose(
            partial[:4], -precision[4, :4] / np.sqrt(precision.diagonal()[:4] * precision[4, 4])
        )
        assert_allclose(
            [*src[:4], r2], [*-precision[4, :4] / precision[4, 4], 1 - 1 / precision[4, 4]]
        )


def test_coefficients_warn_of_a_poor_regression_and_refuse_tied_inputs():
    x, y = ISHIGAMI.runs(500)
    with pytest.warns(UQWarning, match="explains only"):
        sa.correlation(x, y)
    with pytest.raises(InputError, match="'a', 'c' determine each other"):
        sa.correlation({"a": x[:, 0], "b": x[:, 1], "c": 2 * x[:, 0]}, y)


def test_given_data_finds_first_order_indices_of_any_sample():
    assert_allclose(sa.given_data(*ISHIGAMI.runs(20_000)).first, [V1, V2, 0], 0, 0.015)
    x = Joint([Normal()] * 4, GaussianCopula(CORR)).sample(20_000, rng=0)
    expected = (CORR @ SLOPES) ** 2 / (SLOPES @ CORR @ SLOPES)
    assert_allclose(sa.given_data(x, linear(x)).first, expected, 0, 0.015)


def test_given_data_is_not_fooled_by_ties_or_sorted_rows():
    x = Joint([Discrete([0, 1, 9]), Normal(), Constant(1), Discrete([0, 1])]).sample(9000, rng=0)
    y = 4.5**0.5 * (x[:, 0] == 1) + x[:, 1]
    order = np.argsort(y)
    assert_allclose(sa.given_data(x[order], y[order]).first, [0.5, 0.5, 0, 0], 0, 0.02)


@ignore_ranking
def test_given_data_intervals_hold_95_percent():
    samples = (INPUTS.sample(1000, rng=seed) for seed in range(100))
    held = [inside(sa.given_data(x, MODEL(x)).first_interval, [V1, V2, 0]) for x in samples]
    assert 0.92 < np.mean(held) < 0.99


def test_shapley_effects_of_ishigami_split_the_interaction():
    found = sa.shapley(MODEL, INPUTS, 2**14, 0)
    assert_allclose(found.effects, [V1 + V13 / 2, V2, V13 / 2], 0, 0.015)
    assert_allclose(found.effects.sum(), 1)
    assert found.calls <= 4 * 2**14


@ignore_ranking
@pytest.mark.slow
def test_shapley_effects_of_a_correlated_linear_model_and_their_intervals():
    inputs, expected = Joint([Normal()] * 4, GaussianCopula(CORR)), linear_shapley(CORR, SLOPES)
    assert_allclose(sa.shapley(linear, inputs, 2**15, 0).effects, expected, 0, 0.01)
    held = [
        inside(sa.shapley(linear, inputs, 600, s).effects_interval, expected) for s in range(80)
    ]
    assert 0.9 < np.mean(held) < 0.99


def test_shapley_effects_under_a_vine_that_has_no_closed_form():
    # A chain of normal pairs has the correlations 0.8^|i - j|.
    vine = Vine.dvine(range(6), [[Pair("gaussian", 0.8)] * 5])
    corr, slopes = (
        0.8 ** np.abs(np.arange(6)[:, None] - np.arange(6)),
        np.array([3, 0, 1, 0, 0, -2]),
    )
    found = sa.shapley(lambda x: x @ slopes, Joint([Normal()] * 6, vine), 2**13, 0)
    assert_allclose(found.effects, linear_shapley(corr, slopes), 0, 0.025)


def test_chains_match_exact_draws_under_strong_tail_dependence():
    pair, found = Pair("clayton", 4, rotation=180), []
    for copula in (pair, Vine.dvine([0, 1], [[pair]])):
        inputs = Joint([Uniform(0, 1)] * 2, copula)
        found.append(sa.shapley(lambda x: x[:, 0], inputs, 2**16, 0).effects)
    assert_allclose(*found, 0, 0.004)


def test_a_constant_has_no_shapley_effect_even_inside_a_copula():
    inputs = Joint([Normal(), Constant(1), Normal(), Normal()], GaussianCopula(CORR))
    expected = linear_shapley(np.delete(np.delete(CORR, 1, 0), 1, 1), np.delete(SLOPES, 1))
    assert_allclose(
        sa.shapley(linear, inputs, 2**14, 0).effects, np.insert(expected, 1, 0), 0, 0.01
    )
    with pytest.raises(InputError, match="discrete and dependent"):
        sa.shapley(linear, Joint([Normal(), Discrete([0, 1])], GaussianCopula(0.5)), 64)


def analyse(method, model):
    if method in (sa.correlation, sa.given_data):
        x = SQUARE.sample(4096, rng=0)
        return method({"a": x[:, 0], "b": x[:, 1]}, model(x))
    return method(model, SQUARE, 10 if method is sa.morris else 4096, 0)


each_method = pytest.mark.parametrize(
    "method", [sa.sobol, sa.morris, sa.shapley, sa.correlation, sa.given_data]
)


@each_method
def test_a_result_prints_by_name_plots_and_saves(method, ax, tmp_path):
    found = analyse(method, lambda x: x @ [[1, 5], [4, 1]])
    assert [line.split()[0] for line in str(found).splitlines()[:4]] == [
        "output",
        "input",
        "a",
        "b",
    ]
    assert {t.get_text() for t in [*found.plot(ax, 1).get_yticklabels(), *ax.texts]} >= {"a", "b"}
    save(found, tmp_path / "r.uq")
    assert str(load(tmp_path / "r.uq")) == str(found)


@pytest.mark.parametrize("method", [sa.sobol, sa.shapley, sa.correlation, sa.given_data])
def test_a_constant_output_gives_zeros_and_a_warning(method):
    with pytest.warns(UQWarning, match="does not vary"):
        found = analyse(method, lambda x: np.full(len(x), 0.1))
    assert not np.any([getattr(found, measure) for measure in found.measures])
