import inspect
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq import marginals as m
from uq.core import InputError, UQWarning, load, save
from uq.marginals.testing import check_marginal

TWINS = [
    (m.Uniform(-1, 3), stats.uniform(-1, 4)),
    (m.Normal(2, 3), stats.norm(2, 3)),
    (m.Lognormal(1, 0.5), stats.lognorm(0.5, scale=np.e)),
    (m.LogUniform(0.5, 40), stats.loguniform(0.5, 40)),
    (m.Beta(2, 5, 1, 3), stats.beta(2, 5, 1, 2)),
    (m.Beta(0.5, 0.8), stats.beta(0.5, 0.8)),
    (m.Beta(40, 90), stats.beta(40, 90)),
    (m.StudentT(6, 1, 2), stats.t(6, 1, 2)),
    (m.ChiSquare(5), stats.chi2(5)),
    (m.Rayleigh(2), stats.rayleigh(0, 2)),
    (m.Maxwell(2), stats.maxwell(0, 2)),
    (m.Gumbel(10, 2), stats.gumbel_r(10, 2)),
    (m.GumbelMin(10, 2), stats.gumbel_l(10, 2)),
    (m.Logistic(1, 2), stats.logistic(1, 2)),
    (m.Laplace(1, 2), stats.laplace(1, 2)),
    (m.Cauchy(1, 2), stats.cauchy(1, 2)),
    (m.Levy(1, 2), stats.levy(1, 2)),
    (m.Exponential(rate=4), stats.expon(0, 0.25)),
    (m.Gamma(shape=2.5, rate=4), stats.gamma(2.5, 0, 0.25)),
    (m.Gamma(shape=0.3, scale=2), stats.gamma(0.3, 0, 2)),
    (m.Gamma(shape=80, scale=2), stats.gamma(80, 0, 2)),
    (m.Weibull(scale=3, shape=1.7), stats.weibull_min(1.7, 0, 3)),
    (m.Weibull(scale=3, shape=25), stats.weibull_min(25, 0, 3)),
    (m.Frechet(scale=3, shape=6), stats.invweibull(6, 0, 3)),
    (m.Pareto(scale=3, shape=6), stats.pareto(6, 0, 3)),
    (m.GEV(loc=1, scale=2, shape=0.2), stats.genextreme(-0.2, 1, 2)),
    (m.GEV(loc=1, scale=2, shape=0), stats.gumbel_r(1, 2)),
    (m.GEV(loc=1, scale=2, shape=-0.3), stats.genextreme(0.3, 1, 2)),
    (m.GEVMin(loc=3, scale=1.5, shape=-0.5), stats.weibull_min(2, 0, 3)),
    (m.Triangular(lower=1, mode=2, upper=5), stats.triang(0.25, 1, 4)),
    (m.Triangular(lower=1, mode=1, upper=5), stats.triang(0, 1, 4)),
    (m.Triangular(lower=1, mode=5, upper=5), stats.triang(1, 1, 4)),
    (m.InverseGaussian(mu=2, shape=5), stats.invgauss(0.4, 0, 5)),
    (m.Binomial(40, 0.3), stats.binom(40, 0.3)),
    (m.Geometric(0.2), stats.geom(0.2)),
    (m.NegativeBinomial(3, 0.2), stats.nbinom(3, 0.2, 3)),
    (m.Poisson(30.5), stats.poisson(30.5)),
    (
        m.Discrete([7, 1, 2], [0.25, 0.35, 0.4]),
        stats.rv_discrete(values=([1, 2, 7], [0.35, 0.4, 0.25])),
    ),
]
DISTS = [dist for dist, _ in TWINS]
WITH_MOMENTS = [d for d in DISTS if not isinstance(d, m.Cauchy | m.Levy | m.Discrete)]


@pytest.mark.parametrize("dist", [m.Constant(2), *DISTS], ids=str)
def test_every_family_passes_the_checker_and_is_saved(dist, tmp_path):
    check_marginal(dist)
    save(dist, tmp_path / "dist.uq")
    assert load(tmp_path / "dist.uq") == dist


@pytest.mark.parametrize(("dist", "twin"), TWINS, ids=map(str, DISTS))
def test_families_agree_with_scipy(dist, twin):
    p = np.linspace(0.011, 0.99, 14)
    x = twin.ppf(p)
    for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        theirs = getattr(twin, name.replace("pdf", "pmf") if dist.discrete else name)
        assert_allclose(getattr(dist, name)(x), theirs(x), 1e-11, 1e-14, err_msg=name)
    if isinstance(dist, m.StudentT):  # The oldest SciPy's t quantiles are coarser than its cdf.
        assert_allclose([twin.cdf(dist.ppf(p)), twin.sf(dist.isf(p))], [p, p], 1e-11)
    else:
        assert_allclose([dist.ppf(p), dist.isf(p)], [twin.ppf(p), twin.isf(p)], 1e-11)
    assert_allclose(dist.support(), twin.support())
    if not isinstance(dist, m.Cauchy | m.Levy):
        moments = dist.mean(), dist.var(), dist.skewness(), dist.kurtosis()
        assert_allclose(moments, twin.stats(moments="mvsk"), 1e-9, 1e-12)


@pytest.mark.parametrize("dist", WITH_MOMENTS, ids=str)
def test_its_own_moments_give_a_family_back(dist):
    extras = {"Beta": ["lower", "upper"], "StudentT": ["df"], "Triangular": ["mode"]}
    names = extras.get(type(dist).__name__, ["shape"] * isinstance(dist, m.GEV | m.GEVMin))
    back = type(dist).from_moments(dist.mean(), dist.std(), **{n: getattr(dist, n) for n in names})
    assert_allclose(back.ppf([0.1, 0.5, 0.9]), dist.ppf([0.1, 0.5, 0.9]), 1e-9)


@pytest.mark.parametrize(
    "family", [m.Weibull, m.Frechet, m.Pareto, m.Gamma, m.LogUniform, m.InverseGaussian]
)
@given(st.floats(-19, 12), st.floats(-5, 0.5))
def test_moments_are_met_in_any_units_and_at_any_variation(family, exponent, variation):
    mean, std = 10**exponent, 10 ** (exponent + variation)
    dist = family.from_moments(mean, std)
    assert_allclose([dist.mean(), dist.std()], [mean, std], 1e-9)


def test_a_gev_is_found_from_its_location_too():
    dist = m.GEV.from_moments(10, 2, loc=9.3)
    assert_allclose(stats.genextreme(-dist.shape, 9.3, dist.scale).stats(), [10, 4], 1e-6)


@pytest.mark.parametrize("dist", [d for d in DISTS if d.discrete], ids=str)
def test_the_quantile_of_an_atoms_own_level_is_that_atom(dist):
    x = np.unique(dist.ppf(np.linspace(0.001, 0.999, 200)))
    assert_array_equal(dist.ppf(dist.cdf(x)), x)
    assert_array_equal(dist.isf(dist.sf(x)), x)
    assert_array_equal(dist.pdf(x + 0.5), 0)


def test_a_far_upper_tail_keeps_its_digits():
    assert_allclose(m.Lognormal(0, 0.149).sf(6.68), 1.6458720667e-37, 1e-10)


def test_gumbel_goes_to_its_moments_and_back():
    dist = m.Gumbel(10, 2)
    assert_allclose([dist.mean(), dist.std()], [11.15443133, 2.56509966], 1e-8)
    back = m.Gumbel.from_moments(11.15443133, 2.56509966)
    assert_allclose([back.loc, back.scale], [10, 2], 1e-8)


def test_moments_that_diverge_are_infinite_or_come_with_a_warning():
    assert (
        m.Levy(0, 1).mean() == m.StudentT(2).var() == m.Pareto(scale=1, shape=2).var() == math.inf
    )
    with pytest.warns(UQWarning, match="has no mean"):
        assert math.isnan(m.Cauchy(0, 1).mean())


@pytest.mark.parametrize(
    "build",
    [
        lambda: m.Normal(3, 0),
        lambda: m.Uniform(3, 3),
        lambda: m.Gumbel(3, 0),
        lambda: m.Binomial(3, 1),
        lambda: m.Normal().truncate(3, 3),
        lambda: m.Weibull.from_moments(3, 0),
        lambda: m.Lognormal.fit([3, 3, 3]),
        lambda: m.KDE([3, 3]),
        lambda: m.select([3, 3]).best,
    ],
)
def test_zero_spread_gives_a_constant_with_a_warning(build):
    with pytest.warns(UQWarning, match="constant 3"):
        assert build() == m.Constant(3)


def test_help_shows_the_parameters():
    assert list(inspect.signature(m.Gamma).parameters) == ["shape", "rate", "scale"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.Gamma(shape=1, rate=1, scale=1), "either rate or scale"),
        (lambda: m.Beta.from_moments(0.5, 0.6), "std below 0.5"),
        (lambda: m.Beta.from_moments(5, 1), "between lower=0 and upper=1"),
        (lambda: m.Exponential.from_moments(2, 1), "with std 2"),
        (lambda: m.Binomial.from_moments(3, 1), r"nearest is Binomial\(n=4"),
        (lambda: m.Cauchy.from_moments(0, 1), "no mean"),
        (lambda: m.StudentT.from_moments(0, 1), "Give df"),
        (lambda: m.Gumbel.from_moments(1), "needs a std"),
        (lambda: m.Triangular.from_moments(0, 1, lower=-9), "lower from -2.82843 to -1.41421"),
        (lambda: m.Triangular(lower=0, mode=2, upper=1), "lower <= mode <= upper"),
        (lambda: m.Binomial(2.5, 0.5), "whole number"),
        (lambda: m.Geometric(1.5), r"must lie in \[0, 1\]"),
        (lambda: m.Discrete([1, 2], [0.5, 0.7]), "sum to 1.2"),
    ],
)
def test_impossible_parameters_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
