"""Analyses that come from outside the toolkit."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.core import InputError, Registry, UQWarning, load, read_table, save
from uq.study import Answer, Figure, StudyResult, Table, Text, run
from uq.study.report.drawing import draw_figures

pytestmark = pytest.mark.usefixtures("quick_results")

MODEL = {"model.py": "def f(x): return x[0] + 2 * x[1]"}
WITHOUT_RUNS = """
inputs.a = { family = "normal", mean = 1, std = 2 }
inputs.b = { family = "normal" }
model = { function = "model.py:f", outputs = ["y"] }
"""
STUDY = WITHOUT_RUNS + "design.n = 10\nsurrogate = { method = 'pce', degree = 1 }\n"
OUTSIDE_PACKAGE = """\
from uq.core import hookimpl
from uq.study import Answer, Text

def exceedance(study, *, level: float) -> Answer:
    y = study.surrogate.predict(study.inputs.sample(10_000, rng=study.seed))
    share = float((y > level).mean())
    return Answer(values={"share": share}, blocks=[Text(f"{share:.0%} exceed {level}.")])

@hookimpl
def uq_analyses():
    return {"exceedance": exceedance}
"""


def typed(
    study,
    *,
    level: float,
    count: int = 1,
    side: Literal["upper", "lower"] = "upper",
    ends: "tuple[float, float] | None" = None,
    names: list[str] = (),
    table: Path | None = None,
    Free=None,  # noqa: N803
):
    return Answer({"keys": [level, count, side, ends, names, table and table.as_posix(), Free]})


def test_an_installed_package_adds_a_section_with_no_change_to_uq(tmp_path):
    site = tmp_path / "site"
    (site / "mine-1.0.dist-info").mkdir(parents=True)
    (site / "mine-1.0.dist-info" / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (site / "mine-1.0.dist-info" / "entry_points.txt").write_text("[uq.study]\nmine = mine\n")
    (site / "mine.py").write_text(OUTSIDE_PACKAGE)
    (tmp_path / "model.py").write_text(MODEL["model.py"])
    (tmp_path / "s.toml").write_text(STUDY + "[exceedance]\nlevel = 3")
    done = subprocess.run(
        [sys.executable, "-m", "uq.study", "run", "s.toml"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=True,
    )
    share = json.loads((tmp_path / "s-results/results.json").read_text())["exceedance"]["share"]
    assert_allclose(share, stats.norm(1, 8**0.5).sf(3), atol=0.013)
    assert f"exceedance\n  {share:.0%} exceed 3." in done.stdout
    assert f"{share:.0%} exceed 3." in (tmp_path / "s-results/report.html").read_text()


def test_the_built_ins_come_through_the_hooks():
    assert {*Registry("uq_analyses")} >= {"moments", "sensitivity", "reliability", "calibration"}
    assert {*Registry("uq_commands")} >= {"run", "fit", "new-plugin"}


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[typed]\nlevle = 3", "[typed]: unknown key 'levle'. Did you mean 'level'?"),
        ("[tyepd]\nlevel = 3", "unknown section or key 'tyepd'. Did you mean 'typed'?"),
        ("[typed]", "the key 'level' is missing. Add it, with a number."),
        ("typed = 3", "must be a table of keys"),
        ("[typed]\nlevel = '3'", "[typed] level: must be a number, not '3'"),
        ("[typed]\nlevel = true", "must be a number, not True"),
        ("[typed]\nlevel = nan", "must be a number, not nan"),
        ("[typed]\nlevel = 3\nLevel = 4", "'level' is given twice"),
        ("[typed]\nlevel = 3\ncount = 1.5", "must be a whole number"),
        ("[typed]\nlevel = 3\nside = 'up'", "must be 'upper' or 'lower'"),
        ("[typed]\nlevel = 3\nends = [1]", "must be a list of 2 items"),
        ("[typed]\nlevel = 3\nnames = [1]", "each item is text in quotes"),
        ("[[typed]]\nlevel = 3\n[[typed]]", "[typed 2]: the key 'level' is missing"),
        ("[warnings]\nlevel = 3", "Rename the analysis"),
        ("[reliability]\nfail_when = 'y > 1'", "Did you mean 'fails_when'?"),
        ("[sensitivity]\nmetod = 'morris'", "Did you mean 'method'?"),
        ("[[reliability]]\nfails_when = 'y > 1'", "only once"),
    ],
)
def test_keys_are_checked_before_any_run(uq, plugin, command, text, message):
    plugin(uq_analyses={"typed": typed, "warnings": typed})
    for name, content in (MODEL | {"s.toml": STUDY + text}).items():
        Path(name).write_text(content)
    done = uq(command, "s.toml")
    assert (done.status, message in done.err) == (2, True), done.err
    assert not Path("s-results").exists()


def test_keys_arrive_as_their_annotated_types(uq_run, plugin, tmp_path):
    plugin(uq_analyses={"typed": typed})
    done = uq_run(STUDY + "[Typed]\nLEVEL = 3\ncount = 1e3\ntable = 'a.csv'\nfree = [1]", MODEL)
    path = (tmp_path / "a.csv").as_posix()
    assert json.dumps(done.results["typed"]["keys"]) == json.dumps(
        [3, 1000, "upper", None, [], path, [1]]
    )


def test_a_list_of_sections_gives_a_list_of_values(uq_run, plugin):
    plugin(uq_analyses={"inverse": lambda study, *, of: Answer({"is": 1 / of})})
    done = uq_run(STUDY + "".join(f"[[inverse]]\nof = {of}\n" for of in (2, 0, 4)), MODEL)
    assert done.results["inverse"] == [{"is": 0.5}, None, {"is": 0.25}]
    assert list(done.results["errors"]) == ["inverse 2"]


def test_an_analysis_may_have_a_check_of_its_own(uq_run, plugin):
    def analysis(study, *, of):
        return Answer()

    def check(study, *, of):
        raise InputError(f"{of} has only {len(study.x)} runs, and y is {study.y}.")

    analysis.check = check
    plugin(uq_analyses={"checked": analysis})
    done = uq_run(STUDY + "checked.of = 'y'", MODEL)
    assert "[checked]: y has only 10 runs, and y is None." in done.err
    assert not Path("out").exists()


def test_the_study_has_the_runs_and_a_model_whose_runs_are_stored(uq_run, plugin):
    def analysis(study):
        assert (study.outputs, study.seed, study.x.shape) == (("y",), 5, (10, 2))
        assert_allclose([study.y, study.surrogate.predict(study.x)], [study.x @ [1, 2]] * 2)
        return Answer({"y": study.model({"b": [1, 2], "a": [0, 0]})})

    plugin(uq_analyses={"mine": analysis})
    assert uq_run("seed = 5" + STUDY + "[mine]", MODEL).results["mine"] == {"y": [2, 4]}
    assert len(read_table("out/model-runs.csv")) == 12


def test_an_analysis_may_use_a_model_without_a_design(uq_run, plugin):
    def analysis(study):
        return Answer({"y": study.model([1, 1]), "absent": [study.x, study.y, study.surrogate]})

    plugin(uq_analyses={"mine": analysis})
    done = uq_run(WITHOUT_RUNS + "[mine]", MODEL)
    assert done.results["mine"] == {"y": [3], "absent": [None, None, None]}


def test_values_become_plain_json(uq_run, plugin):
    values = {"array": np.eye(2), 0.5: np.float32(2), "none": (np.nan, np.inf), "is": np.True_}
    answer = Answer(values, outputs={"y": {"range": np.int64(3)}})
    plugin(uq_analyses={"mine": lambda study: answer})
    results = uq_run(STUDY + "[mine]", MODEL).results
    assert results["mine"] == {"array": [[1, 0], [0, 1]], "0.5": 2, "none": [None] * 2, "is": True}
    assert results["outputs"]["y"]["range"] == 3


def clear_results(study):
    study.results["outputs"]["y"].clear()
    raise KeyError("cleared")


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        (lambda study: 1 / 0, "ZeroDivisionError: division by zero (raised in test_analysis_"),
        (lambda study: sys.exit(1), "SystemExit"),
        (lambda study: {"share": 1}, "must return a uq.study.Answer, not dict"),
        (lambda study: Answer({"a": [object()]}), "values['a'][0] is of the type object"),
        (lambda study: Answer(blocks=["text"]), "Text, Table or Figure, not str"),
        (lambda study: Answer(blocks=[Table(["a"], [[1, 2]])]), "must have one length"),
        (lambda study: Answer(outputs={"y": {"mean": 7}}), "has outputs.y.mean already"),
        (lambda study: Answer(outputs={"z": {"a": 7}}), "'z', which is no output"),
        (lambda study: Answer(files={"runs.sqlite": print}), "the study's own files"),
        (lambda study: Answer(files={"../a.csv": print}), "is a path"),
        (lambda study: study.x.fill(0), "read-only"),
        (lambda study: study.y.fill(0), "read-only"),
        (lambda study: setattr(study, "seed", 1), "cannot assign"),
        (clear_results, "cleared"),
    ],
)
def test_an_analysis_that_fails_costs_nothing_else(uq_run, plugin, analysis, message):
    plugin(uq_analyses={"bad": analysis, "good": lambda study: Answer({"a": 1}, [Text("Fine.")])})
    done = uq_run(STUDY + "[bad]\n[good]", MODEL)
    assert (done.status, done.err.count("\n")) == (2, 1), done.err
    assert message in done.err
    assert message in done.results["errors"]["bad"]
    assert done.results["good"] == {"a": 1}
    assert_allclose(done.results["outputs"]["y"]["mean"], 1)
    assert "Fine." in done.out
    assert len(read_table("out/model-runs.csv")) == len(load("out/surrogate.uq").x) == 10


def test_in_python_the_error_holds_the_other_answers(uq_run, plugin):
    plugin(uq_analyses={"bad": lambda study: 1 / 0})
    uq_run(STUDY + "[bad]", MODEL)
    with pytest.raises(InputError, match=r"\[bad\]: ZeroDivisionError") as caught:
        run("study.toml", "out")
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert caught.value.result.results["runs"] == 10


def test_blocks_in_the_terminal_survive_saving(uq_run, plugin):
    blocks = [
        Text("One.\nTwo."),
        Table(["level", "share"], np.array([[3, 1 / 3], [10, 0.5]]), "Shares", "Of all runs."),
        Figure(lambda ax: ax.plot([0, 1])),
        Text("Only in the report.", where="report"),
    ]
    plugin(uq_analyses={"mine": lambda study: Answer(blocks=blocks)})
    uq_run(STUDY + "[mine]", MODEL)
    save(run("study.toml", "out"), "result.uq")
    expected = """
mine
  One.
  Two.

  Shares
  level     share
  3      0.333333
  10          0.5
  Of all runs.

The report is"""
    assert expected in str(load("result.uq"))


def test_a_result_without_its_summary_prints_that_of_its_values(uq_run):
    Path("measured.csv").write_text("y\n2\n")
    sections = "sensitivity.method = 'morris'\nreliability.fails_when = 'y > 5'\n"
    uq_run(STUDY + sections + "calibration = { file = 'measured.csv', sigma = 1 }", MODEL)
    done = run("study.toml", "out")
    assert str(StudyResult(done.results, None, done.folder, {})) == str(done)


@pytest.mark.usefixtures("ax")  # An old Matplotlib warns when it is first imported.
def test_a_figure_that_fails_is_left_out_with_a_warning():
    with pytest.warns(UQWarning, match=r"'Bad' of mine is left out .* ZeroDivisionError"):
        drawn = draw_figures([Figure(lambda ax: 1 / 0, "Bad", heading="mine"), Text("Kept.")])
    assert drawn == [Text("Kept.")]
