import pytest
from numpy.testing import assert_allclose

from uq.copulas import Independent
from uq.copulas.testing import check_copula
from uq.core import InputError


@pytest.mark.parametrize("dim", [1, 3])
def test_independence_passes_the_checker(dim):
    check_copula(Independent(dim))


def test_the_checker_catches_a_wrong_density():
    class Wrong(Independent):
        def _logpdf(self, u):
            return u[:, 0]

    with pytest.raises(AssertionError, match="Jacobian"):
        check_copula(Wrong(2))


def test_the_cdf_is_the_product():
    assert_allclose(Independent(2).cdf([0.5, 0.2]), [0.1])


def test_a_level_outside_the_cube_is_refused():
    with pytest.raises(InputError, match=r"u\[0, 1\] is 1.5"):
        Independent(2).pdf([0.5, 1.5])
