import csv
import sys
import warnings

import numpy as np
import pytest

from uq.core import InputError, UQWarning
from uq.models import Command, Model, Setting, kinds
from uq.models.templates import Template

NAMES = ("t", "material")
LABELS = {"material": ("steel", "alu; $(cast) 'A'")}
REVERSED = {"material": LABELS["material"][::-1]}
SOLVER = """
import os, sys
texts = [open("job.inp").read(), sys.argv[1], os.environ["MATERIAL"]]
assert len(set(texts)) == 1
print(len(texts[0]) * float(sys.argv[2]))
"""


def solver(folder, labels):
    (folder / "solver.py").write_text(SOLVER)
    (folder / "job.inp").write_text("<material>")
    argv = [sys.executable, folder / "solver.py", "<material>", "<t>"]
    env = {"MATERIAL": "<material>", "OTHER": "<not_an_input>"}
    return Command(argv, NAMES, folder / "job.inp", directory=folder / "r", env=env, labels=labels)


def fill(text, labels, index):
    return Template(text, "job.inp", ("m",), ("{{", "}}"), {"m": labels}).fill(np.array([index]))


def test_template_argument_and_variable_get_the_label_unchanged(tmp_path):
    with Model(solver(tmp_path, LABELS), store=tmp_path / "runs.sqlite") as model:
        assert model([[1, 0], [2, 1]]).tolist() == [5, 32]
        assert model({"material": ["steel"], "t": [1]}).tolist() == [5]
        assert model.calls == 2
        model.export(tmp_path / "runs.csv", ["t", "alloy", "y"])
    with (tmp_path / "runs.csv").open() as file:
        assert tuple(row["alloy"] for row in csv.DictReader(file)) == LABELS["material"]


def test_labels_take_formats():
    assert fill("{{m:6}}|{{m:>6s}}|{{m}}", ("steel", "alu"), 1.0) == "alu   |   alu|alu"
    assert fill("{{m}} {{m:04d}} {{m:.1f}} {{m:4}}", (7, 20), 1.0) == "20 0020 20.0   20"


@pytest.mark.parametrize(
    ("text", "index", "message"),
    [("{{m:.3f}}", 0, "format for a label"), ("{{m:4}}", 0, "too wide"), ("{{m}}", 0.5, "index")],
)
def test_a_label_is_never_cut_or_guessed(text, index, message):
    with pytest.raises(InputError, match=message):
        fill(text, ("steel", "alu"), float(index))


def test_a_label_that_would_be_code_is_refused(tmp_path):
    for argv in (["sh", "-c", "echo <t> <material>"], ["python3", "-c", "f(<t>, '<material>')"]):
        with pytest.raises(InputError, match="run as code"):
            Command(argv, NAMES, labels=LABELS)
        Command(argv, NAMES, labels={"material": ["S 355", "Al-7075"]})
    (tmp_path / "job.sh").write_text("solve <t> <material>")
    with pytest.raises(InputError, match="run as code"):
        Command(["sh", "job.sh"], NAMES, tmp_path / "job.sh", labels=LABELS)


@pytest.mark.parametrize("options", [{}, {"keep_runs": True}, {"version": "1"}])
@pytest.mark.parametrize("before", [LABELS, None])
def test_runs_are_not_reused_under_other_labels(tmp_path, options, before):
    def calls(labels):
        with Model(sum, store=tmp_path / "runs.sqlite", labels=labels, **options) as model:
            model([1, 0])
            return model.calls

    assert calls(before) == 1
    with pytest.warns(UQWarning, match="indices of other labels"):
        assert calls(REVERSED) == 1
    assert (calls(before), calls(REVERSED)) == (0, 0)


def test_a_solver_with_reordered_labels_gives_each_label_its_own_result(tmp_path):
    assert solver(tmp_path, LABELS).fingerprint != solver(tmp_path, REVERSED).fingerprint
    for labels in (LABELS, REVERSED):
        model = Model(solver(tmp_path, labels), store=tmp_path / "runs.sqlite", keep_runs=True)
        with model, warnings.catch_warnings(action="ignore", category=UQWarning):
            assert model([[1, 0], [1, 1]]).tolist() == [*map(len, labels["material"])]


def test_the_function_of_a_study_gets_indices_and_depends_on_their_order(tmp_path):
    (tmp_path / "model.py").write_text("def run(x):\n    return x[1]\n")
    settings = [Setting(NAMES, tmp_path, tmp_path, each) for each in (LABELS, REVERSED, {})]
    models = [Model(kinds.function(each, function="model.py:run")) for each in settings]
    assert len({model.fingerprint for model in models}) == 3
    assert models[1]({"t": [1], "material": ["steel"]}).tolist() == [1]
