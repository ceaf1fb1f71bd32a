import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from uq import marginals as m
from uq.core import InputError

POSITIVE = {"floc": 0}
PEERS = [
    (m.Normal(2, 3), stats.norm, {}),
    (m.Uniform(2, 3), stats.uniform, {}),
    (m.Lognormal(1, 0.5), stats.lognorm, POSITIVE),
    (m.LogUniform(1, 9), None, {}),
    (m.Beta(2, 5), stats.beta, {"floc": 0, "fscale": 1}),
    (m.Beta(3, 4, 10, 20), stats.beta, {}),
    (m.StudentT(4, 1, 2), stats.t, {}),
    (m.ChiSquare(5), stats.chi2, {"floc": 0, "fscale": 1}),
    (m.Rayleigh(2), stats.rayleigh, POSITIVE),
    (m.Maxwell(2), stats.maxwell, POSITIVE),
    (m.Gumbel(10, 2), stats.gumbel_r, {}),
    (m.GumbelMin(10, 2), stats.gumbel_l, {}),
    (m.Logistic(1, 2), stats.logistic, {}),
    (m.Laplace(1, 2), stats.laplace, {}),
    (m.Cauchy(1, 2), stats.cauchy, {}),
    (m.Levy(1, 2), stats.levy, {}),
    (m.Exponential(rate=4), stats.expon, POSITIVE),
    (m.Gamma(shape=0.4, rate=4), stats.gamma, POSITIVE),
    (m.Gamma(shape=1e5, rate=4), stats.gamma, POSITIVE),
    (m.Weibull(scale=3, shape=1.7), stats.weibull_min, POSITIVE),
    (m.Frechet(scale=3, shape=1.5), stats.invweibull, POSITIVE),
    (m.Pareto(scale=3, shape=2), stats.pareto, POSITIVE),
    (m.GEV(loc=1, scale=2, shape=0.3), stats.genextreme, {}),
    (m.GEVMin(loc=1, scale=2, shape=-0.3), None, {}),
    (m.Triangular(lower=1, mode=2, upper=5), stats.triang, {}),
    (m.InverseGaussian(mu=2, shape=5), stats.invgauss, POSITIVE),
    (m.Binomial(12, 0.7), None, {}),
    (m.Geometric(0.2), None, {}),
    (m.NegativeBinomial(3, 0.4), None, {}),
    (m.Poisson(3.5), None, {}),
]
each_family = pytest.mark.parametrize(
    ("dist", "peer", "held"), PEERS, ids=[str(row[0]) for row in PEERS]
)


@each_family
def test_a_fit_is_as_likely_as_the_truth_and_as_scipys(dist, peer, held):
    data = dist.sample(400, rng=0)
    fitted = type(dist).fit(data)
    best = fitted.logpdf(data).sum()
    assert 0 <= best - dist.logpdf(data).sum() < 10
    if peer:
        with np.errstate(all="ignore"):
            assert best >= peer(*peer.fit(data, **held)).logpdf(data).sum() - 1e-6


@each_family
def test_a_censored_fit_is_as_likely_as_the_truth(dist, peer, held):
    data, limit = dist.sample(400, rng=1), float(dist.ppf(0.7))
    cut = data > limit
    fitted = type(dist).fit(np.minimum(data, limit), censored=cut)
    ours, true = (d.logpdf(data[~cut]).sum() + cut.sum() * d.logsf(limit) for d in (fitted, dist))
    assert 0 <= ours - true < 10


def test_censored_lifetimes_give_the_closed_form():
    fitted = m.Exponential.fit([1, 2, 3, 10, 10], censored=[0, 0, 0, 1, 1])
    assert_allclose(fitted.rate, 3 / 26, 1e-7)


def test_all_kinds_of_censoring_agree_with_scipy():
    peer = stats.CensoredData([1, 2.5, 4, 3], left=[0.5], right=[5], interval=[[2, 3.5]])
    fitted = m.Gumbel.fit(
        [1, 2.5, 4, 3, 0.5, 5, 2],
        censored=[0, 0, 0, 0, -1, 1, 0],
        up_to=[1, 2.5, 4, 3, 0.5, 5, 3.5],
    )
    assert_allclose([fitted.loc, fitted.scale], stats.gumbel_r.fit(peer), 1e-4)


def test_weights_count_as_repeats():
    fitted = m.Normal.fit([1, 2, 6, 99], weights=[3, 1, 2, 0])
    assert_allclose([fitted.mu, fitted.sigma], stats.norm.fit([1, 1, 1, 2, 6, 6]))


def test_fixed_parameters_are_held():
    data = np.array([1.0, 2, 6])
    assert_allclose(m.Normal.fit(data, mu=0).sigma, math.sqrt(41 / 3), 1e-7)
    assert_allclose(m.Gamma.fit(data, shape=2).scale, 1.5, 1e-7)
    assert m.Gamma.fit(data, rate=4).rate == 4
    assert_allclose(m.Binomial.fit(data, n=10).p, 0.3, 1e-7)
    assert_allclose(m.Uniform.fit(data, lower=0).upper, 6, 1e-7)
    assert_allclose(m.Normal.fit([4, 4], mu=1).sigma, 3, 1e-7)
    assert m.Discrete.fit([1, 1, 4, 1]) == m.Discrete([1, 4], [0.75, 0.25])


@pytest.mark.parametrize("family", [m.Weibull, m.Gamma, m.Gumbel, m.GEV, m.StudentT])
@settings(max_examples=8)
@given(st.floats(-19, 12))
def test_a_fit_does_not_depend_on_units(family, exponent):
    data = m.Gumbel(10, 2).sample(60, rng=0)
    scaled = family.fit(data * 10**exponent).ppf([0.1, 0.9]) / 10**exponent
    assert_allclose(scaled, family.fit(data).ppf([0.1, 0.9]), 1e-6)


@dataclass(frozen=True)
class Kumaraswamy(m.Marginal):
    a: float
    b: float

    def support(self):
        return 0.0, 1.0

    def _pdf(self, x):
        return self.a * self.b * x ** (self.a - 1) * (1 - x**self.a) ** (self.b - 1)

    def _cdf(self, x):
        return 1 - (1 - x**self.a) ** self.b


@pytest.mark.slow
def test_a_users_family_is_fitted_and_found_by_moments_with_no_hints():
    data = np.array([0.2, 0.5, 0.9, 0.95])
    assert_allclose(Kumaraswamy.fit(data, b=1).a, -1 / np.log(data).mean(), 1e-6)
    fitted = Kumaraswamy.fit(m.Beta(1, 4).sample(3000, rng=0))
    assert_allclose([fitted.a, fitted.b], [1, 4], 0.1)
    found = Kumaraswamy.from_moments(0.75, math.sqrt(3 / 80))
    assert_allclose([found.a, found.b], [3, 1], 1e-5)


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "ks"])
@pytest.mark.parametrize("dist", [m.Lognormal(1, 0.8), m.GumbelMin(0, 1), m.Poisson(2.5)], ids=str)
def test_select_finds_the_family_that_made_the_data(dist, criterion):
    families = ["normal", "lognormal", "gumbel_min", "gamma", "poisson"]
    ranked = m.select(dist.sample(1000, rng=0), families, criterion)
    assert type(ranked.best) is type(ranked[0]) is type(dist)
    assert (np.diff(ranked.scores[criterion]) >= 0).all()


def test_the_scores_follow_their_definitions(ax):
    data = m.Normal(0, 2).sample(30, rng=0)
    ranked, peer = m.select(data, ["normal", m.Lognormal]), stats.norm(*stats.norm.fit(data))
    deviance = -2 * peer.logpdf(data).sum()
    expected = [deviance + 4, deviance + 4 + 12 / 27, deviance + 2 * math.log(30)]
    assert_allclose([ranked.scores[name][0] for name in ("aic", "aicc", "bic")], expected)
    assert_allclose(ranked.scores["ks"], stats.kstest(data, peer.cdf).statistic)
    assert "positive values only" in ranked.left_out["lognormal"]
    assert "Normal(mu=" in str(ranked)
    assert len(ranked.plot(ax).lines) == 1


@pytest.mark.parametrize("families", [None, "all"])
@pytest.mark.parametrize("dist", [m.Gumbel(0, 1), m.Uniform(3, 4), m.Poisson(1.5)], ids=str)
def test_select_needs_no_list(dist, families):
    best = m.select(dist.sample(800, rng=0), families).best
    assert best.discrete == dist.discrete
    assert_allclose(best.cdf(dist.ppf([0.1, 0.9])), dist.cdf(dist.ppf([0.1, 0.9])), 0, 0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.Normal.fit([]), r"shape \(0,\)"),
        (lambda: m.Normal.fit(np.ones((3, 2))), r"shape \(3, 2\)"),
        (lambda: m.Normal.fit([1, np.nan]), "data is nan at row 1"),
        (lambda: m.Normal.fit([1, 2], weights=[1, -1]), "weights must be"),
        (lambda: m.Normal.fit([1, 2], censored=[1, 1]), "all values are censored"),
        (lambda: m.Normal.fit([1, 2], sgima=1), "Did you mean 'sigma'"),
        (lambda: m.Lognormal.fit([-1, 2]), "positive values only"),
        (lambda: m.Gamma.fit([-1, 2, 5]), "cannot take the value -1"),
        (lambda: m.Poisson.fit([1, 2.5]), "cannot take the value 2.5"),
        (lambda: m.select([1, 2], criterion="bci"), "unknown criterion"),
        (lambda: m.select([-1, 2], ["weibull"]), "no family fits"),
    ],
)
def test_bad_data_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("family", "law", "held"),
    [
        ("gumbel", stats.gumbel_r(3, 2), {}),
        ("gamma", stats.gamma(0.7), {"floc": 0}),
        ("student_t", stats.t(3), {}),
        ("uniform", stats.uniform(1, 2), {}),
    ],
)
def test_a_large_sample_is_ranked_by_fits_as_likely_as_scipys(family, law, held):
    data = law.rvs(30_000, random_state=0)
    ranked = m.select(data, ["normal", "logistic", family])
    assert_allclose(ranked.best.cdf(law.ppf([0.1, 0.5, 0.9])), [0.1, 0.5, 0.9], atol=0.01)
    assert ranked.scores["loglik"][0] == pytest.approx(ranked.best.logpdf(data).sum())
    likeliest = law.dist.logpdf(data, *law.dist.fit(data, **held)).sum()
    assert ranked.scores["loglik"][0] > likeliest - 0.01
