import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

from uq.core import InputError
from uq.marginals import Constant, Gumbel, Lognormal, Normal, Uniform
from uq.pce import Basis
from uq.pce.terms import Truncation, count_terms, list_terms
from uq.transforms import Joint


def polynomials(basis, x):
    return basis.matrix(x, np.arange(basis.degree + 1)[:, None])


def test_a_uniform_input_gets_legendre_polynomials():
    x, k = np.linspace(-1, 1, 9), np.arange(21)
    expected = special.eval_legendre(k, x[:, None]) * np.sqrt(2 * k + 1)
    assert_allclose(
        polynomials(Basis.of(Joint([Uniform(2, 6)]), 20), 4 + 2 * x), expected, 0, 1e-11
    )


@pytest.mark.parametrize(
    ("dist", "variable"),
    [(Normal(1e12, 1e9), "physical"), (Lognormal(-40, 0.3), "log"), (Gumbel(0, 1), "normal")],
)
def test_a_normal_variable_gets_hermite_polynomials(dist, variable):
    z, k = np.linspace(-3, 3, 7), np.arange(16)
    expected = special.eval_hermitenorm(k, z[:, None]) / np.sqrt(special.factorial(k))
    basis = Basis.of(Joint([dist]), 15, variable)
    assert_allclose(polynomials(basis, dist.from_normal(z)), expected, 1e-9, 1e-9)


@pytest.mark.parametrize(
    "dist", [Gumbel(10, 2), Lognormal(0, 0.3), Normal().truncate(1, 9)], ids=str
)
@pytest.mark.parametrize("levels", [(0, 1), (0, 0.25), (0.5, 0.5625), (0.99, 1)])
def test_polynomials_are_orthonormal_on_any_interval(dist, levels):
    basis = Basis.of(Joint([dist]), 5).restrict([levels[0]], [levels[1]])

    def products(x):
        row = polynomials(basis, x)
        return row.T @ row * dist.pdf(x) / (levels[1] - levels[0])

    ends = dist.from_normal(np.clip(special.ndtri(levels), -14, 14))
    assert_allclose(integrate.quad_vec(products, *ends, epsabs=1e-10)[0], np.eye(6), 0, 1e-8)


def test_a_constant_supports_no_degree():
    basis = Basis.of(Joint([Constant(2), Normal()]), 3)
    assert basis.limits == (0, 3)
    with pytest.raises(InputError, match="degrees in terms"):
        basis.matrix([2, 0], [[1, 0]])


@given(st.lists(st.integers(0, 5), min_size=1, max_size=4), st.integers(0, 5), st.data())
def test_terms_are_those_that_brute_force_finds(limits, degree, data):
    q, most = data.draw(st.sampled_from([0.4, 0.75, 1.0])), data.draw(st.integers(1, 4))
    expected = [
        term
        for term in itertools.product(*(range(limit + 1) for limit in limits))
        if sum(k**q for k in term) <= degree**q + 1e-9 and np.count_nonzero(term) <= most
    ]
    assert sorted(map(tuple, list_terms(Truncation(tuple(limits), q, most), degree))) == expected


def test_terms_are_counted_without_listing_them():
    assert count_terms(Truncation((10,) * 100, 1.0, 100), 10) == math.comb(110, 10)
