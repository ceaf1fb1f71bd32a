import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq.copulas import Independent
from uq.core import InputError
from uq.marginals import Constant, Gumbel, Lognormal, Normal, Uniform
from uq.transforms import Joint

INPUTS = Joint({"E": Lognormal(1, 0.2), "g": Constant(9.81), "P": Gumbel(10, 2)})


def test_a_list_is_named_by_position():
    assert Joint([Normal(), Normal()]).names == ("x0", "x1")


def test_density_and_cdf_are_products():
    e, p = stats.lognorm(0.2, scale=np.e), stats.gumbel_r(10, 2)
    assert_allclose(INPUTS.pdf([3, 9.81, 12]), [e.pdf(3) * p.pdf(12)])
    assert_allclose(INPUTS.cdf([3, 9.81, 12]), [e.cdf(3) * p.cdf(12)])
    assert INPUTS.pdf([-3, 9.81, 12]) == 0


def test_far_scores_of_a_gumbel_map_there_and_back():
    inputs, x = Joint([Gumbel.from_moments(10, 2)]), [[70.2240628084], [327.087001104]]
    assert_allclose(inputs.from_normal([8.5, 20]), x, 1e-11)
    assert_allclose(inputs.to_normal(x), [[8.5], [20]], 1e-11)


@given(st.floats(-30, 30), st.floats(-30, 30))
def test_normal_scores_round_trip_to_thirty_sigma(a, b):
    assert_allclose(INPUTS.to_normal(INPUTS.from_normal([a, 0, b])), [[a, 0, b]], 1e-11, 1e-13)


def test_a_constant_keeps_its_column():
    x = INPUTS.sample(4, "lhs", rng=0)
    assert_array_equal(x[:, 1], 9.81)
    assert_array_equal(INPUTS.to_uniform(x)[:, 1], 0.5)
    assert_array_equal(np.sort(np.floor(4 * INPUTS.to_uniform(x)[:, 0])), range(4))


def test_a_data_frame_is_matched_by_name():
    frame = pd.DataFrame({"P": [12.0], "E": [3.0], "g": [9.81]})
    assert_array_equal(INPUTS.to_normal(frame), INPUTS.to_normal([3, 9.81, 12]))


def test_a_value_that_rounding_pushed_past_a_bound_is_accepted():
    assert Joint([Uniform(-np.pi, np.pi)]).check_support([3.1416]) == 3.1416


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Joint({}), "empty"),
        (lambda: Joint({"a": 3.0}), "input 'a' must be a marginal"),
        (lambda: Joint([Normal()], Independent(2)), "joins 2 variables, but there are 1"),
        (lambda: INPUTS.check_support([[1, 9.81, 0], [-1, 9.81, 0]]), "row 1 of x: input 'E'"),
        (lambda: INPUTS.sample(4, "sobol", scramble=False), "maps to infinity for input 'P'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
