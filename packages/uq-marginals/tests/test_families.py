import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.marginals import Constant, Gumbel, Lognormal, Normal, Uniform
from uq.marginals.testing import check_marginal

TWINS = [
    (Uniform(-1, 3), stats.uniform(-1, 4)),
    (Normal(2, 3), stats.norm(2, 3)),
    (Lognormal(1, 0.5), stats.lognorm(0.5, scale=np.e)),
    (Gumbel(10, 2), stats.gumbel_r(10, 2)),
]


@pytest.mark.parametrize("dist", [Constant(2), *(dist for dist, _ in TWINS)], ids=str)
def test_every_family_passes_the_checker(dist):
    check_marginal(dist)


@pytest.mark.parametrize(("dist", "twin"), TWINS)
def test_families_agree_with_scipy(dist, twin):
    p = np.linspace(0.01, 0.99, 14)
    for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        assert_allclose(getattr(dist, name)(twin.ppf(p)), getattr(twin, name)(twin.ppf(p)), 1e-12)
    assert_allclose([dist.ppf(p), dist.isf(p)], [twin.ppf(p), twin.isf(p)], 1e-12)
    moments = dist.mean(), dist.var(), dist.skewness(), dist.kurtosis()
    assert_allclose(moments, twin.stats("mvsk"), 1e-12)


def test_a_far_upper_tail_keeps_its_digits():
    assert_allclose(Lognormal(0, 0.149).sf(6.68), 1.6458720667e-37, 1e-10)


def test_gumbel_goes_to_its_moments_and_back():
    assert_allclose([Gumbel(10, 2).mean(), Gumbel(10, 2).std()], [11.15443133, 2.56509966], 1e-8)
    back = Gumbel.from_moments(11.15443133, 2.56509966)
    assert_allclose([back.loc, back.scale], [10, 2], 1e-8)
