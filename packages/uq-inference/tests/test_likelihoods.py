import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from uq.core import InputError, ModelError, UQWarning
from uq.inference import FamilyLikelihood, GaussianLikelihood, compare, maximum_likelihood
from uq.inference.family_formulas import FORMULAS
from uq.marginals import Binomial, Normal
from uq.transforms import Joint

T = np.linspace(0, 1, 12)
MATRIX = np.column_stack([np.ones(12), T])
DATA = 1 + 2 * T + np.random.default_rng(0).normal(0, 0.1, 12)
COV = 0.01 * np.exp(-np.abs(T - T[:, None]) * 5)
SAMPLE = np.random.default_rng(1).gamma(3, 2, 200)


def line(x):
    return x @ MATRIX.T


@pytest.mark.parametrize(
    ("options", "extra", "cov"),
    [
        ({"sigma": 0.1}, [], 0.01),
        ({"sigma": 1 + T}, [], (1 + T) ** 2),
        ({"covariance": 1 + T}, [], 1 + T),
        ({"covariance": COV}, [], COV),
        ({"sigma": "infer"}, [1e-3], 1e-6),
        ({"sigma": "infer", "covariance": COV}, [3], 9 * COV),
        ({"sigma": "infer", "groups": [0] * 6 + [1] * 6}, [2, 3], [4] * 6 + [9] * 6),
    ],
)
def test_gaussian_errors_are_scipys(options, extra, cov):
    expected = stats.multivariate_normal(1 + 3 * T, cov).logpdf([DATA, DATA + 0.1])
    assert_allclose(GaussianLikelihood(line, DATA, **options)([[1, 3, *extra]]), expected[0])
    repeated = GaussianLikelihood(line, [DATA, DATA + 0.1], **options)
    assert_allclose(repeated([[1, 3, *extra]]), expected.sum())
    drawn = repeated.simulate([[1, 3, *extra]] * 20_000, 0)
    assert_allclose(drawn.var(axis=0), stats.multivariate_normal(T, cov).cov.diagonal(), 0.05)


def test_gaps_repeats_and_impossible_sigmas():
    likelihood = GaussianLikelihood(lambda x: x[:, 0], [1, np.nan, 3], "infer")
    assert_allclose(likelihood([[2, 1], [2, 0]]), [2 * stats.norm.logpdf(1), -np.inf])
    with pytest.raises(ModelError, match="gives 12 outputs"):
        GaussianLikelihood(line, [1, 2], 1)([[0, 0]])
    with pytest.raises(InputError, match="positive definite"):
        GaussianLikelihood(line, DATA, covariance=np.ones((12, 12)))


@pytest.mark.parametrize(
    "family", [f for f in FORMULAS if f is not Binomial], ids=lambda family: family.__name__
)
@given(st.lists(st.floats(0.3, 4), min_size=3, max_size=3))
def test_a_familys_formula_is_its_density(family, row):
    likelihood = FamilyLikelihood(family, [1, 2, 5])
    own = row[: len(likelihood.names)]
    assert_allclose(likelihood([own]), likelihood.distribution(own).logpdf([1, 2, 5]).sum())
    assert likelihood([np.negative(own)]) == -np.inf


@pytest.mark.parametrize("unit", [1e-19, 1, 1e12])
def test_maximum_likelihood_is_least_squares(unit):
    found = maximum_likelihood(
        GaussianLikelihood(line, DATA * unit, 0.1 * unit), [unit / 2, unit / 2]
    )
    assert_allclose(found.x / unit, np.linalg.lstsq(MATRIX, DATA)[0], 1e-5)
    assert_allclose(found.covariance / unit**2, 0.01 * np.linalg.inv(MATRIX.T @ MATRIX), 1e-4)


def test_the_mode_of_a_posterior_is_a_ridge_regression():
    found = maximum_likelihood(GaussianLikelihood(line, DATA, 1), prior=Joint([Normal()] * 2))
    precision = MATRIX.T @ MATRIX + np.eye(2)
    assert_allclose(found.x, np.linalg.solve(precision, MATRIX.T @ DATA), 1e-5)
    assert_allclose(found.standard_errors, np.linalg.inv(precision).diagonal() ** 0.5, 1e-4)


def test_families_with_fixed_parameters():
    found = maximum_likelihood(FamilyLikelihood("gamma", SAMPLE), [1, 1])
    assert_allclose(found.x, stats.gamma.fit(SAMPLE, floc=0)[::2], 1e-4)
    known = maximum_likelihood(FamilyLikelihood("normal", SAMPLE, sigma=2), [0])
    assert_allclose([known.x, known.standard_errors], [[SAMPLE.mean()], [2 / 200**0.5]], 1e-5)


def test_bounds_hold_and_several_starts_find_the_higher_peak():
    seen = []

    def peaks(x):
        seen.append(x)
        return np.logaddexp(-20 * (x[:, 0] - 1) ** 2, 2 - 20 * (x[:, 0] - 4) ** 2) + x[:, 1]

    found = maximum_likelihood(peaks, [1, 0], bounds=[(0, 5), (None, 1)], starts=4)
    assert_allclose(found.x, [4, 1], 1e-4)
    assert (np.vstack(seen) <= [5, 1]).all()
    assert "on the bound of x1" in str(found)


def test_parameters_that_the_data_leave_open_are_named():
    with pytest.warns(UQWarning, match="do not determine x0, x1"):
        found = maximum_likelihood(lambda x: -((x[:, 0] + x[:, 1] - 1) ** 2), [0, 0])
    assert np.isinf(found.standard_errors).all()


@pytest.mark.parametrize(
    ("criterion", "penalties"),
    [
        ("aic", [4, 2]),
        ("aicc", [4 + 12 / 197, 2 + 4 / 198]),
        ("bic", np.log(200) * np.array([2, 1])),
    ],
)
def test_information_criteria(criterion, penalties):
    fits = {
        "normal": maximum_likelihood(FamilyLikelihood("normal", SAMPLE), [1, 1]),
        "exponential": maximum_likelihood(FamilyLikelihood("exponential", SAMPLE), [1]),
    }
    laws = stats.norm(SAMPLE.mean(), SAMPLE.std()), stats.expon(0, SAMPLE.mean())
    expected = np.add([-2 * law.logpdf(SAMPLE).sum() for law in laws], penalties)
    found = compare(fits, criterion)
    assert_allclose(found.values, expected)
    assert_allclose(found.probabilities, special.softmax(-expected / 2), 1e-4)
    assert found.best == "normal" == str(found).splitlines()[1].split()[0]


def test_a_binomial_and_a_family_without_a_formula():
    expected = [stats.binom(9, 0.3).logpmf([2, 4]).sum(), -np.inf, -np.inf]
    assert_allclose(FamilyLikelihood("binomial", [2, 4])([[9, 0.3], [3, 0.3], [9, 2]]), expected)
    expected = [stats.rayleigh(0, 2).logpdf([2, 4]).sum(), -np.inf]
    assert_allclose(FamilyLikelihood("rayleigh", [2, 4])([[2], [-1]]), expected)
