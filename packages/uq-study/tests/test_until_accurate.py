"""Studies that add runs. The model itself lists each point that it is run at."""

import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from uq.core import load, read_table, write_table

SOURCE = """
import math, os
from pathlib import Path

def f(x):
    if os.environ.get("STOP_AT") == str(Path("calls.txt").read_text().count("\\n")):
        raise KeyboardInterrupt
    with open("calls.txt", "a") as file:
        print(*map(repr, x.tolist()), file=file)
    if x[0] > float(os.environ.get("FAILS_ABOVE", 1)):
        raise ValueError("no convergence")
    return math.exp(x[0]) * math.sin(4 * x[1])

def curve(x):
    return [x[0] + x[1] ** 2 * t for t in range(6)]
"""
INPUTS = "[inputs]\n" + "".join(
    f'{name} = {{ family = "uniform", lower = 0, upper = 1 }}\n' for name in "ab"
)
MODEL = '[model]\nfunction = "model.py:f"\noutputs = ["y"]\non_failure = "nan"\nversion = "1"\n'
PCE = '[surrogate]\nmethod = "pce"\n'


@pytest.fixture
def study(uq_run, quick_results):
    Path("calls.txt").write_text("")
    return lambda design, rest=PCE, model=MODEL: uq_run(
        f"{INPUTS}{model}[design]\n{design}\n{rest}", {"model.py": SOURCE}
    )


def calls():
    return np.loadtxt(io.StringIO(Path("calls.txt").read_text() or "0 0"), ndmin=2)


def test_a_study_runs_until_it_is_accurate_and_says_so(study):
    done = study("n = 12\nuntil = 1e-4\nmax_runs = 200", rest="")
    design, error = done.results["design"], done.results["outputs"]["y"]["surrogate"]["error"]["cv"]
    assert (done.status, design["converged"], design["until"]) == (0, True, 1e-4)
    assert design["reason"] in done.out
    assert done.results["runs"] == len(calls()) == design["history"][-1]["runs"] < 60
    surrogate, x = load("out/surrogate.uq"), np.random.default_rng(0).random((2000, 2))
    assert surrogate.error.cv == pytest.approx(error)
    assert error == pytest.approx(design["history"][-1]["error"])
    assert surrogate.validate(x, np.exp(x[:, 0]) * np.sin(4 * x[:, 1])) < 1e-4


def test_nothing_is_paid_twice_after_an_interruption_or_a_change(study, monkeypatch):
    monkeypatch.setenv("STOP_AT", "15")
    assert study("n = 12\nmax_runs = 23").status != 0
    monkeypatch.delenv("STOP_AT")
    first = study("n = 12\nmax_runs = 23\nuntil = 1e-20")
    assert not first.results["design"]["converged"]
    assert "budget is spent" in first.err
    assert study("n = 12\nmax_runs = 23\nuntil = 1e-20").results == first.results
    assert len(calls()) == 23
    study("n = 14\nmax_runs = 34\nbatch = 3", rest='[surrogate]\nmethod = "kriging"')
    assert len(calls()) == len(np.unique(calls(), axis=0)) == 34


def test_a_resumed_study_has_the_points_of_an_unbroken_one(study):
    study("max_runs = 17")
    study("max_runs = 30")
    study("max_runs = 30", model=MODEL.replace('"1"', '"2"'))
    assert_array_equal(calls()[:30], calls()[30:])


def test_failed_runs_count_and_are_reported(study, monkeypatch):
    monkeypatch.setenv("FAILS_ABOVE", "0.7")
    results = study("n = 20\nmax_runs = 44\nbatch = 1").results
    failed = calls()[:, 0] > 0.7
    assert len(failed) == 44
    assert failed[20:].sum() <= 4
    assert results["failed_runs"]["count"] == failed.sum() == 44 - results["runs"]


def test_sse_can_place_the_runs(study):
    keys, method = 'n = 20\nmax_runs = 36\nsequential = "sse"', '[surrogate]\nmethod = "sse"'
    results = study(keys, method).results
    assert study(keys, method).results == results
    assert results["runs"] == len(calls()) == 36


def test_a_table_takes_the_place_of_the_first_design(study, uq):
    x = np.random.default_rng(0).random((15, 2))
    y = np.exp(x[:, 0]) * np.sin(4 * x[:, 1])
    write_table("runs.csv", ["a", "b", "y"], np.column_stack([x, y]))
    for _ in range(2):
        assert study("max_runs = 5", PCE + '[data]\nfile = "runs.csv"').results["runs"] == 20
    assert len(calls()) == 5
    assert "up to 5 runs are added" in uq("check", "study.toml", "--out", "out").out


def test_a_field_has_one_error(study):
    model = '[model]\nfunction = "model.py:curve"\noutputs = ["u_*"]\n'
    results = study("until = 1e-6\nmax_runs = 99", model=model).results
    assert results["design"]["converged"]
    assert results["fields"]["u"]["surrogate"]["error"]["cv"] < 1e-6


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("n = 9\nuntil = 1e-3", "max_runs = 200"),
        ("n = 30\nmax_runs = 20", "at least n"),
        ("until = 0\nmax_runs = 20", "until must be positive"),
        ("batch = 0.5\nmax_runs = 20", "batch must be a whole number"),
        ('sequential = "see"\nmax_runs = 20', "sse"),
        ('max_runs = 50\n[sensitivity]\nmethod = "correlation"', "sample of the inputs"),
    ],
)
def test_mistakes_are_refused_before_any_run(study, keys, words):
    done = study(keys)
    assert (done.status, Path("calls.txt").read_text()) == (2, "")
    assert words in done.err


def test_suggestions_follow_the_runs_of_a_model_and_run_nothing(study, uq):
    study("n = 15")
    done = uq("sample", "study.toml", "-n", 4, "--suggest", "--results", "out")
    assert (done.status, done.out.count("\n"), len(calls())) == (0, 5, 15)


def test_a_bare_table_gets_suggestions_with_labels_and_away_from_its_failures(uq):
    points = np.random.default_rng(0).random((60, 2))
    lines = ["a,b,metal,y"]
    for row, (a, b) in enumerate(points):
        y = "FAILED" if a > 0.7 else np.sin(5 * a * b) + row % 2
        lines.append(f"{a},{b},{['alu', 'steel'][row % 2]},{y}")
    Path("runs.csv").write_text("\n".join(lines))
    done = uq("sample", "runs.csv", "--output", "y", "-n", 12, "--suggest", "--out", "next.csv")
    table = read_table("next.csv", categorical=["metal"])
    assert (done.status, len(table), table.names) == (0, 12, ("a", "b", "metal"))
    assert set(table.labels["metal"]) == {"alu", "steel"}
    assert (table["a"] > 0.72).sum() == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("runs.csv -n 3 --suggest", "--output"),
        ("runs.csv -n 3 --output y", "--suggest"),
        ("runs.csv -n 3 --output y --suggest --method sobol", "Drop --method"),
        ("bare.toml -n 3 --suggest", "needs runs"),
    ],
)
def test_suggestions_name_what_they_lack(uq, flags, words):
    Path("bare.toml").write_text(INPUTS)
    done = uq("sample", *flags.split())
    assert done.status == 2
    assert words in done.err
