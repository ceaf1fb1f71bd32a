import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from uq import marginals as m
from uq.copulas import GaussianCopula, Pair, Vine
from uq.core import InputError
from uq.transforms import Joint

UNIT, COIN = m.Uniform(0, 1), m.Binomial(1, 0.5)
CLOSED_FORMS = [
    ([m.Normal(1e12, 1e9), m.Normal(0, 1e-19)], lambda r: r, 1e-12),
    ([UNIT, UNIT], lambda r: 6 / math.pi * math.asin(r / 2), 1e-12),
    ([UNIT, m.Normal()], lambda r: r * math.sqrt(3 / math.pi), 1e-12),
    ([m.Lognormal(0, 2), m.Lognormal(3, 2)], lambda r: math.expm1(4 * r) / math.expm1(4), 1e-10),
    ([COIN, m.Normal()], lambda r: r * math.sqrt(2 / math.pi), 1e-12),
    ([COIN, COIN], lambda r: 2 / math.pi * math.asin(r), 1e-5),
]


@pytest.mark.parametrize("rho", [-0.9999, -0.6, 1e-5, 0.3, 0.95, 0.9999])
@pytest.mark.parametrize(("marginals", "formula", "margin"), CLOSED_FORMS)
def test_the_distortion_has_its_closed_form_both_ways(marginals, formula, margin, rho):
    assert_allclose(Joint(marginals, GaussianCopula(rho)).pearson()[0, 1], formula(rho), 0, margin)
    assert_allclose(
        Joint.from_pearson(marginals, formula(rho)).copula.corr[0, 1], rho, 0, 1e3 * margin
    )


@pytest.mark.parametrize(
    "marginals",
    [
        [m.Gamma(shape=1, rate=2), m.ChiSquare(5)],
        [m.Lognormal.from_moments(1, 0.4), m.Normal(1, 0.4)],
        [m.Triangular(lower=0, mode=1, upper=5), m.Beta(0.5, 2)],
        [m.Poisson(2), m.KDE([0, 0.1, 5, 6], 0.3)],
    ],
    ids=["gamma", "lognormal", "kinked", "stepped"],
)
def test_samples_have_the_pearson_correlation_that_was_asked_for(marginals):
    x = Joint.from_pearson(marginals, [[1, 0.6], [0.6, 1]]).sample(2**17, "sobol", rng=0)
    assert_allclose(np.corrcoef(x.T)[0, 1], 0.6, 0, 5e-4)


@given(st.floats(-0.9999, 0.9999))
def test_the_distortion_is_undone(rho):
    marginals = [m.Gumbel(0, 1), m.Weibull(scale=1, shape=0.8)]
    pearson = Joint(marginals, GaussianCopula(rho)).pearson()
    assert_allclose(Joint.from_pearson(marginals, pearson).copula.corr[0, 1], rho, 0, 1e-10)


def test_other_copulas_give_their_correlations_too():
    assert_allclose(Joint([m.StudentT(8)] * 2, Pair("t", 0.6, 8)).pearson()[0, 1], 0.6, 1e-7)
    vine = Vine.dvine(range(3), [[Pair("gaussian", 0.6), Pair("gaussian", -0.5)]])
    assert_allclose(Joint([stats.norm()] * 3, vine).pearson()[0], [1, 0.6, -0.3], 0, 2e-4)


def test_a_data_frame_is_matched_by_name():
    corr = pd.DataFrame(np.eye(3) + 0.5 * np.eye(3)[::-1] * [1, 0, 1], list("bca"), list("bca"))
    assert_allclose(
        Joint.from_pearson(dict.fromkeys("abc", m.Normal()), corr).pearson()[0], [1, 0.5, 0]
    )


def test_a_copula_matrix_that_is_not_definite_is_mended_on_request():
    arguments = [m.Lognormal(0, 1)] * 3, 1.3 * np.eye(3) - 0.3
    with pytest.raises(InputError, match=r"no Gaussian copula gives.*not positive definite"):
        Joint.from_pearson(*arguments)
    assert_allclose(Joint.from_pearson(*arguments, nearest=True).copula.corr[0, 1], -0.5, 1e-6)


@pytest.mark.parametrize(
    ("marginals", "corr", "message"),
    [
        ([m.Lognormal(0, 1)] * 2, -0.5, r"'x0' and 'x1' .* allow -0\.36787944 to 1\.0"),
        ([COIN, m.Normal()], 0.9, r"allow -0\.79788456 to 0\.79788456"),
        ([m.Cauchy(0, 1), UNIT], 0.5, "'x0' has the std inf"),
        ([UNIT, m.Constant(1)], 0.5, "'x1' has the std 0"),
        ([UNIT] * 3, 0.5, "2 rows, but there are 3 inputs"),
    ],
)
def test_correlations_that_cannot_be_had_are_refused(marginals, corr, message):
    with pytest.raises(InputError, match=message):
        Joint.from_pearson(marginals, corr)
