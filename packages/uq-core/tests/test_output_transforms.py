import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from uq.core import InputError
from uq.core.surrogates import OutputTransform, fit_transformed

Y = np.geomspace(0.2, 30, 25)
RATES = st.sampled_from([-6, -1.5, -1e-4, 0, 1e-4, 0.7, 2, 6])


def with_power(power):
    log = OutputTransform.spanning(Y, logarithm=True)
    return replace(log, rate=power * log.width)


@pytest.mark.parametrize("power", [-1, 0, 0.5, 1, 2])
def test_a_power_is_that_of_box_and_cox(power):
    middle, width = math.sqrt(0.2 * 30), math.log(150)
    assert_allclose(
        with_power(power).forward(Y), special.boxcox(Y / middle, power) / width, 0, 1e-13
    )


@given(RATES, st.booleans(), st.sampled_from([1e-19, -1.0, 1e12]))
def test_the_inverse_undoes_it_and_is_monotone_and_finite_far_beyond(rate, logarithm, unit):
    transform = replace(OutputTransform.spanning(unit * Y, logarithm), rate=rate)
    assert_allclose(transform.inverse(transform.forward(unit * Y)), unit * Y, 1e-9)
    steps = np.diff(transform.inverse(np.linspace(-50, 50, 2001))) * (transform.sign or 1)
    assert np.isfinite(steps).all()
    assert steps.min() >= 0


@pytest.mark.parametrize("power", [1 - 1e-9, 1, 1 + 1e-9])
def test_the_power_one_is_a_straight_line_through_zero(power):
    transform = with_power(power)
    t = transform.forward(Y)
    assert_allclose(transform.inverse(2 * t[0] - t[-1]), 2 * 0.2 - 30, 1e-6)


def test_noise_in_the_logarithm_raises_the_mean_as_for_a_lognormal():
    noisy = OutputTransform(sign=1, scatter=0.3)
    assert_allclose(noisy.expected(np.array([2.0])), math.exp(2 + 0.3**2 / 2), 1e-5)
    assert_allclose(noisy.slope(np.array([2.0])), math.exp(2 + 0.3**2 / 2), 1e-5)


@pytest.mark.parametrize(
    ("output", "name"),
    [
        (np.exp, "log"),
        (lambda x: -np.exp(x), "log"),
        (np.square, "power 0.5"),
        (np.reciprocal, "power -1"),
    ],
)
def test_auto_finds_the_transform_that_makes_a_line(output, name):
    x = np.linspace(1, 3, 20)

    def line(t):
        return None, np.mean((np.polyval(np.polyfit(x, t, 1), x) - t) ** 2)

    assert str(fit_transformed("auto", output(x)[:, None], line)[0][0]) == name
    assert fit_transformed("auto", x[:, None], line)[0] == ()


@pytest.mark.parametrize("wrong", [0, -1])
def test_a_logarithm_of_mixed_signs_names_the_row(wrong):
    with pytest.raises(InputError, match=f"row 2 is {wrong} .* transform='auto'"):
        fit_transformed("log", np.array([[1.0], [2], [wrong], [3]]), print)
