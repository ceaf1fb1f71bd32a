"""MCMC beside emcee, and the evidence of SSLE on random linear problems."""

import warnings

import emcee
import numpy as np
from scipy import stats

from benchmarks.timing import Row, bound, timed
from uq.inference import Chains, GaussianLikelihood, mcmc, posterior
from uq.marginals import Normal
from uq.transforms import Joint

CHAINS, STEPS = 32, 6000


def chains_row(title, precision):
    start = np.random.default_rng(0).normal(size=(CHAINS, 10))

    def density(x):
        return -np.einsum("ni,ni->n", x @ precision, x) / 2

    def by_peer():
        sampler = emcee.EnsembleSampler(CHAINS, 10, density, vectorize=True)
        sampler.run_mcmc(start, STEPS)
        return sampler.get_chain(discard=STEPS // 3).swapaxes(0, 1)

    rates = []
    for work in (lambda: mcmc(density, start, STEPS, rng=0).samples, by_peer):
        seconds, samples = timed(work)
        chains = Chains(samples, samples[..., 0], (), np.ones(CHAINS), True, "", 0, {})
        rates.append(chains.ess().mean() / seconds)
    ratio = rates[0] / rates[1]
    return Row(title, *(f"{rate:.0f}" for rate in rates), f"{ratio:.1f}x", "10x", ratio >= 10)


def evidence_error(seed):
    rng = np.random.default_rng(seed)
    matrix, sigma = rng.normal(size=(4, 2)) + rng.normal(), 10 ** rng.uniform(-1.5, -0.2)
    data = matrix @ rng.normal(size=2) + sigma * rng.normal(size=4)
    exact = stats.multivariate_normal(cov=matrix @ matrix.T + sigma**2 * np.eye(4)).logpdf(data)
    likelihood = GaussianLikelihood(lambda x: x @ matrix.T, data, sigma)
    with warnings.catch_warnings(action="ignore"):
        found = posterior(likelihood, Joint([Normal()] * 2), "ssle", seed, 1000)
    return abs(np.expm1(found.log_evidence - exact)), found.converged


def rows():
    yield chains_row("effective samples a second, 10-D standard normal", np.eye(10))
    cov = 0.9 ** np.abs(np.arange(10) - np.arange(10)[:, None])
    yield chains_row("the same, with neighbours correlated by 0.9", np.linalg.inv(cov))
    errors, converged = np.array([evidence_error(seed) for seed in range(30)]).T
    yield bound("SSLE evidence, 30 random lines, 1000 calls: median error", np.median(errors), 0.02)
    title = f"the worst of the {converged.sum():.0f} that say they converged"
    yield bound(title, errors[converged > 0].max(), 0.02)
    yield bound("the worst of all", errors.max(), 0.02)
