import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from uq.core import InputError
from uq.sampling import design
from uq.sampling.testing import check_sampler

METHODS = ["mc", "lhs", "sobol", "halton"]


@pytest.mark.parametrize("method", METHODS)
def test_built_in_samplers_pass_the_checker(method):
    check_sampler(method)


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (lambda n, dim, rng: rng.random((n, dim)) ** 2, "octant"),
        (lambda n, dim, rng: np.random.default_rng().random((n, dim)), "seed"),
        (lambda n, dim, rng: rng.random((dim, n)), "must return shape"),
        (lambda n, dim, rng: rng.random((n, dim)) + 1, r"must lie in \[0, 1\]"),
    ],
)
def test_the_checker_catches_a_faulty_sampler(sampler, message):
    with pytest.raises((AssertionError, InputError), match=message):
        check_sampler(sampler)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (100, 1), (3, 3)])
def test_a_design_has_its_shape_and_stays_off_the_faces(method, shape):
    u = design(*shape, method, rng=0)
    assert u.shape == shape
    assert 0 < u.min() <= u.max() < 1


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_fixes_a_design(method):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (design(8, 2, method, rng=seed) for seed in (0, 0, 1))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@given(st.integers(1, 300), st.integers(1, 5), st.integers(0, 2**32))
def test_a_latin_hypercube_has_one_point_in_each_stratum(n, dim, seed):
    strata = np.sort(np.floor(design(n, dim, "lhs", seed) * n), axis=0)
    assert_array_equal(strata, np.tile(np.arange(n)[:, None], dim))


def test_eight_plain_sobol_points_are_the_eighths():
    u = design(8, 5, "sobol", scramble=False)
    assert_array_equal(np.sort(8 * u, axis=0), np.tile(np.arange(8)[:, None], 5))


def test_plain_halton_points_are_the_radical_inverses():
    expected = [[1 / 2, 1 / 3], [1 / 4, 2 / 3], [3 / 4, 1 / 9]]
    assert_allclose(design(3, 2, "halton", scramble=False, skip=1), expected)


def test_a_plugin_sampler_gets_its_options(plugin):
    plugin(uq_samplers={"level": lambda n, dim, rng, at=0.5: np.full((n, dim), at)})
    assert_array_equal(design(1, 2, "level", at=0.25), [[0.25, 0.25]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"method": "sobol", "scrambled": False}, "Did you mean 'scramble'"),
        ({"n": -1}, "n must be a whole number"),
        ({"n": 10**12}, "the limit is"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        design(**{"n": 4, "dim": 2} | arguments)
