import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.copulas import (
    Blocks,
    GaussianCopula,
    Independent,
    Pair,
    StudentCopula,
    Vine,
    nearest_correlation,
)
from uq.copulas.testing import check_copula
from uq.core import InputError, load, save

CORR = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
BLOCKS = Blocks({(0, 3, 4): GaussianCopula(CORR, "spearman"), (2, 1): Pair("gumbel", 1.5)}, 6)
U = np.array([[0.2, 0.7, 0.5], [0.01, 0.05, 0.9], [0.9, 1, 0.99]])


@pytest.mark.parametrize(
    "copula",
    [
        GaussianCopula(CORR),
        GaussianCopula(0.8),
        StudentCopula(CORR, 3.5),
        StudentCopula(0, 1),
        BLOCKS,
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_the_checker_passes_and_the_copula_is_saved(copula, tmp_path, ax):
    check_copula(copula)
    save(copula, tmp_path / "copula.uq")
    assert load(tmp_path / "copula.uq") == copula
    assert_allclose(copula.plot(ax, n=5).collections[0].get_offsets(), copula.sample(5, 0)[:, :2])


@pytest.mark.parametrize(
    ("copula", "margin", "joint"),
    [
        (GaussianCopula(CORR), stats.norm(), stats.multivariate_normal(cov=CORR, seed=0)),
        (StudentCopula(CORR, 4), stats.t(4), stats.multivariate_t(shape=CORR, df=4, seed=0)),
    ],
)
def test_density_and_cdf_agree_with_scipy(copula, margin, joint):
    x = np.minimum(margin.ppf(U), 1e4)
    assert_allclose(copula.logpdf(U[:2]), joint.logpdf(x[:2]) - margin.logpdf(x[:2]).sum(axis=1))
    options = {"maxpts": 10**5} if isinstance(copula, StudentCopula) else {}
    assert_allclose(copula.cdf(U), joint.cdf(x, **options), 0, 3e-5)


def test_a_spearman_matrix_gives_the_published_linear_one():
    corr = GaussianCopula(CORR, "spearman").corr
    assert_allclose(corr[np.triu_indices(3, 1)], [0.5176, -0.3129, 0.2091], 0, 5e-5)
    assert_allclose(GaussianCopula(0.5, "kendall").corr[0, 1], 0.5**0.5)


def test_a_student_copula_meets_a_spearman_matrix():
    u = StudentCopula(CORR, 2, "spearman").inverse_rosenblatt(
        stats.qmc.Sobol(3, rng=0).random(2**16)
    )
    assert_allclose(np.corrcoef(u.T), CORR, 0, 3e-4)


def test_the_nearest_correlation_is_highams():
    bad = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    with pytest.raises(InputError, match=r"not positive definite.*nearest_correlation"):
        GaussianCopula(bad)
    assert_allclose(nearest_correlation(bad)[0], [1, 0.7607, 0.1573], 0, 5e-5)
    assert GaussianCopula(bad, nearest=True) == GaussianCopula(nearest_correlation(bad))


def test_fits_find_the_parameters():
    assert_allclose(GaussianCopula.fit(GaussianCopula(CORR).sample(4000, 0)).corr, CORR, 0, 0.04)
    fitted = StudentCopula.fit(StudentCopula(CORR, 4).sample(4000, 0))
    assert_allclose([fitted.df / 10, *fitted.corr[0]], [0.4, *CORR[0]], 0, 0.06)


def test_blocks_multiply_their_densities_and_know_their_groups():
    u = BLOCKS.sample(5, rng=0)
    parts = GaussianCopula(CORR, "spearman").pdf(u[:, [0, 3, 4]]) * Pair("gumbel", 1.5).pdf(
        u[:, 1:3]
    )
    assert_allclose(BLOCKS.pdf(u), parts)
    assert BLOCKS.groups() == [(0, 3, 4), (1, 2), (5,)]
    assert_allclose(
        BLOCKS.subset([4, 5, 0]).cdf([0.3, 0.5, 0.6]), BLOCKS.cdf([0.6, 1, 1, 1, 0.3, 0.5]), 1e-4
    )


def test_a_fit_finds_the_blocks_even_those_with_no_correlation():
    fitted = dict(Blocks.fit(BLOCKS.sample(1500, rng=0)).blocks)
    assert (type(fitted[0, 3, 4]), fitted[1, 2].family, len(fitted)) == (
        GaussianCopula,
        "gumbel",
        2,
    )
    assert Blocks.fit(StudentCopula(0, 2).sample(1000, rng=0)).groups() == [(0, 1)]
    assert Blocks.fit(Independent(8).sample(500, rng=0)).independent


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GaussianCopula([[1, 0.5], [0.4, 1]]), r"corr\[0, 1\] is 0.5, which differs"),
        (lambda: GaussianCopula([[0.9, 0], [0, 1]]), "diagonal must be 1"),
        (lambda: GaussianCopula([[1, np.nan], [np.nan, 1]]), r"is nan, but a correlation"),
        (lambda: GaussianCopula(0.5, "pearsons"), "unknown kind"),
        (lambda: StudentCopula(0.5, 0), "df must lie between"),
        (lambda: Blocks({(0, 1): Independent(2), (1, 2): Independent(2)}), "1 is in two blocks"),
        (lambda: Blocks({(0, 1, 2): Independent(2)}), "needs a copula of 3"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("seed", range(3))
def test_weak_normal_dependence_is_not_taken_for_a_vine(seed):
    # Fitting its 15 correlations lowers the mean log density by a chi-square over 2 n.
    truth = GaussianCopula(0.4 + 0.6 * np.eye(6))
    fitted, new = Blocks.fit(truth.sample(150, rng=seed)), truth.sample(5000, rng=9)
    assert [type(each) for _, each in fitted.blocks] == [GaussianCopula]
    assert np.mean(truth.logpdf(new) - fitted.logpdf(new)) < stats.chi2(15).ppf(0.999) / 300


def test_one_sided_tail_dependence_gets_a_vine():
    truth = Vine.dvine(range(5), [[Pair("clayton", 2)] * 4])
    assert [type(each) for _, each in Blocks.fit(truth.sample(150, rng=0)).blocks] == [Vine]
