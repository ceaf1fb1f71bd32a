import os
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from uq.core import InputError, ModelError, UQWarning
from uq.models import Command, Model, by_column, by_pattern
from uq.models.templates import Template

PYTHON = [sys.executable, "-S", "-E"]
SOLVER = """
import sys
a, b = map(float, open("job.inp").read().split())
if a == 4:
    sys.exit("singular matrix")
print("iteration 1, result = 0.0\\nresult =", f"{a + b:.4E}".replace("E", "D"), "mm")
"""
X = np.arange(12.0).reshape(6, 2)


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.inp").write_text("<a>\n<b>\n")
    Path("solver.py").write_text(SOLVER)


def command(**options):
    defaults = {"argv": [*PYTHON, "solver.py"], "names": ["a", "b"], "templates": ["job.inp"]}
    return Command(**defaults | {"read": by_pattern("stdout.txt", "result")} | options)


@pytest.mark.parametrize(("keep", "folders"), [("all", 6), ("failed", 1), ("none", 0)])
def test_two_batches_with_one_failure_keep_five_results(keep, folders):
    with Model(command(keep=keep, files=["solver.py"]), workers=2, store="runs.sqlite") as model:
        with pytest.raises(
            ModelError, match=r"(?s)row 2.*status 1.*stderr.txt:\s+singular matrix"
        ) as caught:
            model(X[:3])
        assert_array_equal(model(X[3:]), [13, 17, 21])
        assert_array_equal(model(np.delete(X, 2, axis=0)), [1, 5, 13, 17, 21])
        assert model.calls == 6
    assert len(list(Path("runs").iterdir())) == folders
    assert (f"{Path('runs').absolute()}{os.sep}" in str(caught.value)) == (keep != "none")


def test_four_cores_at_two_a_run_give_two_runs_at_once():
    code = "import os, sys, time; t = time.time(); time.sleep(0.2); "
    code += "print(sys.argv[1], t, time.time(), os.environ['OMP_NUM_THREADS'])"
    with Model(Command([*PYTHON, "-c", code, "<a>"], ["a"], cores=2), workers=4) as model:
        a, start, end, threads = model(np.arange(6.0)).T
    assert_array_equal([a, threads], [range(6), [2] * 6])
    assert max(((start <= t) & (t < end)).sum() for t in start) == 2


def test_a_time_out_ends_the_whole_process_tree(wait_until, has_ended):
    code = "import subprocess, sys; "
    code += "c = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(99)'], "
    code += "start_new_session=True); print(c.pid, flush=True); c.wait()"
    with pytest.raises(ModelError, match="timed out after 2 s"):
        Model(Command([*PYTHON, "-c", code, "<a>"], ["a"]), timeout=2)([1])
    wait_until(lambda: has_ended(next(Path("runs").glob("*/stdout.txt")).read_text()))


def test_arguments_reach_the_program_as_they_are():
    text = "$(touch pwned); `id` | * > out"
    code = "import sys; open('seen', 'w').write(sys.argv[1]); print(1)"
    assert Command(
        [*PYTHON, "-c", code, text, "<a>"], "a", read=lambda f: (f / "seen").read_text() == text
    )(0)


@pytest.mark.parametrize("changed", ["job.inp", "solver.py", "mesh.dat"])
def test_a_changed_template_script_or_file_is_noticed(changed):
    Path("mesh.dat").write_text("1")

    def calls():
        with Model(command(files="mesh.dat"), store="runs.sqlite") as model:
            model(X[:1])
            return model.calls

    assert (calls(), calls()) == (1, 0)
    Path(changed).write_text(Path(changed).read_text() + "\n")
    with pytest.warns(UQWarning, match="has changed"):
        assert calls() == 1


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "shift_jis", "utf-16", "utf-16-be"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_template_keeps_its_encoding_and_line_ends(encoding, end):
    text = f"20 °C{end}{{}}{end}if a < 3 or b > 2"
    Path("job.inp").write_bytes(text.format("<a> <b:.1f>").encode(encoding))
    command(argv=[*PYTHON, "-c", ""], read=lambda folder: 1)([0.1, 2])
    assert next(Path("runs").glob("*/job.inp")).read_bytes() == text.format("0.1 2.0").encode(
        encoding
    )


def test_arrays_formats_and_other_delimiters():
    Path("job.inp").write_text("<k n='{{n:4d}}'>{{k[1][2]:10.3e}}|{{k[0, 1]}}|{{k[0]}}</k>")
    options = {
        "names": {"k": (2, 3), "n": ()},
        "delimiters": ("{{", "}}"),
        "read": lambda folder: 1,
    }
    command(argv=[*PYTHON, "-c", ""], templates={"in/job.xml": "job.inp"}, **options)(np.arange(7))
    written = next(Path("runs").glob("*/in/job.xml")).read_text()
    assert written == "<k n='   6'> 5.000e+00|1.0|0.0, 1.0, 2.0</k>"


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_value_keeps_all_of_its_digits(value):
    assert float(Template("<a>", "", ("a",), ("<", ">")).fill(np.array([value]))) == value


@pytest.mark.parametrize(
    ("text", "reader", "expected"),
    [
        ("max stress: -1.5D+03 MPa", by_pattern("out", "stress"), -1500),
        ("u = 1.0-100, v = 2", by_pattern("out", "w|u"), 1e-100),
        ("u 1\nu 2\nu 3", by_pattern("out", "(?i)^U", match=0), 1),
        (" 7 1.0E+00-2.5E-01", by_pattern("out", r"^ 7 (.{7})(.{8})"), [1, -0.25]),
        (
            "Results\nt [s]  u [m]".replace("  ", ";") + "\n0;1,5\n1;2,5",
            by_column("out", "u"),
            [1.5, 2.5],
        ),
        ("0 1.0D+00\n1 2.0D+00\n", by_column("out", 1, row=-1), 2),
    ],
)
def test_readers_take_numbers_as_solvers_print_them(text, reader, expected):
    Path("out").write_text(text)
    assert_array_equal(reader(Path()), expected)


@pytest.mark.parametrize(
    ("options", "point", "message"),
    [
        ({"read": by_pattern("stdout.txt", "stress")}, 1, "0 matches of 'stress'"),
        ({"read": by_pattern("stdout.txt", "D.00")}, 1, "'mm' .* not a number"),
        ({"read": by_column("out.csv", 0)}, 1, r"cannot read .*out\.csv"),
        ({"argv": [*PYTHON, "solver.py", "<a:8.3f>"]}, 1e9, "too wide for the field <a:8.3f>"),
        ({"argv": [*PYTHON, "solver.py", "<a:d>"]}, 0.5, "needs a whole number"),
    ],
)
def test_unreadable_output_and_unwritable_input_fail_the_run(options, point, message):
    with pytest.raises(ModelError, match=message):
        Model(command(**options))([point, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["a", "bb"]}, r"job\.inp, line 2: the placeholder <b> names no input.*'bb'"),
        ({"names": ["a", "b", "c"]}, "no template or argument holds the input 'c'"),
        ({"argv": ["solver", "<a:10.4q>"]}, "no valid format"),
        ({"argv": "solver -i job.inp"}, "must be a list"),
        ({"argv": ["no-such-solver"]}, "'no-such-solver' is not found"),
        ({"templates": ["jbo.inp"]}, "does not exist"),
        ({"templates": {"../job.inp": "job.inp"}}, "inside the run's folder"),
        ({"files": {"all": "."}}, "the runs' own directory"),
    ],
)
def test_a_mistake_is_reported_before_any_run(options, message):
    with pytest.raises(InputError, match=message):
        Model(command(**options))(X)
    assert not Path("runs").exists()
