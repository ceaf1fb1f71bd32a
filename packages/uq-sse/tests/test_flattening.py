from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from uq.marginals import Gumbel, Lognormal, Uniform
from uq.sse import SSE
from uq.transforms import Joint

INPUTS = Joint([Uniform(-1, 2), Gumbel(0, 0.5), Lognormal(0, 0.3)])


def model(x):
    return np.abs(x[:, 0] - x[:, 1]) * x[:, 2] + (x[:, 0] > 1) * np.sin(2 * x[:, 2])


def patchwork(tree, domain, rng):
    """Cut into three at random, then cut the middle part along another axis."""
    axis, other = rng.permutation(3)[:2]
    lower, upper = domain.box.lower[axis], domain.box.upper[axis]
    cuts = lower + (upper - lower) * (np.array([0.3, 0.7]) + rng.uniform(-0.1, 0.1, 2))
    first, middle, last = domain.box.split(axis, *cuts)
    return [*middle.split(other), last, first]


def fit(seed, **options):
    x = INPUTS.sample(400, "lhs", rng=seed)
    return SSE.fit(INPUTS, x, model(x), rng=seed, **options)


@settings(max_examples=10)
@given(
    st.integers(0, 10**6), st.sampled_from([None, "published"]), st.sampled_from([None, patchwork])
)
def test_flattened_prediction_equals_the_sum_of_the_expansions(seed, preset, partition):
    sse, x = fit(seed, preset=preset, partition=partition), INPUTS.sample(20_000, rng=1)
    assert_allclose(sse.predict(x), sse.tree.predict(x), 1e-10, 1e-10)
    assert_allclose(sse.y - sse.predict(sse.x), sse.tree.residuals, 0, 1e-10)


@pytest.mark.parametrize("partition", [None, patchwork])
def test_exact_moments_and_indices_agree_with_large_samples(partition):
    sse = fit(0, partition=partition, degree=range(3))
    y = sse.predict(INPUTS.sample(2**19, "sobol", rng=0))
    assert_allclose([sse.mean(), sse.var()], [y.mean(), y.var()], 1e-3)
    # One far point of a heavy tail throws a single estimate, so take the median of five.
    sample = partial(stats.sobol_indices, func=lambda x: sse.predict(x.T), dists=INPUTS.marginals)
    estimates = [sample(n=2**17, rng=seed) for seed in range(5)]
    first, total = np.median([(e.first_order, e.total_order) for e in estimates], axis=0)
    assert_allclose(sse.sobol().first, first, 0, 2e-3)
    assert_allclose(sse.sobol().total, total, 0, 2e-3)
