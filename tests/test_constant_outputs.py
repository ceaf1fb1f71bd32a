"""A surrogate of an output that varies only by rounding has no Sobol' indices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.blend import Blend
from uq.core import UQWarning, write_table
from uq.kriging import Kriging
from uq.marginals import Uniform
from uq.pce import PCE
from uq.sse import SSE
from uq.study import run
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


@pytest.mark.parametrize("method", [PCE, SSE, Kriging, Blend])
def test_a_balance_that_is_only_rounding_has_no_indices_but_a_tiny_output_has(method):
    inputs = Joint([Uniform(0, 1)] * 2)
    x = inputs.sample(30, "lhs", 0)
    a, b = np.exp(3 * x.T)
    surrogate = method.fit(inputs, x, np.column_stack([(a + b) - a - b, 1e-19 * x @ [1, 2]]))
    with pytest.warns(UQWarning, match="does not vary"):
        found = surrogate.sobol()
    assert_allclose([found.first, found.total], [[[0, 0.2], [0, 0.8]]] * 2, 0, 0.01)
    assert np.isfinite(found.total_interval).all()


def test_a_study_asks_for_no_more_runs_of_a_balance_that_is_only_rounding(tmp_path, recwarn):
    a, b = np.random.default_rng(0).random((2, 40))
    table = np.column_stack([a, b, (a + b) - a - b])
    write_table(tmp_path / "runs.csv", ["a", "b", "balance"], table)
    (tmp_path / "s.toml").write_text('data = { file = "runs.csv", outputs = ["balance"] }')
    page = (run(tmp_path / "s.toml").folder / "report.html").read_text(encoding="utf-8")
    assert any("apart from rounding errors" in str(each.message) for each in recwarn)
    assert ", apart from rounding errors." in page
    assert "Add runs" not in page
