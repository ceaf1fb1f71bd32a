"""Launchers for Windows. Their command lines are checked everywhere, and run only on Windows."""

import json
import os
import re
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uq.core import InputError, ModelError, UQError
from uq.models import Command, Model
from uq.models.windows import batch_command_line

windows = pytest.mark.skipif(sys.platform != "win32", reason="it needs cmd.exe")
TEXTS = [
    *("", "two words", "a&b", "x & echo 1 > injected", "a|b", "(1)", "a) & (b", "[1]", "a > b"),
    *("job=beam", "1,5", "a;b", "C:\\Program Files (x86)\\x", "C:\\data\\", "*.inp", "é", "'"),
]
REFUSED = ["%PATH%", "50%", "!PATH!", "a^b", '" & echo 1 > injected & "', "a\nb", "C:\\a b\\"]


@given(st.lists(st.text(st.sampled_from('ab 1&|<>()^%!"\\\n\t=,;é'), max_size=4), max_size=3))
def test_cmd_sees_no_special_character_outside_of_quotes(arguments):
    if any(re.search(r'[\^%!"\n\t]|[^ab1\\].*\\$', each) for each in arguments):
        with pytest.raises(InputError, match="cannot reach the batch file"):
            batch_command_line("C:\\a b\\x.bat", arguments, "C:\\runs")
        return
    line = batch_command_line("C:\\a b\\x.bat", arguments, "C:\\runs").partition(" /c ")[2][1:-1]
    assert re.fullmatch(r"[ab1\\ ]*", "".join(line.split('"')[::2]))
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
    assert words == ["C:\\a b\\x.bat", *arguments]


@pytest.mark.parametrize(
    ("program", "argument", "folder", "message"),
    [
        ("C:\\%TEMP%\\x.bat", "1", "C:\\runs", "Rename the file"),
        ("C:\\x.bat", "1", "\\\\server\\share\\runs", "Map the share"),
        ("C:\\x.bat", "1" * 9000, "C:\\runs", "takes 8191"),
    ],
    ids=["percent", "network", "long"],
)
def test_what_cmd_cannot_do_is_refused(program, argument, folder, message):
    with pytest.raises(InputError, match=message):
        batch_command_line(program, [argument], folder)


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    """Return mysolver.bat, which hands its arguments to a program that notes them."""
    tools, study = tmp_path / "Solver Suite (x86) & Co", tmp_path / "my study"
    tools.mkdir()
    study.mkdir()
    monkeypatch.chdir(study)
    (tools / "solver.py").write_text(
        "import json, sys\n"
        "json.dump(sys.argv[2:], open('seen.json', 'w'))\n"
        "print(2 * float(sys.argv[1]))\n"
        "sys.exit(3 if sys.argv[1] == '13.0' else 0)\n"
    )
    (tools / "mysolver").write_text("#!/bin/sh\n")  # Suites ship a launcher for Linux beside it.
    (tools / "mysolver.bat").write_text(f'@"{sys.executable}" -S "{tools / "solver.py"}" %*\n')
    return tools / "mysolver.bat"


@windows
@pytest.mark.parametrize("how", ["PATH", "env", "name.bat", "path", "path without .bat", "copied"])
def test_a_launcher_is_found_and_gets_its_arguments_unchanged(launcher, monkeypatch, how):
    search_path = f"{launcher.parent};{os.environ['PATH']}"
    if how in ("PATH", "name.bat"):
        monkeypatch.setenv("PATH", search_path)
    program, options = {
        "PATH": ("mysolver", {}),
        "env": ("mysolver", {"env": {"PATH": search_path}}),
        "name.bat": ("MySolver.BAT", {}),
        "path": (launcher, {}),
        "path without .bat": (launcher.with_suffix(""), {}),
        "copied": ("mysolver.bat", {"files": [launcher]}),
    }[how]
    with Model(Command([program, "<a>", *TEXTS], ["a"], **options)) as model:
        assert model([-1.5e-7]) == -3e-7
    assert json.loads(next(Path("runs").glob("*/seen.json")).read_text()) == TEXTS
    assert not list(launcher.parents[1].rglob("injected"))


@windows
@pytest.mark.parametrize("text", REFUSED)
def test_text_that_cmd_would_change_is_refused_and_nothing_runs(launcher, text):
    with pytest.raises(UQError, match="cannot reach the batch file"):
        Model(Command([launcher, "<a>", text], ["a"]))([1])
    assert not list(Path().rglob("stdout.txt"))


@windows
def test_a_program_that_is_no_batch_file_gets_any_text(launcher):
    script = launcher.with_name("solver.py")
    assert Command([sys.executable, "-S", script, "<a>", *TEXTS, *REFUSED], ["a"])(1) == 2
    assert json.loads(next(Path("runs").glob("*/seen.json")).read_text()) == TEXTS + REFUSED


@windows
def test_the_status_of_a_launchers_solver_fails_the_run(launcher):
    with pytest.raises(ModelError, match=r"mysolver\.bat exited with status 3"):
        Model(Command([launcher, "<a>"], ["a"]))([13])


@windows
def test_a_time_out_ends_the_solver_behind_a_launcher(launcher, wait_until, has_ended):
    code = "import os, time; print(os.getpid(), flush=True); time.sleep(99)"
    launcher.with_name("solver.py").write_text(code)
    with pytest.raises(ModelError, match="timed out"):
        Model(Command([launcher, "<a>"], ["a"]), timeout=5)([1])
    wait_until(lambda: has_ended(next(Path("runs").glob("*/stdout.txt")).read_text()))
