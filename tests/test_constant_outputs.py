"""A surrogate of an output that varies only by rounding has no Sobol' indices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.blend import Blend
from uq.core import UQWarning
from uq.kriging import Kriging
from uq.marginals import Uniform
from uq.pce import PCE
from uq.sse import SSE
from uq.transforms import Joint


@pytest.mark.parametrize("method", [PCE, SSE, Kriging, Blend])
def test_a_conserved_total_has_no_indices_but_a_small_variation_has(method):
    inputs = Joint([Uniform(0, 1)] * 2)
    x = inputs.sample(30, "lhs", 0)
    y = np.column_stack([1000 + 2.5e-12 * np.sin(3 * x[:, 0]), 1e9 + x @ [1, 2]])
    surrogate = method.fit(inputs, x, y)
    with pytest.warns(UQWarning, match="does not vary"):
        found = surrogate.sobol(2)
    assert_allclose([found.first, found.total], [[[0, 0.2], [0, 0.8]]] * 2, 0, 0.01)
