"""Patterns, cheap runs, codes and labels, from the commands and from study files."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uq.core import InputError, UQWarning, read_table, write_table
from uq.models import RunStore
from uq.study.file.description import read_description
from uq.study.file.outputs import expand_outputs
from uq.study.file.sections import Section

pytestmark = pytest.mark.usefixtures("quick_results")

INPUTS = """
[inputs]
a = { family = "uniform", lower = 0, upper = 1 }
material = { family = "categorical", labels = ["steel", "=alu"] }
"""
PCE = '[surrogate]\nmethod = "pce"\n'


def described(text):
    Path("s.toml").write_text(text)
    return read_description(Section.read(Path("s.toml")), Path("out"))


@pytest.mark.parametrize(
    ("pattern", "header", "field", "columns"),
    [
        ("u_*", ["u_10", "a", "u_2", "up"], "u", ("u_10", "u_2")),
        ("u_*", ["U_0 [mm]", "U_1 (mm)"], "u", ("U_0", "U_1")),
        ("T(*)", ["T(0.1)", "T(0.2)"], "T", ("T(0.1)", "T(0.2)")),
        ("*_top", ["p1_top [K]", "p1_low", "p2_top [K]"], "top", ("p1_top", "p2_top")),
        ("s[*].x?", ["s[1].x?", "s[1].xy", "s[2].x?"], "s_x?", ("s[1].x?", "s[2].x?")),
    ],
)
def test_a_pattern_makes_one_field(pattern, header, field, columns):
    assert expand_outputs(["m", pattern], header, ["a"]) == (("m", *columns), {field: columns})


def test_a_column_with_a_star_in_its_name_is_no_pattern():
    assert expand_outputs(["E*"], ["E1", "E* [Pa]", "E2"], []) == (("E*",), {})


@pytest.mark.parametrize(
    ("listed", "inputs", "message"),
    [
        (["v_*"], [], "no column matches the pattern"),
        (["u_*", "u_1*"], [], r"'u_1' belongs both to the pattern 'u_1\*' and to the pattern"),
        (["u_*", "u_1"], [], "and to the output 'u_1'"),
        (["u_*"], ["u_0"], "and to the input 'u_0'"),
        (["u_*"], ["u"], "makes a field named 'u'"),
        (["*"], [], "needs a name"),
    ],
)
def test_a_wrong_pattern_is_refused(listed, inputs, message):
    with pytest.raises(InputError, match=message):
        expand_outputs(listed, ["u", "u_0", "u_1"], inputs)


def test_predict_names_a_fields_columns(uq):
    a, b, y = read_table("runs.csv").values.T
    names = ["u_0 [m]", "a", "b", "y", "u_1 [m]"]
    write_table("runs.csv", names, np.column_stack([a - b, a, b, y, a + b]))
    done = uq("fit", "runs.csv", "--output", "u_*", "y", "--method", "pce", "--out", "out")
    assert (done.err, done.results["inputs"]) == ("", ["a", "b"])
    uq("predict", "out", "runs.csv", "--out", "new.csv")
    predicted = read_table("new.csv", ["u_0", "u_1", "y"]).values
    assert_allclose(predicted, np.column_stack([a - b, a + b, y]), atol=1e-8)


def test_cheap_points_count_as_data_on_the_inputs(uq):
    x = np.linspace(0, 1, 50) ** 2
    write_table("fine.csv", ["x", "mesh", "y"], np.array([[v, 512, v] for v in (0.4, 0.5, 0.6)]))
    coarse = np.column_stack([np.full(50, 128), x, np.where(x == 0, np.nan, x)])
    write_table("coarse.csv", ["mesh", "X", "y"], coarse)
    study = '[data]\nfile = "fine.csv"\ncheap = "coarse.csv"\noutputs = ["y"]\n'
    with pytest.warns(UQWarning), pytest.raises(InputError, match=r"coarse.csv, line 2, col"):
        described(study)
    with pytest.warns(UQWarning, match="'mesh' .it marks the cheap runs|1 of 50 runs failed"):
        found = described(study + "drop_failed = true")
    assert found.inputs.names == ("x",)
    assert_array_equal(found.cheap.x[:, 0], x[1:])
    assert found.inputs.std()[0] == pytest.approx(x.std(), 0.2)


def test_codes_and_words_of_failure_are_dropped_and_the_flags_are_repeated(uq, runs):
    header, body = runs.split("\n", 1)
    failed = "1,0.5,timeout\n2,0.5,Err:502\n-999,-999,-999\n2,0.1,-1.00000002E+30\n2,0.2,#####\n"
    Path("runs.csv").write_text(f"{header}\n{failed}{body}")
    fit = ("fit", "runs.csv", "--output", "y", "--method", "pce", "--out", "out")
    codes = ("--failed-value", "-999", "-1e30")
    assert "line 2, column 'y': the value is 'timeout' (more on lines 3, 6)" in uq(*fit, *codes).err
    done = uq(*fit, *codes, "--drop-failed", "--keep-rows")
    assert "5 of 35 runs failed and are left out, on lines 2, 3, 4, 5, 6." in done.err
    assert done.results["outputs"]["y"]["std"] < 3
    data = tomllib.loads(Path("out/fit.toml").read_text())["data"]
    assert (data["failed_value"], data["keep_rows"]) == ([-999, -1e30], True)
    Path("runs.csv").write_text(runs + "1,0.5,2 mm\n")
    assert "line 32, column 'y': '2 mm' is not a number" in uq(*fit, "--drop-failed").err


def test_given_inputs_have_their_table_checked_too(uq):
    rows = "".join(f"r{k},{k / 9},steel,{-999 if k == 2 else k + 0.5}\n" for k in range(10))
    Path("t.csv").write_text(f"run,a,material,y\n{rows}Total,5,,-951.5\n")
    with pytest.warns(UQWarning) as caught:
        found = described(INPUTS + '[data]\nfile = "t.csv"\noutputs = ["y"]\n')
    assert len(found.plan.runs.x) == 10
    assert "line 12 (Total)" in str(caught[0].message)
    assert "failed_value = [-999] in [data]" in str(caught[1].message)


def test_labels_go_out_in_a_design_and_come_back_in_runs_and_predictions(uq):
    Path("s.toml").write_text(INPUTS + PCE + '[data]\nfile = "done.csv"\noutputs = ["y"]\n')
    header, *rows = uq("sample", "s.toml", "-n", 20).out.splitlines()
    assert {row.split(",")[1] for row in rows} == {"steel", "'=alu"}
    results = [float(row.split(",")[0]) * (1 if "steel" in row else 3) for row in rows]
    table = "".join(f"{row},{y}\n" for row, y in zip(rows, results, strict=True))
    Path("done.csv").write_text(f"{header},y\n{table}")
    assert uq("sample", "s.toml", "-n", 4, "--enrich").out.count("steel") == 2
    assert uq("run", "s.toml", "--out", "out").status == 0
    Path("new.csv").write_text("material,a\n =alu ,0.5\nsteel,0.5\n")
    uq("predict", "out", "new.csv", "--out", "predicted.csv")
    predicted = read_table("predicted.csv", categorical=["material"])
    assert predicted.labels == {"material": ("=alu", "steel")}
    assert_allclose(predicted.values[:, 1:3], [[0, 1.5], [1, 0.5]], atol=1e-8)
    Path("done.csv").write_text(f"{header},y\n{table}0.5,steal,1\n")
    for done in (uq("predict", "out", "done.csv"), uq("check", "s.toml")):
        assert "line 22, column 'material': unknown label 'steal'. Did you mean 'steel'" in done.err


def test_text_and_coded_columns_become_categorical_inputs(uq):
    a = np.random.default_rng(0).random(24)
    rows = [
        f"{v},{('alu', ' steel', 'steel ')[k % 3]},{7 + k % 2},{v + k % 2}" for k, v in enumerate(a)
    ]
    Path("t.csv").write_text("\n".join(["a,material,grade [-],y", *rows, ""]))
    found = described('[data]\nfile = "t.csv"\noutputs = ["y"]\ncategorical = ["grade"]\n')
    assert found.inputs.labels == {"material": ("alu", "steel"), "grade [-]": (7, 8)}
    assert_array_equal(found.plan.runs.x[:3, 1:], [[0, 0], [1, 1], [1, 0]])


def test_a_models_first_run_tells_the_size_of_its_field_and_is_kept(uq):
    Path("model.py").write_text("def f(x): return [x[0] * k for k in range(7)]")
    model = '[model]\nfunction = "model.py:f"\noutputs = ["mass", "u_*"]\n[design]\nn = 12\n'
    Path("s.toml").write_text(INPUTS + PCE + model + "[sensitivity]\nmethod = 'nope'\n")
    assert uq("check", "s.toml").status == 2
    assert not Path("s-results").exists()
    Path("s.toml").write_text(INPUTS + PCE + model)
    shown = uq("check", "s.toml", "--out", "out").out
    assert "material = steel\n" in shown or "material = =alu\n" in shown
    assert "mass = 0, u = 6 values from" in shown
    done = uq("run", "s.toml", "--out", "out")
    assert done.results["fields"]["u"]["columns"] == [f"u_{k}" for k in range(6)]
    with RunStore("out/runs.sqlite") as store:
        assert len(store.runs()) == 12
    runs = read_table("out/model-runs.csv", ["material", "u_5"], categorical=["material"])
    assert runs.labels == {"material": ("=alu", "steel")}


def test_a_models_output_may_still_have_a_star_in_its_name(uq_run):
    model = '[model]\nfunction = "model.py:f"\noutputs = ["E*"]\n[design]\nn = 12\n'
    done = uq_run(INPUTS + PCE + model, {"model.py": "def f(x): return x[0]"})
    assert list(done.results["outputs"]) == ["E*"]


@pytest.mark.parametrize("typed", ["Steel", "steel.", "steal"])
def test_a_mistyped_label_is_pointed_out(uq, typed):
    labels = [typed, *["steel", "be\u0301ton", "steel", "b\u00e9ton"] * 5]
    rows = "".join(f"{k**0.5},{label},{k % 3}\n" for k, label in enumerate(labels))
    Path("t.csv").write_text(f"a,material,y\n{rows}", encoding="utf-8")
    with pytest.warns(UQWarning, match=f"both 'steel' and '{typed}'.* correct line 2"):
        found = described('[data]\nfile = "t.csv"\noutputs = ["y"]\n')
    assert set(found.inputs.labels["material"]) == {"b\u00e9ton", "steel", typed}
