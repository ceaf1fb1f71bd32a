from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from uq import marginals as m
from uq.marginals.fitting import likelihood
from uq.marginals.fitting.solvers.newton import Expansion, ascend

POSITIVE = {"floc": 0}
CASES = {
    "gumbel": (m.Gumbel, stats.gumbel_r(3, 2), {}),
    "gumbel_min": (m.GumbelMin, stats.gumbel_l(-3e8, 2e7), {}),
    "weibull": (m.Weibull, stats.weibull_min(0.6, scale=1e-3), POSITIVE),
    "frechet": (m.Frechet, stats.invweibull(3), POSITIVE),
    "skewed gamma": (m.Gamma, stats.gamma(0.1), POSITIVE),
    "narrow gamma": (m.Gamma, stats.gamma(3000), POSITIVE),
    "logistic": (m.Logistic, stats.logistic(5, 0.1), {}),
    "heavy t": (m.StudentT, stats.t(0.8), {}),
    "light t": (m.StudentT, stats.t(6, 4, 3), {}),
    "unit beta": (m.Beta, stats.beta(0.4, 3), {"floc": 0, "fscale": 1}),
    "bounded beta": (m.Beta, stats.beta(3, 4, 10, 5), {}),
    "triangular": (m.Triangular, stats.triang(0.3, 2, 4), {}),
}
each_case = pytest.mark.parametrize(("family", "law", "held"), CASES.values(), ids=CASES)


@pytest.fixture
def no_general_search(monkeypatch):
    monkeypatch.delattr(likelihood, "minimise")


@each_case
@pytest.mark.parametrize("n", [100, 2000])
@pytest.mark.usefixtures("no_general_search")
def test_a_solver_alone_is_as_likely_as_scipy(family, law, held, n):
    data = law.rvs(n, random_state=1)
    with np.errstate(all="ignore"):
        likeliest = law.dist.logpdf(data, *law.dist.fit(data, **held)).sum()
    assert family.fit(data).logpdf(data).sum() >= likeliest - 1e-7


@each_case
@pytest.mark.usefixtures("no_general_search")
def test_a_solver_counts_weights_as_repeats(family, law, held):
    data, weights = law.rvs(80, random_state=2), np.resize([1, 3, 2], 80)
    repeated = np.repeat(data, weights)
    with np.errstate(all="ignore"):
        likeliest = law.dist.logpdf(repeated, *law.dist.fit(repeated, **held)).sum()
    assert family.fit(data, weights=weights).logpdf(repeated).sum() >= likeliest - 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_the_triangular_fit_is_the_best_over_all_modes(seed):
    data = np.random.default_rng(seed).beta(1.3, 2, 15)

    def least_cost(mode):
        def cost(log_gaps):
            lower, upper = data.min() - np.exp(log_gaps[0]), data.max() + np.exp(log_gaps[1])
            left, right = (data - lower) / (mode - lower), (upper - data) / (upper - mode)
            return -np.log(2 * np.minimum(left, right) / (upper - lower)).sum()

        return optimize.minimize(cost, [-2, -2], bounds=[(-25, 2)] * 2).fun

    ours = m.Triangular.fit(data).logpdf(data).sum()
    assert ours == pytest.approx(-min(map(least_cost, data)), abs=1e-3)


def test_light_tails_give_students_normal_limit():
    data = np.linspace(1, 3, 50)
    fitted = m.StudentT.fit(data)
    assert_allclose([fitted.df, fitted.loc, fitted.scale], [1e6, 2, data.std()])


@pytest.mark.usefixtures("no_general_search")
def test_a_beta_follows_normal_data_to_its_far_bound():
    data = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    data += 0.02 * data**2 + 0.01 * data**3
    fitted = m.Beta.fit(data)
    assert_allclose(fitted.upper, data.max() + 10 * np.ptp(data))
    assert fitted.logpdf(data).sum() > stats.norm(*stats.norm.fit(data)).logpdf(data).sum()


def test_overdispersed_counts_take_the_binomial_to_its_limit():
    assert m.Binomial.fit([0, 0, 1, 7]) == m.Binomial(7000, 2 / 7000)


@dataclass(frozen=True)
class SkewLogistic(m.Logistic):
    power: float = 1.0

    _positive = ("scale", "power")

    @classmethod
    def _guesses(cls, sample, fixed):
        return [{"loc": sample.median, "scale": sample.spread, "power": 1.0}]

    def _logpdf(self, x):
        return stats.genlogistic.logpdf(x, self.power, self.loc, self.scale)


def test_a_subclass_with_more_parameters_is_not_fitted_by_its_parents_solver():
    data = stats.genlogistic(0.4).rvs(300, random_state=0)
    assert_allclose(SkewLogistic.fit(data).power, stats.genlogistic.fit(data)[0], 1e-3)


def test_newtons_method_stops_at_the_best_point_of_a_limit():
    hessian = -np.array([[2.0, 1.9], [1.9, 2.0]])

    def expand(point):
        offset = point - [3, -3]
        return Expansion(offset @ hessian @ offset / 2, hessian @ offset, hessian)

    point, _ = ascend(expand, np.zeros(2), upper=np.array([1, np.inf]))
    assert_allclose(point, [1, -3 + 1.9])


def test_newtons_method_reports_a_function_with_no_maximum():
    assert ascend(lambda t: Expansion(t[0], np.ones(1), np.zeros((1, 1))), np.zeros(1)) is None
