"""What is refused before the first run, and what is saved when something goes wrong."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from uq.core import load, read_table
from uq.models import RunStore
from uq.study import memory

INPUTS = """
[inputs]
a = { family = "normal", mean = 1, std = 2 }
b = { family = "uniform", lower = 0, upper = 1 }
"""
MODEL = '[model]\nfunction = "model.py:f"\noutputs = ["y"]\n'
PCE = '[surrogate]\nmethod = "pce"\n'
KRIGING = '[surrogate]\nmethod = "kriging"\n'
ACTIVE = '[reliability]\nfails_when = "y > 6"\nmethod = "active"\n'
MCMC = '[calibration]\nfile = "measured.csv"\nsigma = 0.1\nmethod = "mcmc"\n'
LINEAR = {"model.py": "def f(x): return x[0] + 2 * x[1]", "measured.csv": "y\n2\n"}


def study(n, more="", model=""):
    return f"{INPUTS}{MODEL}{model}\n[design]\nn = {n}\n{more}"


def attempts():
    with RunStore("out/runs.sqlite") as store:
        return sum(len(store.runs(model)) for model in store.models())


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("n", "more", "message"),
    [
        (2, "", "at least 3 runs"),
        (10, PCE + 'solver = "ols"\ndegree = 4', "cannot fit 15 terms to 10 runs"),
        (6, PCE + 'solver = "ols"\ndegree = 2', "cross-validation leaves 5"),
        (10, PCE + 'variable = "log"', "'a' can be 0 or less"),
        (10, PCE + "weights = [1, 2]", "weights has 2 entries"),
        (10, '[surrogate]\nmethod = "sse"\nvariable = { c = "log" }', "unknown input 'c'"),
        (6, KRIGING + 'trend = "quadratic"', "too many for 6 runs"),
        (10, KRIGING + "lengths = [1, 2, 3]", "lengths needs one length, or 2"),
        (10, KRIGING + "noise = [1, 2, 3]", "noise has shape"),
        (3, '[sensitivity]\nmethod = "correlation"', "2 runs more than those"),
        (5, '[sensitivity]\nmethod = "given_data"', "needs at least"),
        (10, '[sensitivity]\nmethod = "given_data"\nbins = 0', "bins must be"),
        (10, '[sensitivity]\nmethod = "sobol"\nresamples = 1e9', "lower resamples"),
        (10, ACTIVE + "surrogate_options = { lengths = [1, 2, 3] }", "lengths needs one"),
        (10, MCMC + 'move = "hamiltonian"', "gradient"),
        (10, MCMC + "steps = 10\nburn_in = 20", "Raise steps"),
        (10**12, "", "GB of memory"),
    ],
)
def test_what_would_be_refused_after_the_runs_is_refused_before(uq, command, n, more, message):
    for name, text in (LINEAR | {"s.toml": study(n, more)}).items():
        Path(name).write_text(text)
    done = uq(command, "s.toml")
    assert (done.status, done.err.count("\n")) == (2, 1), done.err
    assert message in done.err
    assert not Path("s-results").exists()


def test_kriging_that_would_fill_the_memory_is_refused_before(uq_run):
    text = study(8000, KRIGING + 'kernel = "matern52"').replace('["y"]', '["y", "z"]')
    assert "the matrices of 8,000 runs" in uq_run(text, LINEAR).err
    assert not Path("out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce this limit")
def test_a_design_beyond_the_address_space_gets_one_line(tmp_path):
    (tmp_path / "model.py").write_text(LINEAR["model.py"])
    (tmp_path / "s.toml").write_text(study(80_000_000))
    code = """import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
from uq.study.cli import main
sys.exit(main(["check", "s.toml"]))"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert "Lower n." in done.stderr


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_the_limit_of_a_control_group_counts(tmp_path, monkeypatch, line, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"5:cpu:/\n{line}\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.free_bytes() < 1000


def test_running_out_of_memory_gets_one_line(uq_run, plugin):
    plugin(uq_samplers={"greedy": lambda n, dim, rng: bytearray(2**62)})
    done = uq_run(study(5, 'method = "greedy"'), LINEAR)
    assert (done.status, done.err.count("\n"), "out of memory" in done.err) == (2, 1, True)


def lock(monkeypatch, *names):
    """Refuse to replace some files, as Windows does while a program has them open."""
    replace = os.replace

    def refusing(source, target):
        if Path(target).name in names:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.usefixtures("quick_results")
@pytest.mark.parametrize(
    "name",
    [
        "model-runs.csv",
        "surrogate.uq",
        "posterior.csv",
        "posterior.uq",
        "results.json",
        "report.html",
    ],
)
def test_a_file_that_cannot_be_replaced_is_saved_beside_it(uq_run, monkeypatch, name):
    lock(monkeypatch, name)
    calibration = '[calibration]\nfile = "measured.csv"\nsigma = 1\nn = 50'
    done = uq_run(study(8, f"{PCE}{calibration}"), LINEAR)
    beside = name.replace(".", ".fallback.")
    found = {path.name.replace(".fallback", ""): path for path in Path("out").glob("[!.]*")}
    assert (done.status, len(found), found[name].name) == (0, 7, beside), done.err
    assert done.err.count(beside) == 1
    assert beside in json.loads(found["results.json"].read_text())["warnings"][-1]
    assert len(read_table(found["model-runs.csv"])) == len(load(found["surrogate.uq"]).x) == 8
    assert found["report.html"].name in done.out


@pytest.mark.usefixtures("quick_results")
def test_a_fallback_that_is_open_too_gets_another(uq_run, monkeypatch):
    lock(monkeypatch, "model-runs.csv", "model-runs.fallback.csv")
    assert uq_run(study(8, PCE), LINEAR).status == 0
    assert len(read_table("out/model-runs.fallback2.csv")) == 8


@pytest.mark.usefixtures("quick_results")
def test_a_file_that_cannot_be_saved_at_all_is_an_error_after_the_others(uq_run, monkeypatch):
    numbers = ["", *range(2, 10)]
    lock(monkeypatch, "surrogate.uq", *(f"surrogate.fallback{k}.uq" for k in numbers))
    done = uq_run(study(8, PCE), LINEAR)
    assert (done.status, done.results["runs"]) == (2, 8)
    assert "error: surrogate.uq could not be saved" in done.err


@pytest.mark.parametrize("on_failure", ["raise", "nan"])
def test_a_study_stops_when_its_first_runs_all_fail_and_shows_why(uq_run, on_failure):
    text = study(40, model=f'stop_after = 4\non_failure = "{on_failure}"')
    done = uq_run(text, {"model.py": "def f(x): raise OSError('no licence')"})
    assert (done.status, attempts()) == (2, 4)
    assert "no licence" in done.err.partition("uq: error")[2]
    assert Path("out/model-runs.csv").read_text().count("no licence") == 4


@pytest.mark.usefixtures("quick_results")
def test_runs_count_once_the_outputs_have_the_right_number_of_names(uq_run):
    files = {"model.py": "def f(x): return x"}
    assert "returns 2 numbers, but outputs has 1" in uq_run(study(8, PCE), files).err
    done = uq_run(study(8, PCE).replace('["y"]', '["y", "z"]'))
    assert (done.results["runs"], attempts()) == (8, 8)


@pytest.mark.usefixtures("quick_results")
def test_a_file_that_the_model_depends_on_counts_unless_the_runs_are_kept(uq_run, uq):
    text = study(8, PCE, 'depends_on = ["mesh.dat"]')
    uq_run(text, LINEAR | {"mesh.dat": "1"})
    Path("mesh.dat").write_text("22")
    assert uq("run", "study.toml", "--out", "out", "--keep-runs").status == 0
    uq_run(text.replace("[design]", "keep_runs = true\n[design]"), {"mesh.dat": "333"})
    assert attempts() == 8
    uq_run(text, {"mesh.dat": "4444"})
    assert attempts() == 16
