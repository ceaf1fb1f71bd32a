"""The analyses of a study whose inputs have labels, atoms or whole numbers."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.core import write_table

pytestmark = pytest.mark.usefixtures("quick_results")

# The offsets have no trend in the order of the labels. Their variance is 2/3.
OFFSETS = {"alu": 0, "brass": 2, "steel": 1}
INPUTS = """
inputs.a.family = "normal"
inputs.material = { family = "categorical", labels = ["alu", "brass", "steel"] }
"""
DATA = 'data = { file = "table.csv", outputs = ["y"] }\n'


@pytest.fixture
def study(uq_run):
    points = zip(stats.norm.ppf((np.arange(240) + 0.5) / 240), [*OFFSETS] * 80, strict=True)
    rows = "".join(f"{a},{label},{a + OFFSETS[label]}\n" for a, label in points)
    Path("table.csv").write_text("a,material,y\n" + rows)
    return uq_run


def test_the_methods_on_the_runs_see_no_order(study):
    methods = "[[sensitivity]]\nmethod = 'given_data'\n[[sensitivity]]\nmethod = 'correlation'"
    found = study(INPUTS + DATA + methods).results["outputs"]["y"]["sensitivity"]
    assert_allclose(found["given_data"]["first"]["material"], 0.4, atol=0.03)
    assert_allclose(found["correlation"]["pearson"]["material"], 0.4**0.5, atol=0.03)


def test_a_failure_probability_under_inferred_labels_has_an_interval(study):
    found = study(DATA + "reliability.fails_when = 'y > 3'").results["outputs"]["y"]["reliability"]
    low, high = found["interval"]
    assert 0.02 < low < stats.norm.sf([1, 2, 3]).mean() < high < 0.15


def test_a_label_cannot_be_compared(study):
    done = study(INPUTS + DATA + "reliability.fails_when = 'y > 3 and material > 1'")
    assert "'material' is a category" in done.err


def test_a_label_may_be_known_in_each_measurement(study):
    text = INPUTS + DATA + "calibration = { file = 'm.csv', sigma = 1 }"
    found = study(text, {"m.csv": "material,y\nbrass,3\nsteel,2\n"}).results["calibration"]
    assert_allclose(found["parameters"]["a"]["mean"], 2 / 3, atol=0.06)


def test_a_label_may_be_learnt(study):
    done = study(INPUTS + DATA + "calibration = { file = 'm.csv', sigma = 1 }", {"m.csv": "y\n3\n"})
    likelihoods = stats.norm(list(OFFSETS.values()), 2**0.5).pdf(3)
    shares = done.results["calibration"]["categories"]["material"]
    assert_allclose([shares[each] for each in OFFSETS], likelihoods / likelihoods.sum(), atol=0.05)
    assert "brass" in Path("out/posterior.csv").read_text()


def test_form_works_on_an_inferred_input_that_was_rounded_to_whole_numbers(uq_run):
    load = np.round(stats.norm(100, 20).ppf((np.arange(400) + 0.5) / 400))
    other = np.random.default_rng(0).random(400)
    write_table("table.csv", ["load", "other", "y"], np.column_stack([load, other, 2 * load]))
    done = uq_run(DATA + "reliability = { fails_when = 'y > 280', method = 'form' }")
    assert_allclose(done.results["outputs"]["y"]["reliability"]["beta"], 2, atol=0.05)
