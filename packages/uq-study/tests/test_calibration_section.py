import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.core import load, read_table
from uq.marginals import Constant, Normal
from uq.study.analyses.calibration.likelihood import log_likelihood
from uq.study.analyses.calibration.measurements import Measurements
from uq.transforms import Joint

MODEL = "def f(x):\n    return x[:, :1] * [1, 0] + x[:, 1:2] * x[:, 2:] * [1, 2]\n"
START = """
inputs.a.family = "normal"
inputs.b.family = "normal"
inputs.load = { family = "uniform", lower = 0, upper = 4 }
model = { function = "model.py:f", vectorized = true, outputs = ["y", "z"] }
"""
DESIGN = "design.n = 40\n"
SECTION = "[calibration]\nfile = 'measured.csv'\n"
LOADS, Y = np.array([0.0, 1, 1, 2, 3]), np.array([0.4, 1.3, 1.0, 1.6, 2.7])
TABLE = "Test;Load [kN];y\n" + "".join(f"t;{a};{b}\n" for a, b in zip(LOADS, Y, strict=True))
MATRIX = np.column_stack([np.ones(5), LOADS])


@pytest.fixture
def calibrate(uq_run):
    def call(text, table=TABLE, start=START + DESIGN):
        return uq_run(start + SECTION + text, {"model.py": MODEL, "measured.csv": table})

    return call


def exact(prior):
    cov = np.linalg.inv(np.linalg.inv(prior) + MATRIX.T @ MATRIX / 0.09)
    evidence = stats.multivariate_normal(cov=MATRIX @ prior @ MATRIX.T + 0.09 * np.eye(5))
    return cov @ MATRIX.T @ Y / 0.09, np.sqrt(cov.diagonal()), evidence.logpdf(Y)


def check(found, prior):
    mean, std, evidence = exact(prior)
    assert list(found["parameters"]) == ["a", "b"]
    assert_allclose([p["mean"] for p in found["parameters"].values()], mean, atol=0.25 * std.min())
    assert_allclose([p["std"] for p in found["parameters"].values()], std, 0.15)
    assert found["log_evidence"] == (found["log_evidence"] and pytest.approx(evidence, abs=0.3))


@pytest.mark.parametrize("method", ["smc", "mcmc", "importance", "ssle"])
def test_a_line_is_calibrated_through_a_surrogate(calibrate, tmp_path, method):
    done = calibrate(f"sigma = 0.3\nmethod = '{method}'")
    check(done.results["calibration"], np.eye(2))
    assert not done.results["warnings"]
    assert "5, at known load" in done.out
    points = read_table(tmp_path / "out" / "posterior.csv")
    assert_allclose(
        points.values.mean(0), load(tmp_path / "out" / "posterior.uq").mean(), atol=0.02
    )


def test_the_model_serves_without_a_surrogate(calibrate):
    found = calibrate("sigma.y = 0.3\nmethod = 'ssle'\nmax_calls = 1500", start=START)
    check(found.results["calibration"], np.eye(2))
    assert (found.results["calibration"]["on"], found.results["calibration"]["calls"]) == (
        "model",
        1500,
    )


def test_a_known_input_may_be_unbounded(calibrate):
    start = START.replace('"uniform", lower = 0, upper = 4', '"normal", mean = 2, std = 1') + DESIGN
    check(calibrate("sigma = 0.3", start=start).results["calibration"], np.eye(2))


def test_measurements_may_stand_in_the_study_file(uq_run):
    measured = f"measured = {{ load = {LOADS.tolist()}, y = {Y.tolist()} }}"
    done = uq_run(f"{START}{DESIGN}[calibration]\nsigma = 0.3\n{measured}", {"model.py": MODEL})
    check(done.results["calibration"], np.eye(2))


def test_sigma_may_be_a_percentage_of_each_measurement(calibrate):
    found = calibrate("sigma = '20 %'").results["calibration"]["parameters"]
    weighted = MATRIX / (0.2 * Y[:, None])
    covariance = np.linalg.inv(np.eye(2) + weighted.T @ weighted)
    assert_allclose([each["std"] for each in found.values()], covariance.diagonal() ** 0.5, 0.1)


@pytest.mark.parametrize(("loads", "common_share"), [([1, 1, 1], 1), ([1, 2, 3], 0.5)])
def test_repeats_share_the_error_of_the_surrogate(loads, common_share):
    inputs, values = Joint({"a": Normal(), "load": Normal()}), np.array([[1.0], [1.5], [0.7]])
    marginals = {"a": Normal(), "load": Normal(), "sigma(y)": Constant(0.3)}
    known, ones = np.array(loads, float)[:, None], np.ones((3, 1))
    table = Measurements(inputs, ("y",), values, ("y",), ones, ("load",), known, marginals)
    logs = log_likelihood(table, lambda x: x.prod(axis=1), 0.5 * ones)(np.array([[0.4]]))
    covariance = (0.09 + 0.25 * (1 - common_share)) * np.eye(3) + 0.25 * common_share
    assert_allclose(logs, stats.multivariate_normal(0.4 * known[:, 0], covariance).logpdf(values.T))


def test_the_posterior_holds_the_truth_although_the_surrogate_is_poor(uq_run):
    text = """inputs.a = { family = "uniform", lower = 0, upper = 1 }
model = { function = "model.py:f", outputs = ["y"] }
design.n = 20
surrogate = { method = "pce", degree = 1 }
calibration = { measured.y = 0.25, sigma = 0.001 }"""
    found = uq_run(text, {"model.py": "def f(x): return x[0] ** 2"}).results["calibration"]
    low, high = found["parameters"]["a"]["interval"]
    assert 0.15 < low < 0.5 < high < 0.7


def test_a_posterior_beyond_the_runs_allows_for_the_larger_error_there(uq_run):
    a = np.linspace(-1.5, 1.5, 8)
    table = "a,y\n" + "".join(f"{each},{each + np.sin(2 * each) / 3}\n" for each in a)
    text = """inputs.a.family = "normal"
data = { file = "few.csv", outputs = ["y"] }
surrogate = { method = "pce", degree = 1 }
calibration = { measured.y = 7, sigma = 0.001 }"""
    found = uq_run(text, {"few.csv": table}).results["calibration"]["parameters"]["a"]
    surrogate = load("out/surrogate.uq")
    error = surrogate.predict(found["mean"], return_std=True)[1][0]
    slope = np.polyfit(a, a + np.sin(2 * a) / 3, 1)[0]
    assert_allclose(found["std"], (1 + (slope / error) ** 2) ** -0.5, rtol=0.15)


def test_priors_may_be_dependent(calibrate):
    start = START + DESIGN + "dependence = { inputs = ['a', 'b'], correlation = 0.9 }\n"
    check(
        calibrate("sigma = 0.3", start=start).results["calibration"], np.array([[1, 0.9], [0.9, 1]])
    )


def test_sigma_is_inferred_for_each_output_and_gaps_are_skipped(calibrate):
    noise = np.random.default_rng(1).normal(size=(60, 2)) * [0.1, 0.5]
    table = "load,y,z\n2,,2\n" + "".join(f"2,{1.5 + y},{2 + z}\n" for y, z in noise)
    found = calibrate("", table).results["calibration"]
    assert found["measurements"] == 121
    sigmas = [found["parameters"][f"sigma({name})"]["mean"] for name in "yz"]
    assert_allclose(sigmas, noise.std(axis=0), 0.06)


@pytest.mark.parametrize(
    ("text", "table", "warning"),
    [
        ("sigma = 0.003", TABLE, "miss the measurements of 'y'"),
        ("sigma = 0.3\nsurrogate", TABLE, "too much beside the measurements' error"),
        ("", "load,y\n1,2\n", "inferred from fewer than 3"),
        ("sigma = 3", TABLE.replace("Load [kN]", "laod"), "Did you mean 'load'"),
    ],
)
def test_doubts_are_voiced(calibrate, text, table, warning):
    assert (
        warning
        in calibrate(
            text.replace("surrogate", "[surrogate]\nmethod = 'pce'\ndegree = 1"), table
        ).err
    )


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        ("sigma = 0", TABLE, "must be positive"),
        ("sigma.family = 'normal'", TABLE, "must be positive"),
        ("sigma.z = 1", TABLE, "unknown measured output 'z'"),
        ("sigma = 'guess'", TABLE, "Choose from: infer"),
        ("stepz = 3\nmethod = 'mcmc'", TABLE, "stepz"),
        ("", "load,w\n1,2\n", "no measurement of y or z"),
        ("", "load,y\n1,2\n,3\n", "line 3, column 'load'"),
        ("", "a,b,load,y\n1,1,1,2\n", "none is left to learn"),
    ],
)
def test_mistakes_show_before_any_run(calibrate, tmp_path, text, table, message):
    done = calibrate(text, table)
    assert (done.status, message in done.err) == (2, True), done.err
    assert not (tmp_path / "out" / "runs.sqlite").exists()
