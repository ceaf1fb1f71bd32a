"""A whole study on Windows, whose solver is behind a launcher on the PATH."""

import json
import os
import subprocess
import sys

import pytest

STUDY = """
format = 1

[inputs]
a = { family = "normal", mean = 1, std = 0.3 }
b = { family = "normal", mean = 2, std = 0.2 }

[model]
command = ["mysolver", "job file.inp", "R&D (rev. 2) | a > b"]
templates = ["job file.inp"]
read = { file = "stdout.txt", pattern = "stress" }
outputs = ["stress"]
workers = 2
timeout = 120

[design]
n = 12

[surrogate]
method = "pce"
"""
SOLVER = """
import os, sys

_, job, title = sys.argv
assert title == "R&D (rev. 2) | a > b"
a, b = map(float, open(job).read().split())
open(os.path.join(os.path.dirname(__file__), f"paid {a}"), "x").close()
print("stress =", a + 2 * b)
"""


@pytest.mark.timeout(1200)  # Numba compiles, which is slow under Wine.
def test_a_study_runs_once_and_its_folder_can_be_renamed(tmp_path):
    assert sys.platform == "win32"
    tools, study = tmp_path / "Solver Suite (x86)", tmp_path / "my study é"
    tools.mkdir()
    study.mkdir()
    (tools / "solver.py").write_text(SOLVER)
    (tools / "mysolver.bat").write_text(f'@"{sys.executable}" -S "%~dp0solver.py" %*\n')
    (study / "study.toml").write_text(STUDY)
    (study / "job file.inp").write_text("<a>\n<b>\n")

    def uq(command, folder):
        main = "import sys; from uq.study.cli import process; sys.exit(process())"
        env = os.environ | {"PATH": f"{tools};{os.environ['PATH']}"}
        argv = [sys.executable, "-c", main, command, str(folder / "study.toml")]
        done = subprocess.run(argv, env=env, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stderr

    uq("check", study)
    uq("run", study)
    moved = study.rename(tmp_path / "moved study")
    uq("run", moved)
    assert len(list(tools.glob("paid *"))) == 12
    [results] = moved.rglob("results.json")
    stress = json.loads(results.read_text(encoding="utf-8"))["outputs"]["stress"]
    assert (stress["mean"], stress["std"]) == pytest.approx((5, 0.5), rel=1e-3)
    assert list(moved.rglob("report.html"))
