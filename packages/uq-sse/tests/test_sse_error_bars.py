"""The error bars of a fit that is nearly exact."""

import numpy as np
import pytest

from uq.marginals import Uniform
from uq.sse import SSE
from uq.transforms import Joint


@pytest.mark.parametrize("seed", range(4))
def test_the_bars_are_of_the_size_of_the_held_out_errors(seed):
    inputs = Joint([Uniform(0, 1)] * 2)
    x = inputs.sample(30, "lhs", seed)
    y = np.sin(5 * x[:, 0]) + x[:, 1]
    sse = SSE.fit(inputs, x, y)
    bars = sse.predict(inputs.sample(100, rng=9), return_std=True)[1]
    assert bars.max() < 3 * np.abs(y - sse.error.held_out).max()
