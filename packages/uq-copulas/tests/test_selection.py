import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.copulas import Pair, pseudo_observations
from uq.copulas.concordance import kendall, kendall_matrix
from uq.copulas.families.screening import parabola_ceiling

FAMILIES = ("gaussian", "t", "clayton", "gumbel", "frank")


def table_with_ties(n):
    x = np.random.default_rng(0).normal(size=(n, 4)).cumsum(axis=1)
    return np.column_stack([x[:, 0], -x[:, 1].round(), x[:, 2].round(1), x[:, 3] > 0])


def test_pseudo_observations_are_scipys_mean_ranks():
    x = table_with_ties(60)
    assert_allclose(pseudo_observations(x), stats.rankdata(x, axis=0) / 61, 1e-15)


@pytest.mark.parametrize("n", [7, 700, 3000])
def test_kendalls_tau_is_scipys_also_with_ties(n):
    x = table_with_ties(n)
    expected = np.array([[stats.kendalltau(a, b).statistic for a in x.T] for b in x.T])
    assert_allclose(kendall_matrix(x), expected, 1e-13)
    assert_allclose(kendall(x[:, 1], x[:, 2]), expected[1, 2], 1e-13)


@pytest.mark.parametrize("n", [10, 2000])
def test_a_constant_column_has_a_tau_of_zero(n):
    assert_allclose(kendall_matrix(np.column_stack([np.ones(n), np.arange(n)])), np.eye(2))


@pytest.mark.parametrize("peak", [-4, 0.3, 1, 9])
def test_the_ceiling_is_above_the_peak_of_a_parabola(peak):
    assert 7 <= parabola_ceiling(lambda t: 7 - (t - peak) ** 2, 0, 1, at_bound=False) < math.inf


def test_the_ceiling_ignores_a_peak_beyond_the_bound():
    assert -16 <= parabola_ceiling(lambda t: -((t + 4) ** 2), 0, 1, at_bound=True) < -10


def test_a_curve_that_shows_no_peak_has_no_ceiling():
    assert parabola_ceiling(math.exp, 0, 1, at_bound=True) == math.inf
    assert parabola_ceiling(lambda t: -math.inf, 0, 1, at_bound=True) == math.inf


@pytest.mark.parametrize("n", [30, 600])
@pytest.mark.parametrize("tau", [0.02, 0.12, -0.5, 0.85])
@pytest.mark.parametrize("family", FAMILIES)
def test_no_family_that_is_fitted_alone_beats_the_chosen_one(family, tau, n):
    u = pseudo_observations(Pair.from_tau(family, tau).sample(n, rng=0))

    def bic(pair):
        return len(pair.params) * math.log(n) - 2 * pair.logpdf(u).sum()

    alone = [bic(Pair.fit(u, each)) for each in ("independence", *FAMILIES)]
    assert bic(Pair.fit(u)) == pytest.approx(min(alone), abs=1e-6)
