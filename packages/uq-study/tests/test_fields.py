"""Studies of curves and maps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.core import write_table
from uq.study.analyses.fields.positions import positions_of
from uq.study.analyses.reliability.conditions import Condition

pytestmark = pytest.mark.usefixtures("quick_results")

T = np.linspace(0, 1, 61)
COLUMNS = [f"u_{k}" for k in range(61)]
START = """
inputs.a.family = "normal"
inputs.b.family = "normal"
data = { file = "field.csv", outputs = ["mass", "u_*"], validation = "more.csv" }
"""
OF_A, OF_B = T**2, (2 * T * (1 - T)) ** 2


def curve(x):
    return x[:, :1] * T + 2 * x[:, 1:] * T * (1 - T)


@pytest.fixture
def study(uq_run):
    for name, seed in (("field.csv", 0), ("more.csv", 1)):
        x = np.random.default_rng(seed).normal(size=(40, 2))
        write_table(name, ["a", "b", "mass", *COLUMNS], np.hstack([x, 5 + x[:, 1:], curve(x)]))
    return lambda text="", files=None: uq_run(START + text, files)


def test_a_field_has_one_entry_and_one_block(study):
    done = study()
    field, std = done.results["fields"]["u"], np.sqrt(OF_A + OF_B)
    assert (done.status, done.results["warnings"]) == (0, [])
    assert (list(done.results["outputs"]), field["columns"]) == (["mass"], COLUMNS)
    assert_allclose(done.results["outputs"]["mass"]["mean"], 5)
    assert_allclose([field["mean"], field["std"]], [0 * T, std], atol=1e-3)
    assert_allclose(field["quantiles"]["0.95"], stats.norm.ppf(0.95) * std, atol=5e-3)
    assert_allclose(field["sobol"]["total"]["a"], OF_A.sum() / (std**2).sum(), atol=1e-3)
    assert field["sobol"]["along"]["first"]["b"][0] is None
    assert_allclose(field["sobol"]["along"]["first"]["b"][1:], OF_B[1:] / std[1:] ** 2, atol=1e-3)
    assert max(field["surrogate"]["error"][key] for key in ("cv", "validation")) < 1e-20
    assert "61 columns, u_0 to u_60" in done.out
    assert done.out.count("\n") < 35


@pytest.mark.parametrize(
    ("condition", "fails"),
    [
        ("max(u) > 2.5", lambda u: u.max(axis=1) > 2.5),
        ("min(u_*) < -2", lambda u: u.min(axis=1) < -2),
        ("max(abs(u)) > 2.5", lambda u: np.abs(u).max(axis=1) > 2.5),
        ("u_30 > 1.5", lambda u: u[:, 30] > 1.5),
    ],
)
def test_failure_by_the_extremes_of_a_field(study, condition, fails):
    found = study(f"reliability.fails_when = '{condition}'").results["fields"]["u"]["reliability"]
    x = stats.norm.ppf(stats.qmc.Sobol(2, rng=0).random(2**16))
    assert_allclose(found["pf"], fails(curve(x)).mean(), rtol=0.12)


def test_cheap_runs_help_and_the_summary_shows_by_how_much(uq):
    x = np.random.default_rng(0).random((56, 2))
    y = np.sin(6 * x[:, 0]) * np.exp(x[:, 1])
    write_table("fine.csv", ["a", "b", "y"], np.column_stack([x, y])[:6])
    write_table("coarse.csv", ["a", "b", "y"], np.column_stack([x, 0.7 * y + 1])[6:])
    command = "fit", "fine.csv", "--output", "y", "--cheap", "coarse.csv", "--out", "out"
    done = uq(*command)
    assert done.results["outputs"]["y"]["surrogate"]["error"]["cv"] < 1e-3
    assert "two_fidelity" in done.out
    assert "cannot use cheap runs" in uq(*command, "--method", "pce").err


def test_a_bare_field_is_no_condition(study):
    assert "Ask about max(u)" in study("reliability.fails_when = 'u > 1'").err


def test_the_error_of_an_extreme_is_that_of_its_column():
    condition = Condition.parse("max(|u|) > x", ("x", "u1", "u2"), {"u": ["u1", "u2"]})
    table, stds = np.array([[9.0, -3, 2], [9, 1, 2]]), np.array([[0, 0.1, 0.2]] * 2)
    assert condition.margins(table).ravel().tolist() == [6, 7]
    assert condition.errors(table, stds).ravel().tolist() == [0.1, 0.2]


def test_the_methods_of_sensitivity_rank_the_inputs_for_the_whole_field(study):
    text = "[[sensitivity]]\nmethod = 'sobol'\nn = 2048\n[[sensitivity]]\nmethod = 'morris'"
    found = study(text).results["fields"]["u"]["sensitivity"]
    assert_allclose(found["sobol"]["first"]["a"], OF_A.sum() / (OF_A + OF_B).sum(), atol=0.02)
    ratio = found["morris"]["mu_star"]["a"] / found["morris"]["mu_star"]["b"]
    assert_allclose(ratio, np.sqrt(OF_A.sum() / OF_B.sum()), rtol=0.1)
    assert len(found["morris"]["along"]["columns"]) == len(found["morris"]["along"]["mu"]["a"])


def test_dependent_inputs_get_shapley_effects_of_the_field(study):
    field = study("dependence.correlation = 0.5").results["fields"]["u"]
    # For two correlated normal inputs, see Owen and Prieur (2017).
    variance = OF_A + OF_B + np.sqrt(OF_A * OF_B)
    of_a = (variance + 0.75 * (OF_A - OF_B)) / 2
    effects = field["sensitivity"]["shapley"]["effects"]
    assert field["sobol"] is None
    assert_allclose(effects["a"], of_a.sum() / variance.sum(), atol=0.02)


def test_a_measured_curve_has_one_sigma(study):
    measured = curve(np.array([[0.5, -1.0]])) + np.random.default_rng(0).normal(0, 0.05, 61)
    write_table("measured.csv", COLUMNS, measured)
    parameters = study("calibration.file = 'measured.csv'").results["calibration"]["parameters"]
    matrix = np.column_stack([T, 2 * T * (1 - T)])
    best, squares = np.linalg.lstsq(matrix, measured[0])[:2]
    assert list(parameters) == ["a", "b", "sigma(u)"]
    means = [each["mean"] for each in parameters.values()]
    assert_allclose(means, [*best, np.sqrt(squares[0] / 59)], atol=0.006)


@pytest.mark.parametrize(
    ("columns", "first", "second"),
    [
        (["u_0.5", "u_1", "u_1e1"], [0.5, 1, 10], None),
        (["T2 x=-1", "T2 x=0"], [-1, 0], None),
        (["p-1", "p-2"], [1, 2], None),
        (["u_left", "u_7"], [1, 2], None),
        (["u_3", "u_1", "u_2"], [1, 2, 3], None),
        (["T_0_0", "T_0_5", "T_1_0"], [0, 0, 1], [0, 5, 0]),
    ],
)
def test_positions_are_read_from_the_names(columns, first, second):
    positions = positions_of(columns)
    assert positions.first.tolist() == first
    assert (positions.second if second is None else positions.second.tolist()) == second
