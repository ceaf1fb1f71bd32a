import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.core import InputError, read_table
from uq.study import run

START = """
[inputs]
a = { family = "uniform", lower = 0, upper = 1 }
b = { family = "uniform", lower = 0, upper = 1 }
[model]
function = "model.py:f"
vectorized = true
outputs = ["y", "z"]
"""
DESIGN = "[design]\nn = 30\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model.py").write_text("def f(x):\n    return x @ [[1, 3], [3, 0]]\n")

    def start(text):
        (tmp_path / "study.toml").write_text(START + text)
        return run(tmp_path / "study.toml", tmp_path)

    return start


@pytest.mark.filterwarnings("ignore:.*too small to rank")
def test_a_study_reaches_every_method(study):
    methods = ["sobol", "morris", "shapley", "correlation", "given-data"]
    tables = "".join(f"[[sensitivity]]\nmethod = '{method}'\n" for method in methods)
    done = study("[design]\nn = 2000\n[surrogate]\nmethod = 'pce'\n" + tables)
    y, z = (done.results["outputs"][name]["sensitivity"] for name in "yz")
    shares = y["sobol"]["total"], y["shapley"]["effects"], y["given_data"]["first"]
    assert_allclose([each["b"] for each in shares], 0.9, 0, 0.02)
    assert_allclose([y["morris"]["mu_star"]["b"], z["correlation"]["pearson"]["a"]], [3, 1])
    assert y["sobol"]["total_interval"]["b"][0] < 0.9 < y["sobol"]["total_interval"]["b"][1]
    assert_allclose(done.analyses["morris"].mu, [[1, 3], [3, 0]], 0, 1e-9)
    assert all(title in str(done) for title in ("Morris", "Shapley", "given data", "pearson"))


def test_screening_needs_no_surrogate_and_its_runs_are_stored(study, tmp_path):
    done = study("[sensitivity]\nmethod = 'morris'\ntrajectories = 4\nlevels = 8")
    morris = done.results["outputs"]["y"]["sensitivity"]["morris"]
    assert (morris["on"], done.surrogate) == ("model", None)
    assert_allclose(list(morris["mu"].values()), [1, 3])
    assert len(read_table(tmp_path / "model-runs.csv")) == len(
        np.unique(done.analyses["morris"].x, axis=0)
    )


def test_dependent_inputs_get_shapley_effects_unasked(study):
    z = study(DESIGN + "[dependence]\ncorrelation = 0.6\nkind = 'pearson'").results["outputs"]["z"]
    assert z["sobol"] is None
    assert_allclose(z["sensitivity"]["shapley"]["effects"]["b"], 0.6**2 / 2, 0, 0.015)


def test_a_design_enriches_the_runs_that_exist_and_kriging_fits_them(study, tmp_path):
    (tmp_path / "old.csv").write_text("a,b,y,z\n0.1,0.7,2.2,0.3\n0.6,0.2,1.2,1.8\n")
    done = study(
        "[data]\nfile = 'old.csv'\n[design]\nn = 8\nenrich = true\ncriterion = 'maximin'\n"
        "[surrogate]\nmethod = 'kriging'\ntrend = 'linear'"
    )
    assert (np.arange(10) == np.sort(np.floor(done.surrogate.x * 10 + 1e-9), axis=0).T).all()
    assert_allclose(done.results["outputs"]["y"]["mean"], 2, 1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DESIGN + "[sensitivity]\nmethod = 'moris'", "Did you mean 'morris'"),
        (DESIGN + "[sensitivity]\nmethod = 'morris'\nlevels = 3", "levels must be even"),
        (DESIGN + "[sensitivity]\nmethod = 'morris'\nn = 3", "no option 'n'"),
        (DESIGN + "[sensitivity]\ngroups = { g = ['c'] }", "unknown input 'c'"),
        (DESIGN + "[[sensitivity]]\n[[sensitivity]]", "given twice"),
        (DESIGN + "enrich = true", "no runs to add to"),
        ("[sensitivity]", "the key 'n' is missing"),
        ("[sensitivity]\non = 'surrogate'", "only with runs"),
        ("[sensitivity]\nmethod = 'given_data'", "works on runs"),
    ],
)
def test_a_mistake_is_named_before_any_run(study, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        study(text)
    assert not (tmp_path / "model-runs.csv").exists()
