import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from uq.core import load, read_table
from uq.models import RunStore
from uq.pce import PCE

INPUTS = """
[inputs]
a = { family = "normal", mean = 1, std = 2 }
b = { family = "uniform", lower = 0, upper = 1 }
"""
DATA = INPUTS + '[data]\nfile = "runs.csv"\noutputs = ["y"]\n'
MODEL = '[model]\nfunction = "model.py:f"\noutputs = ["y"]\n[design]\nn = 20\n'
LINEAR = {"model.py": "def f(x): return x[0] + 2 * x[1]"}


@pytest.mark.parametrize("method", ["auto", "pce", "SSE"])
def test_a_table_gives_the_closed_form_answers(uq_run, tmp_path, method):
    done = uq_run(DATA + f'validation = "runs.csv"\n[surrogate]\nmethod = "{method}"')
    y = done.results["outputs"]["y"]
    assert_allclose([y["mean"], y["std"], y["sobol"]["total"]["b"]], [2, (13 / 3) ** 0.5, 1 / 13])
    assert_allclose(y["quantiles"]["0.5"], 2, 1e-3)
    assert max(y["surrogate"]["error"]["cv"], y["surrogate"]["error"]["validation"]) < 1e-20
    assert re.search(r"mean +2\n", done.out)
    assert_allclose(load(tmp_path / "out" / "surrogate.uq").predict([3, 0.5]), [4])


def test_a_vectorised_model_with_two_outputs_and_a_constant(uq_run):
    model = MODEL.replace('["y"]', '["y", "z"]\nvectorized = true')
    done = uq_run(INPUTS + "c = 5\n" + model, {"model.py": "def f(x): return x[:, :2] * x[:, 2:]"})
    outputs = done.results["outputs"]
    assert_allclose([outputs["y"]["mean"], outputs["z"]["mean"]], [5, 2.5])
    assert_allclose(outputs["y"]["quantiles"]["0.95"], 5 + 10 * special.ndtri(0.95), 1e-3)


def test_a_plugins_surrogate_is_reached_by_name_and_saved(uq_run, plugin, tmp_path):
    class Mine(PCE):
        pass

    plugin(uq_surrogates={"mine": Mine})
    done = uq_run(DATA + '[surrogate]\nmethod = "mine"')
    assert done.results["outputs"]["y"]["surrogate"]["method"] == "mine"
    assert type(load(tmp_path / "out" / "surrogate.uq")) is Mine


def test_runs_from_a_table_and_from_a_model_are_pooled(uq_run):
    assert uq_run(DATA + MODEL, LINEAR).results["runs"] == 50


def test_a_study_as_a_word_processor_saves_it_reads_the_same(uq_run):
    typed = DATA.replace("[data]", "[Data]").replace("file =", "File\u00a0=").replace("\n", "\r\n")
    typed = "\ufeff" + typed.replace('"runs.csv"', "\u201cruns.csv\u201d")
    assert uq_run(DATA).results == uq_run(typed).results


def test_a_poor_surrogate_is_called_poor(uq_run):
    done = uq_run(INPUTS + MODEL, {"model.py": "def f(x): return 1e6 * x[0] % 1"})
    assert "is poor" in done.err
    assert "is poor" in done.results["warnings"][-1]


def test_a_failing_model_loses_no_finished_run_and_can_go_on_without(uq_run, tmp_path):
    files = {"model.py": "def f(x): return x[0] if x[1] > 0.25 else 1 / 0"}
    done = uq_run(INPUTS + MODEL, files)
    assert done.status == 2
    assert re.search(
        r"5 of 20 runs failed.*ZeroDivisionError.*model\.py, line 1", done.err, re.DOTALL
    )
    assert np.isfinite(read_table(tmp_path / "out" / "model-runs.csv")["y"]).sum() == 15
    done = uq_run(INPUTS + MODEL.replace("[design]", 'on_failure = "nan"\n[design]'), files)
    assert done.results["runs"] == 15
    assert "5 of 20 runs failed" in done.results["warnings"][0]


def test_a_study_resumes_by_itself_and_notices_a_changed_model(uq_run, tmp_path):
    def stored(source, study=INPUTS + MODEL):
        done = uq_run(study, {"model.py": source})
        with RunStore(tmp_path / "out" / "runs.sqlite") as store:
            return list(store.models().values()), round(done.results["outputs"]["y"]["mean"], 9)

    source = "K = 2\ndef f(x): return K * x[0]"
    assert stored(source) == stored(source + "  # A comment.") == ([20], 2)
    assert stored(
        source.replace("2", "3"), INPUTS + MODEL.replace("[design]", "workers = 2\n[design]")
    ) == ([20, 20], 3)


def test_a_command_reads_by_pattern_column_and_function(uq_run):
    files = {
        "job.xml": "<a>{{a}}</a> {{b}}",
        "solver.py": "a, b = open('job.xml').read()[3:].split('</a>')\n"
        "print('sum', float(a) + float(b)); open('t.csv', 'w').write(f't,u\\n0,0\\n1,{a}')",
        "post.py": "def half(run): return float((run / 'job.xml').read_text().split()[1]) / 2",
    }
    model = f"""[model]
        command = ['{sys.executable}', "-S", "solver.py"]
        templates = "job.xml"
        delimiters = ["{{{{", "}}}}"]
        read = [{{ pattern = "sum" }}, {{ file = "t.csv", column = "u", row = -1 }}, "post.py:half"]
        outputs = ["s", "u", "h"]
        [design]
        n = 8"""
    done = uq_run(INPUTS + model, files)
    assert_allclose([each["mean"] for each in done.results["outputs"].values()], [1.5, 1, 0.25])


def test_a_plugins_kind_of_model_is_reached(uq_run, plugin):
    plugin(uq_model_kinds={"column": lambda setting, of: lambda x: x[setting.names.index(of)]})
    done = uq_run(INPUTS + MODEL.replace('function = "model.py:f"', 'kind = "column"\nof = "b"'))
    assert_allclose(done.results["outputs"]["y"]["mean"], 0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("function =", "funtcion =", "Did you mean 'function'"),
        ("[design]", "wrokers = 2\n[design]", "unknown key 'wrokers'. Did you mean 'workers'"),
        ("[design]", 'executor = "slurm"\n[design]', "missing a required argument: 'cores'"),
        ('["y"]', '["y", "z"]', "returns 1 numbers, but outputs has 2"),
        ('function = "model.py:f"', 'command = "solver -i job"', "must be a list"),
    ],
)
def test_a_mistake_in_the_model_gets_one_line(uq_run, old, new, message):
    done = uq_run(INPUTS + MODEL.replace(old, new), LINEAR)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert re.search(rf"\[model\].*{message}", done.err), done.err


def test_a_bad_option_is_found_before_any_run(uq_run, tmp_path):
    done = uq_run(INPUTS + MODEL + '[surrogate]\nmethod = "pce"\nq_norm = 7', LINEAR)
    assert "[surrogate]: q_norm must lie in" in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "std = 2",
            "std = -2",
            r"\[inputs\] a: std of Normal must not be negative.*Give a positive",
        ),
        ('"normal"', '"nromal"', r"\[inputs\] a: unknown family 'nromal'. Did you mean 'normal'"),
        ("mean =", "maen =", r"\[inputs\] a: unknown parameter .*'maen'. Did you mean 'mean'"),
        ("outputs =", "output =", r"\[data\]: unknown key 'output'. Did you mean 'outputs'"),
        ("[data]", "[date]", "unknown section or key 'date'. Did you mean 'data'"),
        ('["y"]', '["yy"]', r"runs\.csv has no column 'yy'.*Did you mean 'y'"),
        ("runs.csv", "run.csv", r"\[data\] file: cannot read .*run\.csv"),
        ("mean = 1", "mean = 1,5", r"not valid TOML.*line 3"),
        ("[inputs]", "format = 2\n[inputs]", "format 2.*Upgrade"),
        ("[data]", "[design]\nn = 5\n[data]", r"\[model\] and \[design\] go together"),
    ],
)
def test_a_mistake_in_the_study_gets_one_line_with_its_place_and_mend(uq_run, old, new, message):
    done = uq_run(DATA.replace(old, new))
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert re.search(rf"study\.toml.*{message}", done.err), done.err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,0.5,nan", "line 32, column 'y': the value is NaN or missing. Supply it"),
        ("1,1.5,4", "line 32: input 'b' is 1.5, outside the support 0 to 1 .* Correct or drop"),
        ("1,0.5", "line 32: the row has 2 cells, but the table has 3 columns. Give each"),
    ],
)
def test_a_mistake_in_the_table_gets_one_line_with_its_place_and_mend(uq_run, runs, row, message):
    done = uq_run(DATA, {"runs.csv": runs + row})
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert re.search(rf"runs\.csv, {message}", done.err), done.err
