import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from uq.copulas import GaussianCopula
from uq.core import InputError, UQWarning, load, save
from uq.inference import FamilyLikelihood, GaussianLikelihood, posterior
from uq.marginals import Categorical, Gamma, Normal, Uniform
from uq.transforms import Joint

MATRIX, DATA = np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([0.3, 1.1, 1.6])
LINE = GaussianLikelihood(lambda x: x @ MATRIX.T, DATA, 0.3)
PRIOR = Joint({"a": Normal(), "b": Normal()})


@pytest.mark.parametrize("seed", range(3))
def test_a_line_in_a_thousand_calls(seed, tmp_path):
    save(posterior(lambda x: LINE(x) - 5000, PRIOR, "ssle", seed, 1000), tmp_path / "p.uq")
    found, cov = load(tmp_path / "p.uq"), np.linalg.inv(np.eye(2) + MATRIX.T @ MATRIX / 0.09)
    evidence = stats.multivariate_normal(cov=MATRIX @ MATRIX.T + 0.09 * np.eye(3)).pdf(DATA)
    mean, grid = cov @ MATRIX.T @ DATA / 0.09, np.linspace(0.3, 1, 8)
    assert found.calls <= 1000
    assert np.exp(found.log_evidence + 5000) == pytest.approx(evidence, 0.02)
    assert_allclose(found.mean(), mean, atol=0.01)
    assert_allclose(found.cov(), cov, 0.1)
    assert_allclose(
        found.marginal("b", grid), stats.norm(mean[1], cov[1, 1] ** 0.5).pdf(grid), atol=0.1
    )
    assert_allclose(found.sample(5000, 0).std(axis=0), cov.diagonal() ** 0.5, 0.08)
    assert 0 <= found.negative < 0.05


def test_poisson_counts_with_a_gamma_prior():
    counts = np.array([3, 5, 2, 4, 6])
    found = posterior(
        FamilyLikelihood("poisson", counts), Joint([Gamma(shape=2, rate=1)]), "ssle", 0
    )
    evidence = special.gammaln(22) - 22 * np.log(6) - special.gammaln(counts + 1).sum()
    assert_allclose(
        [*found.mean(), *found.std(), found.log_evidence], [22 / 6, 22**0.5 / 6, evidence], 1e-3
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_two_modes_get_their_weights(seed):
    def likelihood(x):
        near = (stats.norm(centre, 0.4).logpdf(x).sum(axis=1) for centre in (-2, 2))
        return np.logaddexp(np.log(0.3) + next(near), np.log(0.7) + next(near))

    found = posterior(likelihood, Joint([Uniform(-5, 5)] * 2), "ssle", seed)
    assert np.mean(found.sample(5000, 0)[:, 0] > 0) == pytest.approx(0.7, abs=0.02)
    assert found.log_evidence == pytest.approx(np.log(0.01), abs=0.03)


def test_a_peak_too_sharp_for_the_budget_is_not_passed_as_converged():
    with pytest.warns(UQWarning, match="did not converge"):
        posterior(
            lambda x: -5e3 * np.sum((x - 0.7) ** 2, axis=1), Joint([Normal()] * 3), "ssle", 0, 1500
        )


def test_dependent_priors_are_refused():
    with pytest.raises(InputError, match="independent priors"):
        posterior(LINE, Joint([Normal()] * 2, GaussianCopula(0.5)), "ssle")


def test_a_categorical_parameter_is_refused_before_any_run():
    prior = Joint({"a": Normal(), "law": Categorical(["linear", "cubic", "sine"])})
    with pytest.raises(InputError, match="categorical parameter 'law'"):
        posterior(lambda x: pytest.fail("the likelihood was run"), prior, "ssle", 0)
