import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from uq.core import load, read_table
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


def test_a_failing_model_loses_no_finished_run(uq_run, tmp_path):
    done = uq_run(INPUTS + MODEL, {"model.py": "def f(x): return 1 / float(x[1] > 0.25)"})
    assert done.status == 2
    assert re.search(r"5 of 20 runs failed.*ZeroDivisionError.*model\.py, line 1", done.err)
    assert np.nansum(read_table(tmp_path / "out" / "runs.csv")["y"]) == 15


def test_earlier_runs_are_never_overwritten(uq_run, tmp_path):
    for seed in (0, 1, 1):
        uq_run(f"seed = {seed}\n" + INPUTS + MODEL, LINEAR)
    assert sorted(path.name for path in (tmp_path / "out").glob("*.csv")) == [
        "runs-2.csv",
        "runs.csv",
    ]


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
