"""The diagnostics of chains beside ArviZ."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.inference import mcmc

DENSITIES = {
    "normal": lambda x: -np.sum(x**2, axis=1) / 2,
    "heavy": lambda x: -2 * np.sum(np.log1p(x**2), axis=1),
    "two modes": lambda x: -np.sum((np.abs(x) - 2.5) ** 2, axis=1) / 2,
}


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:the chains have not mixed")
@pytest.mark.parametrize("move", ["adaptive_metropolis", "componentwise"])
@pytest.mark.parametrize("density", DENSITIES)
@pytest.mark.parametrize("steps", [902, 6000])
def test_rhat_and_effective_sizes(density, move, steps):
    import arviz

    chains = mcmc(DENSITIES[density], np.random.default_rng(0).normal(size=(4, 3)), steps, move, 0)
    # Whether ArviZ counts draws that tie with a quantile depends on rounding, so part the ties.
    noise = np.random.default_rng(1).normal(0, 1e-9, chains.samples.shape)
    chains = replace(chains, samples=chains.samples + noise)
    data = chains.to_arviz()

    def values(found):
        return [float(found[name]) for name in chains.names]

    assert_allclose(chains.rhat(), values(arviz.rhat(data)), 1e-6)
    for kind in ("bulk", "tail", "mean"):
        assert_allclose(chains.ess(kind), values(arviz.ess(data, method=kind)), 0.02)
