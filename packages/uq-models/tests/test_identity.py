"""A store uses its runs for the same model only, wherever that model lies."""

import functools
import hashlib
import os
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.interpolate import CubicSpline

from uq.core import InputError, UQWarning, parse_number
from uq.models import Command, Model, RunStore, Setting, kinds
from uq.models.identity.values import Description

PYTHON = [sys.executable, "-S", "-E", "-B"]
X = np.array([[1.0], [2.0], [3.0]])
TIMES = "import sys\n{}\nprint(float(factor) * float(sys.argv[1]))\n"
posix = pytest.mark.skipif(os.name != "posix", reason="It runs a shell script.")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)


def run(function, **options):
    """Return the factor between outputs and inputs, and the runs that were paid for."""
    with Model(function, store="runs.sqlite", **options) as model:
        (factor,) = set(model(X) / X[:, 0])
        return factor, model.calls


def script(*arguments, **options):
    return Command([*PYTHON, "solver.py", "<a>", *arguments], ["a"], **options)


def wrapper():
    return Command(["./mysolver", "<a>"], ["a"])


def on_path():
    return Command(
        ["mysolver", "<a>"], ["a"], env={"PATH": f"{Path('bin').absolute()}:/bin:/usr/bin"}
    )


def study_function():
    return kinds.function(Setting(("a",), Path.cwd(), Path.cwd()), function="model.py:run")


HERE = "from pathlib import Path\nhere = Path(__file__).parent\n"
SHELL = "#!/bin/sh\necho \"$1\" | awk '{ print 2 * $1 }'\n"
SOLVERS = {
    "module": (
        script,
        {"solver.py": TIMES.format("from law import factor"), "law.py": "factor = 2"},
    ),
    "package": (
        script,
        {
            "solver.py": TIMES.format("from lib.laws import factor"),
            "lib/__init__.py": "",
            "lib/laws.py": "from .deep import factor",
            "lib/deep.py": "factor = 2",
        },
    ),
    "module on sys.path": (
        script,
        {
            "solver.py": TIMES.format(
                HERE + "sys.path.append(str(here / 'lib'))\nfrom law import factor"
            ),
            "lib/law.py": "factor = 2",
        },
    ),
    "data beside the script": (
        script,
        {
            "solver.py": TIMES.format(HERE + "factor = (here / 'data' / 'k.txt').read_text()"),
            "data/k.txt": "2",
        },
    ),
    "data as an argument": (
        lambda: script(f"--data={Path('k.txt').absolute()}"),
        {"solver.py": TIMES.format("factor = open(sys.argv[2][7:]).read()"), "k.txt": "2"},
    ),
    "folder in a variable": (
        lambda: script(env={"CASE": Path("case").absolute()}),
        {
            "solver.py": TIMES.format("import os; factor = open(os.environ['CASE'] + '/k').read()"),
            "case/k": "2",
        },
    ),
    "copied folder": (
        lambda: script(files=["case"]),
        {"solver.py": TIMES.format("factor = open('case/k').read()"), "case/k": "2"},
    ),
    "study's module": (
        study_function,
        {"model.py": "from lib import law\ndef run(x): return law.k * x[0]", "lib/law.py": "k = 2"},
    ),
    "study's data at import": (
        study_function,
        {
            "model.py": "import numpy\nk = numpy.loadtxt('k.txt')\ndef run(x): return k * x[0]",
            "k.txt": "2",
        },
    ),
    "function's data": (lambda: lambda x: x[0] * float(Path("k.txt").read_text()), {"k.txt": "2"}),
}
WRAPPERS = {
    "wrapper": (wrapper, {"mysolver": SHELL}),
    "program on the PATH": (on_path, {"bin/mysolver": SHELL}),
    "program beside a wrapper": (
        wrapper,
        {"mysolver": '#!/bin/sh\nexec "$(dirname "$0")"/bin/real "$1"\n', "bin/real": SHELL},
    ),
    "program that a wrapper calls": (
        on_path,
        {"bin/mysolver": '#!/bin/sh\nexec real "$1"\n', "bin/real": SHELL},
    ),
}


@pytest.mark.parametrize(
    "case", [*SOLVERS, *(pytest.param(name, marks=posix) for name in WRAPPERS)]
)
def test_a_move_costs_nothing_and_an_edit_is_noticed(case, tmp_path, monkeypatch):
    make, files = (SOLVERS | WRAPPERS)[case]
    write(files)
    assert run(make()) == (2, 3)
    monkeypatch.chdir(tmp_path)
    os.renames("study", "archive/old study")
    monkeypatch.chdir("archive/old study")
    assert run(make()) == (2, 0)
    edited, text = list(files.items())[-1]
    write({edited: text.replace("2", "5")})
    with pytest.warns(UQWarning, match="has changed since .* took 3 runs of it: the "):
        assert run(make()) == (5, 3)
    write({edited: text})
    assert run(make()) == (2, 0)


def test_another_folder_of_the_same_name_is_another_setting(tmp_path):
    write({"solver.py": TIMES.format("factor = 2")})
    assert run(script(env={"LD_LIBRARY_PATH": "/opt/v1/lib"})) == (2, 3)
    with pytest.warns(UQWarning, match="the variable LD_LIBRARY_PATH"):
        assert run(script(env={"LD_LIBRARY_PATH": "/opt/v2/lib"})) == (2, 3)


def test_keep_runs_goes_on_after_an_edit_and_the_next_edit_is_noticed():
    write({"solver.py": TIMES.format("factor = 2")})
    run(script())
    write({"solver.py": TIMES.format("factor = 2  # A comment.")})
    with pytest.warns(UQWarning, match="the script solver.py. They are kept"):
        assert run(script(), keep_runs=True) == (2, 0)
    assert run(script()) == (2, 0)
    write({"solver.py": TIMES.format("factor = 3")})
    with pytest.warns(UQWarning, match="set keep_runs to true"):
        assert run(script()) == (3, 3)


@posix
def test_stored_runs_need_no_solver():
    write({"bin/mysolver": SHELL})
    run(on_path())
    shutil.rmtree("bin")
    assert run(on_path()) == (2, 0)


def test_a_solvers_own_log_is_no_part_of_it():
    logging = "factor = 2; open(sys.argv[2], 'a').write('run')"
    write({"solver.py": TIMES.format(logging), "calls.txt": "calls:"})
    assert run(script(Path("calls.txt").absolute())) == (2, 3)
    write({"calls.txt": "cleared"})
    assert run(script(Path("calls.txt").absolute())) == (2, 0)


@pytest.mark.parametrize("listed", [True, False])
def test_an_edit_during_a_call_stops_it_and_mixes_nothing(listed):
    # The second run stands in for a user who edits the file just then.
    code = "if sys.argv[1] == '2.0' and not (here / 'done').exists():\n"
    code += "    (here / 'done').touch(); (here / 'k.txt').write_text('5')\n"
    code += "factor = (here / 'k.txt').read_text()"
    write({"solver.py": TIMES.format(HERE + code), "k.txt": "2"})
    options = {"files": ["k.txt"]} if listed else {}
    with pytest.raises(InputError, match=r"changed while it ran: the file k\.txt") as caught:
        run(script(**options))
    assert_array_equal(caught.value.y, [2, np.nan, np.nan])
    with RunStore("runs.sqlite") as store:
        assert store.table().values.tolist() == [[1, 2]]
        assert store.runs()[1].output == 10
    write({"k.txt": "2"})
    assert run(script(**options)) == (2, 2)


def test_keep_runs_takes_the_run_during_which_a_comment_was_added():
    def model(x):
        if x[0] == 2:
            Path("notes").write_text("edited")
        return 2 * x[0]

    write({"notes": "first"})
    with pytest.raises(InputError, match="the file notes in depends_on"):
        run(model, depends_on="notes")
    with pytest.warns(UQWarning, match="They are kept"):
        assert run(model, depends_on="notes", keep_runs=True) == (2, 1)


def module(code, **values):
    made = types.ModuleType("user_code")
    vars(made).update(values)
    exec(code, vars(made))  # noqa: S102
    return made


def frame(columns):
    return pytest.importorskip("pandas").DataFrame(columns)


FUNCTIONS = {
    "number": lambda k: module("def f(x): return K * x[0]", K=k).f,
    "array": lambda k: module("def f(x): return K[1] * x[0]", K=np.array([0, k])).f,
    "nested": lambda k: module("def f(x): return K['a'][0] * x[0]", K={"a": [k]}).f,
    "frame": lambda k: module("def f(x): return K.a[0] * x[0]", K=frame({"a": [k]})).f,
    "object": lambda k: module("def f(x): return K.a * x[0]", K=types.SimpleNamespace(a=k)).f,
    "other module": lambda k: module("f = lambda x: m.g(x)", m=module(f"g = lambda x: {k}*x[0]")).f,
    "its value": lambda k: module("def f(x): return m.K * x[0]", m=module("", K=k)).f,
    "method": lambda k: module(
        f"class A:\n def k(self): return {k}\n def __call__(self, x): return self.k() * x[0]"
    ).A(),
    "path": lambda k: module("def f(x): return int(P.name) * x[0]", P=Path(str(k))).f,
    "class": lambda k: module(f"class A: k = {k}\ndef f(x): return A.k * x[0]").f,
    "cached": lambda k: (
        module(f"g = c(lambda: {k}); f = lambda x: g() * x[0]", c=functools.cache).f
    ),
    "spline": lambda k: module("f = lambda x: S(x[0])", S=CubicSpline([0, 1], [0, k])).f,
    "closure": lambda k: (lambda values: lambda x: values[0] * x[0])([k]),
    "partial": lambda k: functools.partial(lambda x, w: x @ w, w=np.array([k])),
}


@pytest.mark.parametrize("case", FUNCTIONS)
def test_the_values_that_a_function_uses_count(case):
    assert [run(FUNCTIONS[case](2)), run(FUNCTIONS[case](2))] == [(2, 3), (2, 0)]
    with pytest.warns(UQWarning, match="has changed"):
        assert run(FUNCTIONS[case](5)) == (5, 3)


def test_a_global_that_is_changed_between_calls_is_noticed_but_not_the_models_own_counter():
    code = "def f(x):\n global N; N += 1; S['calls'] += 1; LOG.append(x); return S['k'] * x[0]"
    user = module(code, N=0, S={"k": 2, "calls": 0}, LOG=[])
    with Model(user.f, store="runs.sqlite") as model:
        assert_array_equal([model(X), model(X)], [2 * X[:, 0]] * 2)
        assert run(user.f) == (2, 0)
        user.S["k"] = 5
        with pytest.warns(UQWarning, match=r"the value S\.k"):
            assert_array_equal(model(X), 5 * X[:, 0])
    assert user.N == 6


def test_a_value_that_cannot_be_examined_costs_a_warning():
    code = "class A:\n def __getattr__(self, name): return {'k': 2}[name]\n"
    user = module(code + "a = A()\ndef f(x): return a.k * x[0]")
    with pytest.warns(UQWarning, match="cannot tell when a changes"):
        assert run(user.f) == (2, 3)


def test_a_large_file_is_read_once_for_all_runs(monkeypatch):
    write({"solver.py": TIMES.format("factor = 2"), "mesh": "0" * 2**21})
    read, digest = [], hashlib.file_digest
    monkeypatch.setattr(
        hashlib, "file_digest", lambda file, name: read.append(file.name) or digest(file, name)
    )
    run(script(), depends_on="mesh")
    assert sum(Path(name).name == "mesh" for name in read) == 1


VALUES = st.recursive(
    st.none() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)


@given(VALUES, VALUES)
def test_values_are_described_alike_only_if_they_print_alike(first, second):
    assert (Description(first).text == Description(second).text) == (repr(first) == repr(second))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depends_on": ["mesh.inp"]}, "mesh.inp in depends_on does not exist"),
        ({"depends_on": "."}, "holds the store itself"),
        ({"depends_on": 3}, "must be a list of files"),
        ({"keep_runs": True, "store": None}, "Give a store too"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Model(sum, **{"store": "runs.sqlite"} | options)


def test_a_function_of_the_toolkit_may_move_to_another_module(monkeypatch):
    def solver(x):
        return parse_number("2") * x[0]

    before = Model(solver).fingerprint
    monkeypatch.setattr(parse_number, "__module__", "uq.core.elsewhere")
    assert Model(solver).fingerprint == before
