"""The main job, through the installed command."""

import json
import shutil
import subprocess
import sysconfig

import numpy as np
import pytest
from numpy.testing import assert_allclose

from problems import EXAMPLES, TRUSS, TRUSS_DATA, finite_element_truss, truss_runs
from uq.core import read_table
from uq.pce import PCE
from uq.reliability import failure_probability

UQ = shutil.which("uq", path=sysconfig.get_path("scripts"))
TOTALS = [0.371, 0.013, 0.371, 0.013, 0.005, 0.037, 0.077, 0.077, 0.037, 0.005]
needs_data = pytest.mark.skipif(not TRUSS_DATA.exists(), reason="the UQLab truss data are absent")


def deflection_of(study, out):
    subprocess.run([UQ, "run", study, "--out", out], check=True)
    answers = json.loads((out / "results.json").read_text())["outputs"]["deflection"]
    assert_allclose(answers["mean"], -0.0794, 0.002)
    assert_allclose(answers["std"], 0.0111, 0.01)
    assert_allclose(
        [answers["sobol"]["total"][name] for name in TRUSS.inputs.names], TOTALS, 0, 0.01
    )
    return answers


def exact_moments():
    """Return the mean and the standard deviation from the closed form of `problems.truss`."""
    weights = np.array([[36, 100, 140, 140, 100, 36], np.sqrt(8) * np.array([1, 3, 5, 5, 3, 1])])
    loads = 5e4 * weights.sum(axis=1)
    # For a lognormal X of variation 0.1, the mean of 1 / X is 1.01 over that of X.
    flexibilities = 1.01**2 / (2.1e11 * np.array([2e-3, 1e-3]))
    products = np.outer(flexibilities, flexibilities) * np.where(np.eye(2), 1.01**2, 1)
    square = np.sum(products * (np.outer(loads, loads) + 7.5e3**2 * weights @ weights.T))
    return -loads @ flexibilities, np.sqrt(square - (loads @ flexibilities) ** 2)


def test_the_example_gives_the_reference_values(tmp_path):
    answers = deflection_of(EXAMPLES / "truss" / "study.toml", tmp_path)
    assert answers["surrogate"]["error"]["cv"] < 1e-3
    for name, exact in zip(("mean", "std"), exact_moments(), strict=True):
        assert abs(answers[name] - exact) < answers[f"{name}_margin"] < 2e-5


@needs_data
@pytest.mark.parametrize(("method", "limit"), [("pce", 1e-4), ("sse", 2e-4)])
@pytest.mark.slow
def test_the_outside_runs_give_the_reference_values(tmp_path, method, limit):
    inputs = (EXAMPLES / "truss" / "study.toml").read_text().partition("[model]")[0]
    (tmp_path / "study.toml").write_text(f"""{inputs}
        [data]
        file = '{TRUSS_DATA / "runs.csv"}'
        validation = '{TRUSS_DATA / "validation.csv"}'
        outputs = ["deflection"]
        [surrogate]
        method = "{method}"
    """)
    answers = deflection_of(tmp_path / "study.toml", tmp_path)
    assert answers["surrogate"]["method"] == method
    assert answers["surrogate"]["error"]["validation"] <= limit


@needs_data
def test_the_example_model_gives_the_outside_runs_back():
    table = read_table(TRUSS_DATA / "runs.csv").values
    assert_allclose(
        np.apply_along_axis(finite_element_truss(), 1, table[:, :-1]), table[:, -1], 1e-8
    )


def test_the_example_model_agrees_with_virtual_work():
    x, y = TRUSS.runs(20)
    assert_allclose(np.apply_along_axis(finite_element_truss(), 1, x), y, 1e-11)


@pytest.mark.skipif(not TRUSS_DATA.exists(), reason="the outside truss runs are absent")
@pytest.mark.slow
def test_the_interval_from_the_outside_runs_holds_the_true_failure_probability():
    x, y = truss_runs()[0]
    surrogate = PCE.fit(TRUSS.inputs, x, y + 0.12)
    found = failure_probability(surrogate, TRUSS.inputs, "importance", 0)
    truth = np.mean(TRUSS.model(TRUSS.inputs.sample(2 * 10**6, rng=0)) < -0.12)
    assert truth / 2 < found.interval[0] < truth < found.interval[1] < 2 * truth


@pytest.mark.slow
def test_the_demo_is_the_example(tmp_path):
    subprocess.run([UQ, "demo"], cwd=tmp_path, check=True)
    assert (tmp_path / "uq-demo" / "study-results" / "report.html").exists()
    for name in ("study.toml", "truss.py"):
        assert (tmp_path / "uq-demo" / name).read_text() == (EXAMPLES / "truss" / name).read_text()


@needs_data
def test_the_table_alone_gives_answers_whose_margins_hold_the_reference(tmp_path):
    options = ["--output", "deflection", "--fails-when", "deflection < -0.12", "--out", tmp_path]
    subprocess.run([UQ, "fit", TRUSS_DATA / "runs.csv", *options], check=True)
    found = json.loads((tmp_path / "results.json").read_text())["outputs"]["deflection"]
    assert abs(found["mean"] + 0.0794) < found["mean_margin"] < 0.002
    assert abs(found["std"] - 0.0111) < found["std_margin"] < 0.002
    assert found["reliability"]["interval"][0] < 1.5e-3 < found["reliability"]["interval"][1]
