"""Studies of a simulator with noise: y = 2 a + noise, with a standard normal input and noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.core import write_table

pytestmark = pytest.mark.usefixtures("quick_results")

STUDY = """
inputs.a.family = "normal"
data = { file = "noisy.csv", outputs = ["y"] }
reliability.fails_when = "y > 6"
"""


@pytest.mark.parametrize("replicates", [1, 4])
def test_the_answers_include_the_noise_and_no_more_runs_are_advised(uq_run, replicates):
    sites = 400 // replicates
    a = np.repeat(stats.norm.ppf((np.arange(sites) + 0.5) / sites), replicates)
    y = 2 * a + 2 * np.random.default_rng(0).normal(size=400)
    write_table("noisy.csv", ["a", "y"], np.column_stack([a, y]))
    done = uq_run(STUDY)
    found, exact = done.results["outputs"]["y"], stats.norm(0, 8**0.5)
    assert_allclose(found["noise_share"], 0.5, atol=0.06)
    assert abs(found["std"] - exact.std()) < found["std_margin"] < 0.4
    assert_allclose(found["quantiles"]["0.95"], exact.ppf(0.95), rtol=0.08)
    low, high = found["reliability"]["interval"]
    assert low < exact.sf(6) < high < 10 * low
    assert not done.results["warnings"]


def test_the_noise_of_two_outputs_keeps_its_correlation(uq_run):
    rng = np.random.default_rng(0)
    a, common, own = rng.normal(size=(3, 400))
    write_table(
        "noisy.csv", ["a", "y", "z"], np.column_stack([a, a + common, a + common + own / 2])
    )
    text = STUDY.replace('["y"]', '["y", "z"]').replace("y > 6", "y > 2 and z < 1")
    found = uq_run(text + "surrogate.method = 'pce'").results["outputs"]["y"]["reliability"]
    exact = stats.multivariate_normal(cov=[[2, -2], [-2, 2.25]]).cdf([-2, 1])
    assert exact / 2.5 < found["pf"] < 2.5 * exact
