import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from uq.core import InputError, load, save
from uq.marginals import Gumbel, Lognormal, Marginal, Normal, Uniform, marginal
from uq.marginals.testing import check_marginal


@dataclass(frozen=True)
class Power(Marginal):
    a: float

    def support(self):
        return 0.0, 1.0

    def _pdf(self, x):
        return self.a * x ** (self.a - 1)

    def _cdf(self, x):
        return x**self.a


@dataclass(frozen=True)
class Lomax(Marginal):
    a: float
    unit: float = 1.0

    def support(self):
        return 0.0, math.inf

    def _pdf(self, x):
        return self.a / self.unit * (1 + x / self.unit) ** (-self.a - 1)

    def _cdf(self, x):
        return 1 - (1 + x / self.unit) ** -self.a


@pytest.mark.parametrize("dist", [Power(0.4), Power(3), Lomax(6), Lomax(6, 1e-19)], ids=str)
def test_three_methods_are_enough_to_pass_the_checker(dist):
    check_marginal(dist)


def test_the_checker_catches_a_density_that_does_not_match_its_cdf():
    class Wrong(Power):
        def _pdf(self, x):
            return 1.01 * super()._pdf(x)

    with pytest.raises(AssertionError, match="pdf must integrate to cdf"):
        check_marginal(Wrong(2))


def test_fallback_quantiles_match_the_closed_form_deep_into_both_tails():
    p = np.logspace(-100, -0.1, 300)
    assert_allclose(Power(2.5).ppf(p), p**0.4, 1e-11)
    assert_allclose(Lomax(3).isf(p), np.expm1(-np.log(p) / 3), 1e-11)
    assert_allclose(Lomax(3).sf(1e20), 1e-60, 1e-11)


def test_fallback_moments_match_the_closed_form_or_diverge():
    assert_allclose([Power(3).mean(), Power(3).var()], [3 / 4, 3 / 80], 1e-12)
    assert_allclose(Lomax(1.5).mean(), 2, 1e-9)
    assert Lomax(1.5).var() == math.inf


def test_a_registered_family_is_found_by_name_and_saved(plugin, tmp_path):
    plugin(uq_distributions={"power": Power})
    dist = marginal("Power", a=2.0, truncate=[0.5, 1])
    save(dist, tmp_path / "power.uq")
    assert load(tmp_path / "power.uq") == dist
    assert_allclose(dist.mean(), 7 / 9)


@pytest.mark.parametrize("family", [Gumbel, Lognormal, Normal, Uniform])
@given(st.floats(-19, 12), st.floats(1e-3, 3))
def test_from_moments_gives_those_moments_in_any_units(family, exponent, variation):
    mean = 10**exponent
    dist = family.from_moments(mean, variation * mean)
    assert_allclose([dist.mean(), dist.std()], [mean, variation * mean], 1e-11)


def test_values_beyond_the_support_get_the_limits():
    dist, x = Uniform(1, 2), [-np.inf, 0, 3, np.inf]
    assert_array_equal(dist.pdf(x), 0)
    assert_array_equal(dist.cdf(x), [0, 0, 1, 1])
    assert_array_equal(Normal().ppf([0, 1]), [-np.inf, np.inf])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Normal(0, -1), "sigma of Normal must be positive, not -1"),
        (lambda: Normal.from_moments(0, -1), "std of Normal must not be negative"),
        (lambda: Lognormal.from_moments(-1, 1), "mean of Lognormal must be positive"),
        (lambda: Uniform(2, 1), "lower < upper"),
        (lambda: Normal().ppf(1.5), r"must lie in \[0, 1\]"),
        (lambda: Normal().cdf([0, np.nan]), "entry 1 of the argument is NaN"),
        (lambda: marginal("gumble", mean=1, std=1), "Did you mean 'gumbel'"),
        (lambda: marginal("gumbel", mean=1, sdt=1), "unknown parameter of Gumbel 'sdt'"),
        (lambda: marginal("gumbel", mean=1, scale=1), r"either \(loc, scale\) or \(mean, std\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
