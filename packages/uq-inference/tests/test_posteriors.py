import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from uq.copulas import GaussianCopula
from uq.core import InputError, UQWarning, load, save
from uq.inference import FamilyLikelihood, GaussianLikelihood, Posterior, compare, posterior
from uq.marginals import Beta, Constant, Gamma, Normal, Uniform
from uq.transforms import Joint

MATRIX, DATA = np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([0.3, 1.1, 1.6])
LINE = GaussianLikelihood(lambda x: x @ MATRIX.T, DATA, 0.4)
PRIOR = Joint({"a": Normal(), "b": Normal()})
COUNTS = np.array([3, 5, 2, 4, 6])


def line(rho=0.0):
    prior = np.array([[1, rho], [rho, 1]])
    cov = np.linalg.inv(np.linalg.inv(prior) + MATRIX.T @ MATRIX / 0.16)
    evidence = stats.multivariate_normal(cov=MATRIX @ prior @ MATRIX.T + 0.16 * np.eye(3))
    joint = Joint({"a": Normal(), "b": Normal()}, GaussianCopula(rho))
    return LINE, joint, cov @ MATRIX.T @ DATA / 0.16, cov.diagonal() ** 0.5, evidence.logpdf(DATA)


CONJUGATE = {
    "normal": line(),
    "dependent normal": line(0.7),
    "beta-binomial": (
        FamilyLikelihood("binomial", [7], n=20),
        Joint([Beta(2, 3)]),
        stats.beta(9, 16).mean(),
        stats.beta(9, 16).std(),
        stats.betabinom(20, 2, 3).logpmf(7),
    ),
    "gamma-poisson": (
        FamilyLikelihood("poisson", COUNTS),
        Joint([Gamma(shape=2, rate=1)]),
        22 / 6,
        22**0.5 / 6,
        special.gammaln(22) - 22 * np.log(6) - special.gammaln(COUNTS + 1).sum(),
    ),
}


@pytest.mark.parametrize("method", ["smc", "mcmc", "importance"])
@pytest.mark.parametrize("problem", CONJUGATE)
def test_conjugate_problems_give_their_closed_forms(problem, method):
    likelihood, prior, mean, std, evidence = CONJUGATE[problem]
    found = posterior(likelihood, prior, method, 0)
    assert_allclose((found.mean() - mean) / std, 0, atol=0.1)
    assert_allclose(found.std(), std, 0.06)
    if method == "mcmc":
        assert (found.log_evidence, found.chains.converged) == (None, True)
    else:
        assert abs(found.log_evidence - evidence) < 4 * found.log_evidence_std < 0.3


@pytest.mark.parametrize("method", ["smc", "importance"])
def test_the_error_of_the_evidence_is_its_scatter(method):
    found = [posterior(LINE, PRIOR, method, seed, 8000) for seed in range(40)]
    misses = [(each.log_evidence - line()[-1]) / each.log_evidence_std for each in found]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.5


def test_smc_weighs_two_modes():
    def likelihood(x):
        near = (stats.norm(centre, 0.15).logpdf(x).sum(axis=1) for centre in (-2, 2))
        return np.logaddexp(np.log(0.3) + next(near), np.log(0.7) + next(near))

    found = posterior(likelihood, Joint([Uniform(-5, 5)] * 2), rng=0)
    assert np.mean(found.sample(5000, 0)[:, 0] > 0) == pytest.approx(0.7, abs=0.05)
    assert found.log_evidence == pytest.approx(np.log(0.01), abs=0.25)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("smc", {}),
        ("mcmc", {}),
        ("importance", {"proposal": Joint([Normal(0.8, 0.3), Normal(2, 1e-3)])}),
    ],
)
def test_calls_stay_in_the_support_and_the_budget_and_logs_may_be_huge(method, options):
    seen = []
    prior = Joint([Uniform(0, 1), Uniform(1.99, 2.01) if options else Constant(2)])
    found = posterior(
        lambda x: seen.append(x) or 5 * x[:, 0] - 1e6, prior, method, 0, 20_000, **options
    )
    points = np.vstack(seen)
    assert found.calls == len(points) <= 20_000
    assert (points[:, 0].min() >= 0, points[:, 0].max() <= 1) == (True, True)
    assert found.mean()[0] == pytest.approx(1 / (1 - np.exp(-5)) - 0.2, abs=0.03)


def test_a_starved_method_says_so():
    with pytest.warns(UQWarning, match="did not converge"):
        found = posterior(
            lambda x: -1e8 * np.sum((x - 1) ** 2, axis=1), PRIOR, rng=0, max_calls=200
        )
    assert "NOT CONVERGED" in str(found)


def test_predictive_samples_hold_the_noise():
    found = posterior(LINE, PRIOR, rng=0)
    variances = (MATRIX @ found.cov() @ MATRIX.T).diagonal()
    assert_allclose(found.predictive(LINE.model, 20_000, 0).var(axis=0), variances, 0.02)
    assert_allclose(found.predictive(LINE, 20_000, 0).var(axis=0), variances + 0.16, 0.04)


def test_models_are_compared_by_evidence():
    found = {"free": posterior(LINE, PRIOR, rng=0), "tied": posterior(LINE, line(-0.9)[1], rng=0)}
    expected = special.softmax(np.log([0.2, 0.8]) + np.array([line()[-1], line(-0.9)[-1]]))
    assert_allclose(
        compare(found, priors={"tied": 0.8, "free": 0.2}).probabilities, expected, atol=0.04
    )
    with pytest.raises(InputError, match="has no evidence"):
        compare([posterior(LINE, PRIOR, "mcmc", 0)])


def test_a_posterior_repeats_saves_and_plots(tmp_path, ax):
    found = posterior(LINE, PRIOR, rng=3)
    save(found, tmp_path / "p.uq")
    assert_array_equal(
        load(tmp_path / "p.uq").sample(9, 0), posterior(LINE, PRIOR, rng=3).sample(9, 0)
    )
    assert found.plot(ax).shape == (2, 2)


def test_a_plugins_method(plugin):
    def grid(target, rng):
        z = np.random.default_rng(0).normal(size=(20_000, target.dim))
        logs = target(z)
        facts = {"ess": 1, "calls": target.calls, "converged": True, "reason": ""}
        return Posterior(
            prior=target.prior,
            x=target.to_physical(z),
            log_weights=logs,
            log_likelihoods=logs,
            **facts,
        )

    plugin(uq_posterior_methods={"plain": grid})
    assert_allclose(posterior(LINE, PRIOR, "plain").mean(), line()[2], atol=0.03)


def test_an_impossible_likelihood_is_refused_and_runs_are_kept():
    with pytest.raises(InputError, match="likelihood is 0 at all") as caught:
        posterior(lambda x: np.full(len(x), -np.inf), PRIOR)
    assert caught.value.x.shape == (2000, 2)
