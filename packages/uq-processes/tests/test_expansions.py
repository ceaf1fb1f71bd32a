import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq.core import InputError, UQWarning, load, save
from uq.marginals import Gumbel, Lognormal, Uniform
from uq.processes import KarhunenLoeve, Spectral, Translation, estimate_spectrum

LINE, T = np.linspace(-1, 1, 401), np.arange(128) * 0.25
EIGENVALUES = np.array([1.14931, 0.39094, 0.15705])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


def exponential(s, t):
    return np.exp(-np.abs(s - t))


def bell(w):
    return np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(
    ("grid", "weights"), [(LINE, None), (np.sin(LINE * np.pi / 2)[::-1], None), (NODES, WEIGHTS)]
)
def test_the_exponential_kernel_has_its_eigenvalues_on_any_grid(grid, weights):
    assert_allclose(
        KarhunenLoeve(exponential, grid, weights=weights).eigenvalues[:3], EIGENVALUES, atol=3e-5
    )


def test_a_separable_field_has_the_products(ax):
    axis = LINE[::16]
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    field = KarhunenLoeve(lambda s, t: exponential(s, t).prod(axis=-1), (axis, axis), terms=3)
    assert_allclose(field.eigenvalues, EIGENVALUES[0] * EIGENVALUES[[0, 1, 1]], 0.005)
    cloud = KarhunenLoeve(lambda s, t: exponential(s, t).prod(axis=-1), points, terms=3)
    assert_allclose(cloud.eigenvalues, field.eigenvalues, 0.05)
    assert (field.sample(2).shape, cloud.sample(2).shape) == ((2, 26, 26), (2, 676))
    assert cloud.plot(ax).collections


@given(st.floats(0.3, 0.99))
def test_the_fewest_modes_keep_the_variance_and_their_coefficients_are_inputs(share):
    process = KarhunenLoeve(exponential, LINE[::8], variance=share, mean=3)
    assert process.eigenvalues[:-1].sum() < 2 * share <= process.eigenvalues.sum() + 1e-12
    x = process.inputs.sample(4, rng=0)
    assert_allclose(process.coefficients(process.paths(x)), x, atol=1e-9)


def test_paths_have_the_covariance():
    grid = LINE[::40]
    paths = KarhunenLoeve(exponential, grid).sample(40_000, 0)
    assert_allclose(np.cov(paths.T), exponential(grid, grid[:, None]), atol=0.03)


@pytest.mark.parametrize("n", [94, 95, 96])
def test_all_modes_rebuild_the_data(n):
    data = np.random.default_rng(n).normal(size=(n, 95)).cumsum(axis=1)
    process = KarhunenLoeve.from_paths(data)
    assert_allclose(process.paths(process.coefficients(data)), data, atol=1e-10, rtol=0)
    assert_allclose(process.eigenvalues[:5], np.linalg.eigvalsh(np.cov(data.T))[::-1][:5])


def test_a_kernel_that_is_no_covariance_is_refused():
    with pytest.raises(InputError, match="not positive semidefinite"):
        KarhunenLoeve(lambda s, t: 1.0 * (np.abs(s - t) < 0.5), LINE)


def test_a_translation_has_its_marginal_and_the_lognormal_correlation(tmp_path):
    gaussian = Spectral(lambda w: 9 * bell(w), T)
    process = Translation(gaussian, Lognormal(0, 0.8))
    paths = process.sample(3000, 0)
    assert stats.kstest(paths[:, ::16].ravel(), stats.lognorm(0.8).cdf).pvalue > 0.01
    assert_allclose(
        process.correlation(), np.expm1(0.64 * np.exp(-(T**2) / 2)) / np.expm1(0.64), atol=1e-8
    )
    assert_allclose(process.inverse(paths), gaussian.sample(3000, 0), atol=1e-9)
    save(process, tmp_path / "p.uq")
    assert_array_equal(load(tmp_path / "p.uq").sample(3000, 0), paths)


def test_each_variable_may_have_its_own_marginal():
    gaussian = Spectral(lambda w: bell(w)[:, None, None] * [[1, 0.7], [0.7, 1]], T)
    process = Translation(gaussian, [Uniform(0, 1), stats.norm()])
    expected = 0.7 * np.sqrt(3 / np.pi)
    assert process.correlation()[0, 0, 1] == pytest.approx(expected)
    assert np.corrcoef(process.sample(2000, 0).reshape(-1, 2).T)[0, 1] == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize("marginal", [Gumbel(0, 1), Uniform(0, 1), Lognormal(0, 0.7)])
def test_itam_gives_back_the_spectrum(marginal):
    def target(w):
        return 2 / np.pi / (1 + w**2) ** 2

    process = Translation.from_spectrum(target, T, marginal)
    w, found = estimate_spectrum(process.sample(6000, 0), T)
    assert process.error < 0.02
    assert_allclose(found / marginal.var(), target(w), atol=0.04)


def test_itam_gives_back_a_correlation_that_is_not_stationary():
    grid = np.linspace(0.2, 1, 20)
    process = Translation.from_correlation(np.minimum, grid, Lognormal(0, 0.5))
    expected = np.minimum.outer(grid, grid) / np.sqrt(np.outer(grid, grid))
    assert_allclose(process.correlation(), expected, atol=1e-4)
    assert_allclose(
        np.corrcoef(process.paths(process.inputs.sample(50_000, rng=0)).T), expected, atol=0.02
    )


def test_a_correlation_that_no_translation_has_is_reported():
    with pytest.warns(UQWarning, match="no translation"):
        process = Translation.from_correlation(lambda s, t: np.cos(s - t), T[:30], Lognormal(0, 1))
    assert not process.converged
