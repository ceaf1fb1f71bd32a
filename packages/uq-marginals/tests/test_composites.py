import math
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from uq import marginals as m
from uq.core import InputError, load, save
from uq.marginals.testing import check_marginal

DATA = np.random.default_rng(0).gamma(3, 2, 300)
KERNELS = {
    "gaussian": stats.norm(),
    "box": stats.uniform(-(3**0.5), 12**0.5),
    "triangle": stats.triang(0.5, -(6**0.5), 24**0.5),
    "epanechnikov": stats.beta(2, 2, -(5**0.5), 20**0.5),
}
SAVED = [
    *(m.KDE(DATA, kernel=kernel) for kernel in KERNELS),
    m.KDE(DATA, 0.1, bounds=(0, 5)),
    m.KDE([0, 0.5, 30, 1e4], 1, "epanechnikov", weights=[1, 2, 3, 4]),
    m.Mixture([m.Normal(), m.Gumbel(9, 0.5)], [0.3, 0.7]),
    m.Mixture([m.Uniform(0, 1), m.Uniform(2, 4), m.Exponential(rate=1)]),
    m.Mixture([m.Poisson(2), m.Binomial(30, 0.7)]),
    m.Mixture([m.Constant(0.5), m.Poisson(3)], [1, 3]),
    m.Gamma(shape=2, rate=1).affine(5, 2),
    m.Weibull(scale=1, shape=2).affine(scale=-3),
    m.Poisson(3).affine(0.1, 0.1),
    m.Poisson(1).truncate(499.5, 510),
    m.Geometric(1e-7).truncate(lower=1000),
    m.Discrete([0.1, 0.2, 0.7]).truncate(0.15),
    m.from_scipy(stats.skewnorm(3, loc=1)),
    m.from_scipy(stats.hypergeom(50, 20, 10)),
    m.from_scipy(stats.Normal(mu=1, sigma=2)),
    m.from_scipy(stats.rv_discrete(values=([1.5, 4], [0.25, 0.75]))),
]


@pytest.mark.parametrize("dist", SAVED, ids=lambda dist: str(dist)[:70])
def test_composites_pass_the_checker_and_are_saved(dist, tmp_path):
    check_marginal(dist)
    save(dist, tmp_path / "dist.uq")
    assert load(tmp_path / "dist.uq") == dist


@pytest.mark.parametrize("n", [7, 5000])
@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kde_is_the_mean_of_its_kernels(kernel, n):
    data = np.random.default_rng(1).normal(size=n)
    dist, levels = m.KDE(data, 0.3, kernel), np.array([1e-6, 1e-3, 0.2, 0.49])
    x = np.concatenate([dist.ppf(levels), dist.isf(levels)])
    t = (x[:, None] - data) / 0.3
    assert_allclose(dist.pdf(x), KERNELS[kernel].pdf(t).mean(axis=1) / 0.3, 1e-9)
    assert_allclose(KERNELS[kernel].cdf(t[:4]).mean(axis=1), levels, 1e-9)
    assert_allclose(KERNELS[kernel].sf(t[4:]).mean(axis=1), levels, 1e-9)
    assert_allclose([dist.mean(), dist.var()], [data.mean(), data.var() + 0.09])


def test_a_gaussian_kde_keeps_its_far_tails():
    data = np.random.default_rng(1).random(20_000)
    x = m.KDE(data, 0.02).isf([1e-10, 1e-30, 1e-100])
    tails = special.ndtr((data - x[:, None]) / 0.02).mean(axis=1)
    assert_allclose(tails, [1e-10, 1e-30, 1e-100], 1e-11)


def test_bandwidth_rules_and_margins_follow_their_formulas():
    data = [0, 1, 2, 3, 4, 5, 6, 100]
    assert_allclose(m.KDE(data).bandwidth, 0.9 * 4 / 1.349 * 8**-0.2)
    assert_allclose(m.KDE(data, "scott").bandwidth, 1.06 * np.std(data, ddof=1) * 8**-0.2)
    assert m.KDE(data, bounds=0.1).support() == (-10, 110)


def test_a_mixture_has_the_moments_of_its_formula():
    dist = m.Mixture([m.Normal(-3, 1), m.Normal(3, 1)])
    assert_allclose([dist.mean(), dist.var(), dist.kurtosis()], [0, 10, -1.62], atol=1e-10)
    assert_allclose(dist.logsf(103), special.log_ndtr(-100) - math.log(2))
    assert_allclose(dist.truncate(0).mean(), stats.foldnorm(3).mean(), 1e-9)


def test_a_cut_count_whose_mass_underflows_keeps_its_ratios():
    masses = m.Poisson(1).truncate(500, 502).pdf([499, 500, 501, 502])
    expected = np.array([0, 1, 1 / 501, 1 / 501 / 502])
    assert_allclose(masses, expected / expected.sum(), 1e-11)


def test_a_users_counting_law_needs_three_methods():
    @dataclass(frozen=True)
    class Die(m.Marginal):
        faces: int
        discrete = True

        def support(self):
            return 1.0, float(self.faces)

        def _pdf(self, x):
            return (x % 1 == 0) / self.faces

        def _cdf(self, x):
            return np.floor(x) / self.faces

    check_marginal(Die(6))
    assert_allclose([Die(6).mean(), Die(6).var()], [3.5, 35 / 12])
    assert_array_equal(Die(6).ppf([0.5, 0.51]), [3, 4])


@pytest.mark.parametrize(
    ("dist", "own"),
    [
        (stats.gamma(2.5, scale=2), m.Gamma(shape=2.5, scale=2)),
        (stats.make_distribution(stats.gamma)(a=2.5) * 2, m.Gamma(shape=2.5, scale=2)),
        (stats.truncate(stats.Normal(), lb=0), m.Normal().truncate(0)),
        (stats.norm, m.Normal()),
        (stats.poisson(4), m.Poisson(4)),
    ],
    ids=["frozen", "new", "truncated", "unfrozen", "discrete"],
)
def test_scipys_distributions_of_both_styles_are_taken(dist, own):
    z = np.array([-3, -0.1, 2, 7, 12])
    wrapped = m.from_scipy(dist)
    assert_allclose(wrapped.from_normal(z), own.from_normal(z), 1e-9)
    assert_allclose([wrapped.var(), wrapped.kurtosis()], [own.var(), own.kurtosis()], 1e-7)


def test_bounds_by_level_may_differ_between_the_tails():
    dist = m.marginal("exponential", rate=1, shift=2, truncate_tails=[0, 0.001])
    assert_allclose(dist.support(), [2, 2 + math.log(1000)])


@pytest.mark.parametrize("dist", [m.Cauchy(0, 1), m.Poisson(3), m.Constant(1)], ids=str)
@pytest.mark.parametrize("kind", ["pdf", "cdf"])
def test_a_plot_shows_the_function(dist, kind, ax):
    x, y = dist.plot(ax, kind).lines[0].get_data()
    assert_allclose(y, getattr(dist, kind)(x))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.KDE([1, np.nan]), "data is nan at row 1"),
        (lambda: m.KDE(DATA, kernel="triangel"), "Did you mean 'triangle'"),
        (lambda: m.KDE(DATA, -1), "bandwidth must be positive"),
        (lambda: m.KDE(DATA, kernel="box", bounds=(500, 600)), "keep nothing"),
        (lambda: m.Mixture([m.Normal(), m.Constant(0)]), "all continuous or all discrete"),
        (lambda: m.Mixture([m.Normal()], [1, 2]), "weights has 2 entries, but 1"),
        (lambda: m.Poisson(3).truncate(0.2, 0.8), "no probability"),
        (lambda: m.from_scipy(stats.gamma), "with its parameters"),
        (lambda: m.from_scipy(stats.gamma(-1)), "one valid value"),
        (lambda: m.from_scipy(stats.multivariate_normal([0, 0])), "one variable"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
