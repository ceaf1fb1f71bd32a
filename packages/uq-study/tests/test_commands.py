import io
from importlib import metadata
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq.core import load, read_table, save, write_table
from uq.core.plugins import registry as plugins
from uq.marginals import Normal, Uniform
from uq.models import RunStore
from uq.study import best_surrogate, run
from uq.transforms import Joint

FIT = ("fit", "runs.csv", "--output", "y", "--out", "out")
INPUTS = """
[inputs]
a = { family = "normal", mean = 1, std = 2 }
b = { family = "uniform", lower = 0, upper = 1 }
c = 5
"""
MODEL = '[model]\nfunction = "model.py:f"\noutputs = ["y"]\n[design]\nn = 20\n'


def test_fit_needs_only_a_table_and_writes_the_study_that_repeats_it(uq):
    done, table = uq(*FIT), read_table("runs.csv")
    y = done.results["outputs"]["y"]
    assert (done.results["inputs"], done.results["inputs_inferred"]) == (["a", "b"], True)
    assert abs(y["mean"] - 2) < y["mean_margin"] == pytest.approx(1.96 * stats.sem(table["y"]), 0.2)
    assert Path("out/report.html").exists()
    assert run("out/fit.toml", "again").results == done.results


def test_fit_reads_a_workbook_and_leaves_out_what_is_no_input(uq):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["Run", "who", "a [m]", "b", "time [s]", "Y [mm]", "spare"])
    for k, (a, b, y) in enumerate(read_table("runs.csv").values.tolist()):
        sheet.append([k + 101, "me", a, b, k % 7, y])
    book.save("runs.xlsx")
    done = uq("fit", "runs.xlsx", *FIT[2:], "--ignore", "time")
    assert done.results["inputs"] == ["a [m]", "b"]
    assert "'Run' (it numbers the runs), 'who' (text), 'spare' (empty)" in done.err


def test_a_second_result_among_the_inputs_is_pointed_out(uq):
    a, b, y = read_table("runs.csv").values.T
    write_table("runs.csv", ["a", "b", "stress", "y"], np.column_stack([a, b, a - 3 * b, y]))
    assert "nearly follows from the others" in uq(*FIT).err
    assert uq(*FIT, "--inputs", "a", "b").err == ""
    assert list(uq(*FIT, "--output", "stress").results["outputs"]) == ["y", "stress"]


def test_failed_runs_are_named_and_dropped_on_request(uq, runs):
    Path("runs.csv").write_text(runs + "1,0.5,\n2,0.25,FAILED\n,,nan\n")
    done = uq(*FIT)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "line 32, column 'y': the value is NaN or missing (more on lines 33, 34)" in done.err
    done = uq(*FIT, "--drop-failed")
    assert done.results["runs"] == 30
    assert (
        "3 of 33 runs failed and are left out, on lines 32, 33, 34" in done.results["warnings"][0]
    )


def test_the_interval_of_a_failure_allows_for_inferred_inputs(uq):
    x = np.random.default_rng(3).normal(size=(100, 1))
    write_table("runs.csv", ["x", "y"], np.hstack([x, x]))
    low, high = uq(*FIT, "--fails-when", "y > 2").results["outputs"]["y"]["reliability"]["interval"]
    # For a fitted normal law, beta has the variance (1 + beta**2 / 2) / n.
    assert stats.norm.isf(low) - stats.norm.isf(high) == pytest.approx(2 * 1.96 * 0.03**0.5, 0.45)


@pytest.mark.slow
def test_margins_cover_the_true_moments_of_a_rough_model(uq_run):
    study, hits = INPUTS + MODEL.replace("20", "60") + "[surrogate]\nmethod = 'pce'\ndegree = 2", []
    for seed in range(12):
        done = uq_run(f"seed = {seed}\n{study}", {"model.py": "def f(x): return abs(x[0] - 1)"})
        y, mean = done.results["outputs"]["y"], 2 * (2 / np.pi) ** 0.5
        hits += [
            abs(y["mean"] - mean) < y["mean_margin"] < 1,
            abs(y["std"] - (4 - mean**2) ** 0.5) < y["std_margin"],
        ]
    assert np.mean(hits) > 0.85


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", "runs.csv", "--output", "yy"), "runs.csv has no column 'yy'"),
        (("fit", "run.csv", "--output", "y"), "cannot read run.csv"),
        ((*FIT, "--ignore", "aa"), "--ignore: unknown column 'aa'. Did you mean 'a'"),
        ((*FIT, "--ignore", "a", "b"), "no column of numbers left"),
        ((*FIT, "--inputs", "y"), "'y' is also an input"),
        ((*FIT, "--method", "pec"), "Did you mean 'pce'"),
        ((*FIT, "--fails-when", "y = 3"), "--fails-when: "),
        ((*FIT, "--sheet", "one"), "no workbook"),
        (("predict", "runs.csv", "runs.csv"), "not a saved uq object"),
        (("sample", "none.toml", "--out", "runs.csv"), "add --force"),
        (("new-plugin", "../up"), "no name for a package"),
        (("new-plugin", "uq-normal"), "is taken"),
        (("new-plugin", "json"), "is taken"),
        (("plugins", "uq_sampler"), "Did you mean 'uq_samplers'"),
    ],
)
def test_a_mistake_gets_one_line(uq, arguments, message):
    done = uq(*arguments)
    assert (done.status, done.err.count("\n"), message in done.err) == (2, 1, True), done.err


def test_a_design_goes_out_and_its_runs_come_back_and_are_added_to(uq):
    Path("s.toml").write_text(INPUTS + '[data]\nfile = "done.csv"\noutputs = ["=y"]\n')
    assert uq("sample", "s.toml", "-n", 16, "--out", "design.csv").status == 0
    x = read_table("design.csv").values
    assert_array_equal(
        np.loadtxt(io.StringIO(uq("sample", "s.toml", "-n", 16).out), delimiter=",", skiprows=1), x
    )
    write_table("done.csv", [*"abc", "=y"], np.column_stack([x, x[:, 0] * x[:, 1]]))
    uq("sample", "s.toml", "-n", 16, "--enrich", "--out", "more.csv")
    assert sorted(np.floor(32 * np.append(x[:, 1], read_table("more.csv")["b"]))) == [*range(32)]
    uq("run", "s.toml", "--out", "out")
    Path("new.csv").write_text("B;A\n0,5;3\n0,5;30\n")
    done = uq("predict", "out", "new.csv", "--out", "predicted.csv")
    assert Path("predicted.csv").read_text().startswith("a,b,c,'=y,'=y_std")
    assert_allclose(
        read_table("predicted.csv").values, [[3, 0.5, 5, 1.5, 0], [30, 0.5, 5, 15, 0]], atol=1e-9
    )
    assert "1 of 2 points lie well outside the runs" in done.err


def test_check_runs_the_model_once_and_that_run_counts(uq):
    Path("s.toml").write_text(INPUTS + MODEL)
    Path("model.py").write_text("def f(x): return x[2] + 0 * x[0]")
    assert "the model gives y = 5\nthat took" in uq("check", "s.toml").out
    assert "in the store already" in uq("check", "s.toml").out
    uq("run", "s.toml")
    with RunStore("s-results/runs.sqlite") as store:
        assert len(store.runs()) == 20
    Path("model.py").write_text("def f(x): return x[3]")
    done = uq("check", "s.toml")
    assert (done.status, "IndexError" in done.err) == (2, True)


def test_the_demo_never_replaces_a_changed_file(uq):
    Path("uq-demo").mkdir()
    Path("uq-demo/truss.py").write_text("mine")
    assert "truss.py exists with other content" in uq("demo").err
    assert [path.read_text() for path in Path("uq-demo").iterdir()] == ["mine"]


def test_plugins_lists_sources_clashes_and_failures(uq, plugin, monkeypatch):
    broken = metadata.EntryPoint("lost", "no_such_module", "uq.samplers")
    monkeypatch.setitem(
        plugins._waiting, "uq.samplers", [broken, *metadata.entry_points(group="uq.samplers")]
    )
    monkeypatch.setitem(plugins._broken, "uq.samplers", {})
    plugin(uq_samplers={"LHS": print})
    listed = uq("plugins").out
    assert f"in uq-sampling {metadata.version('uq-sampling')}" in listed
    assert listed.count("(CLASH)") == 2
    assert "FAILED to load: lost (no_such_module): ModuleNotFoundError" in listed


@pytest.mark.parametrize(
    ("n", "step", "kind"), [(1500, 0.02, "SSE"), (2500, 0.02, "SSE"), (2500, 1, "SSE")]
)
def test_with_many_runs_even_a_small_jump_goes_to_sse(n, step, kind):
    inputs = Joint([Uniform(0, 1)])
    x = inputs.sample(n, rng=0)
    assert type(best_surrogate(inputs, x, x[:, 0] + step * (x[:, 0] > 0.3))).__name__ == kind


def test_the_comparison_is_shown(uq, tmp_path, capsys):
    inputs = Joint({"a": Uniform(0, 1)})
    x = inputs.sample(40, "lhs", 0)
    y = np.exp(x[:, 0])
    best = best_surrogate(inputs, x, y)
    shown = capsys.readouterr().err
    assert f"errors: {type(best).__name__.lower()} {best.error.cv:.1e}, " in shown
    assert "kriging not tried" in shown
    np.savetxt(tmp_path / "runs.csv", np.c_[x, y], delimiter=",", header="a,y", comments="")
    done = uq("fit", tmp_path / "runs.csv", "--output", "y", "--out", tmp_path / "out")
    compared, chosen = done.results["compared"], done.results["outputs"]["y"]["surrogate"]
    assert next(iter(compared.items())) == (chosen["method"], chosen["error"]["cv"])
    assert compared["kriging"] is None
    assert "kriging not tried" in done.out
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f"{chosen['method']}</th><td>{chosen['error']['cv']:.1e}<" in page
    assert "kriging</th><td>not tried<" in page


def test_the_best_surrogate_suits_the_model():
    inputs = Joint([Uniform(0, 1), Normal()])
    x = inputs.sample(150, "lhs", 0)
    assert type(best_surrogate(inputs, x, (x[:, 0] > 0.3) + x[:, 1])).__name__.startswith("SSE")
    assert_allclose(best_surrogate(None, x, x[:, 0] * x[:, 1]).predict([0.5, 1]), 0.5, 1e-3)


def test_a_blends_weights_and_the_replicates_noise_are_reported(uq, tmp_path):
    rng = np.random.default_rng(0)
    x = rng.random((40, 2))
    y = np.column_stack([x[:, 0] ** 5, np.tanh(5 * (x[:, 0] - x[:, 1]))]).repeat(3, axis=0)
    y[:, 1] += rng.normal(0, 0.05, 120)
    table = np.hstack([x.repeat(3, axis=0), y])
    np.savetxt(tmp_path / "runs.csv", table, delimiter=",", header="a,b,p,q", comments="")
    done = uq("fit", tmp_path / "runs.csv", "--output", "p", "q", "--out", tmp_path / "out")
    exact, noisy = done.results["outputs"].values()
    assert (exact["surrogate"]["method"], next(iter(done.results["compared"]))) == ("blend",) * 2
    assert exact["surrogate"]["weights"]["pce"] == 1
    assert noisy["surrogate"]["weights"]["kriging"] > 0.5
    assert_allclose(sum(noisy["surrogate"]["weights"].values()), 1)
    assert "noise_share" not in exact
    pooled = y[:, 1].reshape(40, 3).var(axis=1, ddof=1).mean()
    assert_allclose(noisy["noise_share"], pooled / y[:, 1].var())
    assert "blend (pce 1.00)" in done.out
    assert "of the variance, which more runs do not remove" in done.out
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "weight in q" in page
    assert "own noise" in page


def test_a_studys_result_saves(uq, tmp_path):
    uq(*FIT)
    save(result := run("out/fit.toml"), tmp_path / "r.uq")
    assert str(load(tmp_path / "r.uq")) == str(result)
