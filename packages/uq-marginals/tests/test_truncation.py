import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from uq.core import InputError
from uq.marginals import Gumbel, Lognormal, Normal, Uniform
from uq.marginals.testing import check_marginal


@pytest.mark.parametrize(
    "dist",
    [
        Normal(50, 1).truncate(3, 4),
        Gumbel(0, 1).truncate(lower=900),
        Lognormal(0, 1).truncate(1, 9),
    ],
    ids=str,
)
def test_truncated_marginals_pass_the_checker(dist):
    check_marginal(dist)


def test_a_cut_whose_mass_underflows_still_builds():
    dist = Normal(50, 1).truncate(3, 4)
    assert_allclose(dist.mean(), 3.97828137, 1e-8)
    sample = dist.sample(1000, rng=0)
    assert 3 <= sample.min() < sample.max() <= 4


def test_half_normal_moments():
    dist = Normal().truncate(lower=0)
    assert_allclose([dist.mean(), dist.std()], [0.79788456, 0.60281027], 1e-8)


def test_a_sliver_of_a_wide_uniform_keeps_its_digits():
    assert Uniform(0, 1e12).truncate(0.25, 2).ppf(0.5) == 1.125


@given(st.floats(-60, 60), st.floats(1e-6, 10), st.floats(0.01, 0.99))
@pytest.mark.slow
def test_the_cdf_of_a_cut_normal_agrees_with_mpmath(lower, width, share):
    upper, x = lower + width, lower + share * width
    with mpmath.workdps(1000):
        a, b, c = (mpmath.ncdf(each) for each in (lower, x, upper))
        expected = float((b - a) / (c - a))
    assert_allclose(Normal().truncate(lower, upper).cdf(x), expected, 1e-10)


def test_tails_are_cut_at_their_level():
    assert_allclose(Normal().truncate_tails(0.025).support(), [-1.959963985, 1.959963985])


@pytest.mark.parametrize(
    ("bounds", "message"), [((2, 1), "lower < upper"), ((-np.inf, -1), "no probability")]
)
def test_an_empty_cut_is_refused(bounds, message):
    with pytest.raises(InputError, match=message):
        Lognormal(0, 1).truncate(*bounds)
