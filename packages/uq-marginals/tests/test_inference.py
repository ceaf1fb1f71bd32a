import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq import marginals as m
from uq.core import InputError, UQWarning
from uq.marginals.inference import infer_marginal

LAWS = {
    m.Uniform: stats.uniform(2, 3),
    m.Normal: stats.norm(0, 2),
    m.Lognormal: stats.lognorm(0.8),
    m.GumbelMin: stats.gumbel_l(),
    m.StudentT: stats.t(2),
    m.Beta: stats.beta(0.7, 2),
    m.Poisson: stats.poisson(3),
    m.Binomial: stats.binom(6, 0.6),
    m.Geometric: stats.geom(0.1),
}


@pytest.mark.parametrize("n", [800, 20_000])
@pytest.mark.parametrize("family", LAWS, ids=lambda family: family.__name__)
def test_the_family_that_made_the_data_is_found(family, n):
    assert type(infer_marginal(LAWS[family].rvs(n, random_state=3))) is family


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize(
    "data",
    [
        stats.gamma(9).rvs(40, random_state=0),
        stats.gamma(200).rvs(6000, random_state=0),
        stats.gamma(9, scale=5).rvs(200, random_state=0).round(),
        stats.randint(1, 30).rvs(200, random_state=0),
    ],
    ids=["small", "pooled", "rounded", "evenly spread counts"],
)
@pytest.mark.slow
def test_the_result_is_the_first_of_the_full_ranking(data, criterion):
    assert infer_marginal(data, criterion) == m.select(data, criterion=criterion).best


def test_few_values_that_no_family_of_counts_suits_keep_their_frequencies():
    assert infer_marginal([2, 5, 9, 9] * 20) == m.Discrete([2, 5, 9], [0.25, 0.25, 0.5])
    assert infer_marginal([0.5, 1.5] * 10) == m.Discrete([0.5, 1.5])


def test_a_continuous_law_that_beats_the_families_of_counts_leaves_a_discrete_law():
    # A binomial law passes the test on so few values, but a rounded uniform law fits exactly.
    assert_allclose(infer_marginal([3, 4, 5, 6] * 4).probabilities, 0.25)


def test_a_value_that_often_repeats_among_others_gives_a_kde():
    data = np.maximum(stats.norm.rvs(size=200, random_state=0), 0)
    assert type(infer_marginal(data)) is m.KDE


def test_one_value_gives_a_constant():
    with pytest.warns(UQWarning, match="does not vary"):
        assert infer_marginal([4, 4]) == m.Constant(4)


def test_an_unknown_criterion_is_named():
    with pytest.raises(InputError, match="unknown criterion"):
        infer_marginal([1, 2], "ks")
