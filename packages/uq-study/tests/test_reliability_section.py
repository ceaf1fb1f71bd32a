import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq.core import InputError, Registry, read_table
from uq.study import run
from uq.study.analyses.reliability.conditions import Condition

START = """
inputs.a.family = "normal"
inputs.b.family = "normal"
model = { function = "model.py:f", vectorized = true, outputs = ["y", "z"] }
"""
DESIGN = "design.n = 20\n"
TAIL = stats.norm.sf


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model.py").write_text("def f(x):\n    return x * [2, 1] + [1, 0]\n")

    def start(text):
        (tmp_path / "study.toml").write_text(START + text, encoding="utf-8")
        return run(tmp_path / "study.toml", tmp_path)

    return start


@pytest.mark.parametrize("method", list(Registry("uq_reliability_methods")))
@pytest.mark.slow
def test_a_study_takes_any_method(study, method):
    done = study(f"{DESIGN}[reliability]\nfails_when = 'y > 6'\nmethod = '{method}'")
    found = done.results["outputs"]["y"]["reliability"]
    assert_allclose(found["pf"], TAIL(2.5), 0.15)
    assert found["on"] == ("model" if method in ("active", "sser") else "surrogate")
    assert ("interval includes its error" in str(done)) == (found["on"] == "surrogate")
    assert "reliability" not in done.results["outputs"]["z"]


@pytest.mark.parametrize(
    ("condition", "pf"),
    [
        ("-5 >= Y", TAIL(3)),
        ("abs(z) > 3", 2 * TAIL(3)),
        ("y > 5 and z > 2 OR b < -3.5", TAIL(2) ** 2 + TAIL(3.5)),
        ("y < z", TAIL(5**-0.5)),
    ],
)
def test_conditions(study, condition, pf):
    outputs = study(f"{DESIGN}[reliability]\nfails_when = '{condition}'").results["outputs"]
    assert_allclose(
        next(o["reliability"] for o in outputs.values() if "reliability" in o)["pf"], pf, 0.15
    )


def test_names_may_hold_anything():
    condition = Condition.parse("|a or b| < T > 5 [K] or x<1e-3", ("a or b", "T > 5 [K]", "x"))
    assert_allclose(condition.margins(np.array([[-2.0, 7, 1]])), [[-5, 0.999]])


def test_a_model_alone_is_learnt_actively_and_a_second_run_costs_nothing(study, tmp_path):
    first, second = (
        study("reliability.fails_when = 'y > 9'").results["outputs"]["y"] for _ in "12"
    )
    assert first == second
    assert first["reliability"]["method"] == "active"
    assert len(read_table(tmp_path / "model-runs.csv")) == first["reliability"]["calls"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("method = 'form'", "'fails_when' is missing"),
        ("fails_when = 'y = 3'", "is not a comparison"),
        ("fails_when = '1 < y < 3'", "is not a comparison"),
        ("fails_when = 'yy < 3'", "Did you mean 'y'"),
        ("fails_when = 'y < 3,5'", "decimal point"),
        ("fails_when = 'a < 3'", "must name an output"),
        ("fails_when = 'y < __import__(\"os\")'", "unknown name"),
        ("fails_when = 'y < 3'\np0 = 2", "p0 must lie"),
        ("fails_when = 'y < 3'\nmethod = 'mc'\ncovv = 2", "Did you mean 'cov'"),
    ],
)
def test_a_mistake_is_named_before_any_run(study, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        study(f"{DESIGN}[reliability]\n{keys}")
    assert not (tmp_path / "model-runs.csv").exists()
