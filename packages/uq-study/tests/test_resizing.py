"""What a study pays when its size changes. The model itself lists each point that it is run at."""

import io
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import qmc

from uq.core import load, read_table
from uq.marginals import Uniform
from uq.models import Model, Setting
from uq.models.kinds import function
from uq.sampling import enrich
from uq.sensitivity import morris_design
from uq.study.designs.history import History, PointSet
from uq.study.designs.recipe import Recipe
from uq.study.designs.resizing import plan_design
from uq.transforms import Joint

SOURCE = """
import os
from pathlib import Path

def f(x):
    if os.environ.get("STOP_AT") == str(Path(os.environ["CALLS"]).read_text().count("\\n")):
        raise KeyboardInterrupt
    with open(os.environ["CALLS"], "a") as file:
        print(*map(repr, x.tolist()), file=file)
    if x[0] < float(os.environ.get("FAILS_BELOW", 0)):
        raise ValueError("no convergence")
    return x[0] + 2 * x[1]
"""
JOINT = Joint({name: Uniform(0, 1) for name in "abc"})
INPUTS = "[inputs]\n" + "".join(
    f'{name} = {{ family = "uniform", lower = 0, upper = 1 }}\n' for name in "abc"
)
MODEL = '[model]\nfunction = "model.py:f"\noutputs = ["y"]\non_failure = "nan"\n'
FIT = '[surrogate]\nmethod = "pce"\ndegree = 1\n'
OWN = '[data]\nfile = "s-results/model-runs.csv"\noutputs = ["y"]\n'
MORRIS = '[sensitivity]\nmethod = "morris"\non = "model"\ntrajectories = 3\n'


def study(n, design="", more="", inputs=INPUTS):
    return f"{inputs}{MODEL}{FIT}[design]\nn = {n}\n{design}\n{more}"


@pytest.fixture
def calls(tmp_path, monkeypatch, uq, quick_results):
    """Set up the model, and return a function that gives all points that it was run at."""
    log = tmp_path / "calls.txt"
    log.touch()
    monkeypatch.setenv("CALLS", str(log))
    Path("model.py").write_text(SOURCE)
    return lambda: np.array([line.split() for line in log.read_text().splitlines()], float)


@pytest.fixture
def pay(uq, calls):
    """Run a study, and return how often that ran the model."""

    def run(text, command="run", status=0):
        Path("s.toml").write_text(text)
        before, done = len(calls()), uq(command, "s.toml")
        assert done.status == status, done.err
        return len(calls()) - before

    return run


def fitted():
    return load("s-results/surrogate.uq").x


def sampled(uq, *options):
    done = uq("sample", "s.toml", *options)
    assert done.status == 0, done.err
    return np.loadtxt(io.StringIO(done.out), delimiter=",", skiprows=1)


def run_without_notes(x):
    """Fill the study's store as a program does that knows nothing of designs."""
    setting = Setting(JOINT.names, Path.cwd(), Path("s-results").absolute())
    solver = function(setting, function="model.py:f")
    with Model(solver, store="s-results/runs.sqlite") as model:
        model(x)
        model.export("s-results/model-runs.csv", [*JOINT.names, "y"])


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("lhs", {}),
        ("lhs", {"criterion": "maximin"}),
        ("lhs", {"centred": True}),
        ("stratified", {"latin": True}),
        ("sobol", {}),
        ("halton", {}),
        ("mc", {}),
    ],
)
def test_a_change_of_n_pays_only_for_what_is_missing(pay, calls, uq, method, options):
    keys = f'method = "{method}"\n' + "\n".join(f"{k} = {v!r}".lower() for k, v in options.items())
    assert pay(study(40, keys)) == 40
    assert_array_equal(first := fitted(), JOINT.sample(40, method, 0, **options))
    announced = sampled(uq, "-n", 60)
    assert pay(study(60, keys)) == 20
    assert_array_equal(fitted(), announced)
    assert_array_equal(calls(), announced)
    assert pay(study(25, keys)) == 0
    assert len(np.unique(fitted(), axis=0)) == 25
    assert pay(study(40, keys)) == 0
    assert_array_equal(fitted(), first)


def test_a_plugins_design_grows_too(pay, plugin):
    plugin(uq_samplers={"tilted": lambda n, dim, rng: rng.random((dim, n)).T ** 2})
    assert [pay(study(n, 'method = "tilted"')) for n in (20, 50)] == [20, 30]
    assert abs(fitted().mean() - 1 / 3) < 0.07


def test_a_grid_is_refined_and_another_of_its_size_is_new(pay):
    def grid(*strata):
        return study(np.prod(strata), f'method = "stratified"\nstrata = {list(strata)}')

    assert [pay(grid(2, 2, 2)), pay(grid(4, 4, 2))] == [8, 24]
    assert len(np.unique(np.floor(fitted() * [4, 4, 2]), axis=0)) == 32
    assert pay(grid(2, 4, 4)) == 32
    assert len(np.unique(np.floor(fitted() * [2, 4, 4]), axis=0)) == 32


@pytest.mark.parametrize(("n", "more"), [(60, 45), (20, 5), (10, 0)])
def test_an_interrupted_study_keeps_its_runs_under_another_n(pay, monkeypatch, n, more):
    monkeypatch.setenv("STOP_AT", "15")
    assert pay(study(40), status=130) == 15
    assert len(read_table("s-results/model-runs.csv")) == 15
    monkeypatch.delenv("STOP_AT")
    assert [pay(study(n)), pay(study(n)), len(fitted())] == [more, 0, n]


def test_check_counts_the_runs_that_are_left(pay, uq):
    assert [pay(study(500), "check"), pay(study(20))] == [1, 19]
    Path("s.toml").write_text(study(30))
    assert "20 of the design's 30 runs, so 10 are left" in uq("check", "s.toml").out
    assert pay(study(30)) == 10


def test_a_new_seed_or_new_inputs_give_a_fresh_design(pay):
    assert [pay(study(10)), pay(study(20)), pay("seed = 1\n" + study(20))] == [10, 10, 20]
    assert_array_equal(fitted(), JOINT.sample(20, "lhs", 1))
    assert pay(study(20).replace("upper = 1", "upper = 2")) == 20
    assert_array_equal(fitted(), 2 * JOINT.sample(20, "lhs", 0))
    assert pay(study(20, 'criterion = "random"\nmethod = "LHS"')) == 0


def test_the_runs_of_an_analysis_are_never_design_points(pay):
    pay(study(10, more=MORRIS))
    assert pay(study(20, more=MORRIS)) == 10
    assert not np.isin(fitted(), [0.125, 0.375, 0.625, 0.875]).any()


def test_after_an_edit_the_new_runs_count_first(pay, monkeypatch):
    pay(study(40))
    Path("model.py").write_text(SOURCE.replace("2 *", "3 *"))
    monkeypatch.setenv("STOP_AT", "52")
    assert pay(study(40), status=130) == 12
    monkeypatch.delenv("STOP_AT")
    assert [pay(study(12)), pay(study(15))] == [0, 3]


def test_a_moved_folder_grows_its_design(pay, tmp_path, monkeypatch):
    pay(study(10))
    pay(study(15))
    shutil.copytree("s-results", "copy/s-results")
    shutil.copy("model.py", "copy")
    monkeypatch.chdir(tmp_path / "copy")
    assert [pay(study(15)), pay(study(20))] == [0, 5]


@pytest.mark.parametrize(
    ("options", "finished"),
    [({}, 43), ({"criterion": "maximin"}, 17), ({"criterion": "centred"}, 17)],
)
def test_a_design_is_recognised_in_a_store_without_notes(pay, options, finished):
    earlier = JOINT.sample(43, "lhs", 0, **options)[:finished]
    run_without_notes(earlier)
    if not options:
        run_without_notes(morris_design(JOINT, 4, 0))
    keys = "".join(f"{key} = {value!r}" for key, value in options.items())
    assert pay(study(60, keys)) == 60 - finished
    assert_array_equal(fitted()[:finished], earlier)


def test_a_design_is_recognised_in_a_store_of_the_first_format(tmp_path):
    earlier = JOINT.sample(40, "lhs", 0)
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as db, db:
        db.executescript(
            """CREATE TABLE runs (id INTEGER PRIMARY KEY, model, point, output, scalar, status,
                finished, seconds, folder, error);
            CREATE TABLE claims (model, point, owner, host, pid, born, PRIMARY KEY (model, point));
            PRAGMA application_id = 0x75717273; PRAGMA user_version = 1"""
        )
        statement = "INSERT INTO runs VALUES (NULL, 'f', ?, ?, 1, 'ok', 0, 0, '', '')"
        db.executemany(statement, [(x.tobytes(), x[0].tobytes()) for x in earlier])
    history = History(tmp_path / "runs.sqlite", JOINT)
    assert_array_equal(plan_design(Recipe(JOINT, "lhs", 0, {}), 60, history)[:40], earlier)


@pytest.mark.parametrize("method", ["lhs", "sobol", "mc"])
def test_enriching_the_own_table_pays_once(pay, uq, calls, monkeypatch, method):
    monkeypatch.setenv("FAILS_BELOW", "0.1")

    def paid_points(n, more):
        pay(study(n, f'method = "{method}"\nenrich = {str(bool(more)).lower()}', more))
        return len(np.unique(calls(), axis=0))

    own = f"{OWN}drop_failed = true\n{MORRIS}"
    assert paid_points(20, "") == 20
    trajectories = len(np.unique(morris_design(JOINT, 3, 0), axis=0))
    assert paid_points(10, own) == 30 + trajectories
    first, announced = fitted(), sampled(uq)
    assert_array_equal(announced, calls()[20:30])
    assert paid_points(10, own) == 30 + trajectories
    assert_array_equal(fitted(), first)
    assert [paid_points(n, own) - trajectories for n in (15, 5, 10)] == [35, 35, 35]
    assert_array_equal(fitted(), first)


def test_enriching_the_own_table_pays_once_with_inferred_inputs(pay):
    pay(study(20))
    text = study(5, "enrich = true", OWN + 'inputs = ["a", "b", "c"]', inputs="")
    assert [pay(text), pay(text)] == [5, 0]


def test_an_enrichment_is_recognised_in_a_store_without_notes(pay):
    run_without_notes(base := JOINT.sample(20, "lhs", 0))
    run_without_notes(enrich(base, 10, "lhs", 0, JOINT))
    assert [pay(study(n, "enrich = true", OWN)) for n in (10, 14)] == [0, 4]
    assert len(fitted()) == 34


def test_the_own_table_is_not_pooled_twice(pay):
    assert [pay(study(10)), pay(study(15, more=OWN)), len(fitted())] == [10, 5, 15]


def test_the_own_table_is_kept_if_the_store_lacks_its_runs(pay):
    pay(study(10))
    Path("s-results/runs.sqlite").unlink()
    assert [pay(study(5, "enrich = true", OWN)) for _ in range(2)] == [5, 0]
    assert len(read_table("s-results/model-runs.csv")) == 10
    assert len(read_table("s-results/model-runs.fallback.csv")) == 5


@pytest.mark.parametrize(
    ("keys", "runs_each"),
    [
        ('[sensitivity]\nmethod = "sobol"\nn = ', 5),
        ('[reliability]\nfails_when = "y > 2"\nmethod = "mc"\nmax_calls = ', 1),
    ],
)
def test_the_samples_of_an_analysis_nest(pay, keys, runs_each):
    paid = [pay(f"{INPUTS}{MODEL}{keys}{n}") for n in (16, 24, 8)]
    assert paid == [16 * runs_each, 8 * runs_each, 0]


@pytest.mark.parametrize("has_notes", [True, False])
def test_more_trajectories_pay_for_the_difference(pay, uq, has_notes):
    def screening(count):
        return (
            f'{INPUTS}{MODEL}[sensitivity]\nmethod = "morris"\nlevels = 20\ntrajectories = {count}'
        )

    if has_notes:
        pay(screening(5))
    else:
        run_without_notes(morris_design(JOINT, 5, 0, levels=20))
    assert [pay(screening(count)) for count in (8, 3, 8)] == [12, 0, 0]
    effects = uq("run", "s.toml", "--out", "out").results["outputs"]["y"]["sensitivity"]["morris"]
    assert effects["mu"] == pytest.approx({"a": 1, "b": 2, "c": 0})


def test_a_point_is_found_despite_its_last_digit():
    stored = JOINT.sample(5, "lhs", 0)
    points = PointSet(stored, JOINT)
    assert_array_equal(points.aligned(np.nextafter(stored, 1)), stored)
    assert not points.holds(stored + 1e-9).any()


def plan_and_run(store, recipe, n, finished):
    history = History(store, recipe.inputs)
    x = plan_design(recipe, n, history)
    history.save()
    with Model(lambda x: x[:, 0], vectorized=True, store=store) as model:
        model(x[:finished])
    return x, model.calls


@settings(max_examples=8)
@given(
    st.sampled_from(["lhs", "stratified", "halton"]),
    st.lists(st.tuples(st.integers(1, 40), st.integers(1, 60)), min_size=2, max_size=5),
)
def test_no_sequence_of_sizes_and_interruptions_pays_more_than_its_largest(method, steps):
    paid = 0
    with tempfile.TemporaryDirectory() as folder:
        for n, finished in steps:
            x, cost = plan_and_run(Path(folder, "s"), Recipe(JOINT, method, 0, {}), n, finished)
            assert len(np.unique(x, axis=0)) == n
            assert cost <= max(n - paid, 0)
            paid += cost


def test_a_grown_design_is_nearly_as_even_as_a_fresh_one(tmp_path):
    grown, fresh = [], []
    for seed in range(8):
        recipe, store = Recipe(JOINT, "lhs", seed, {}), tmp_path / str(seed)
        plan_and_run(store, recipe, 40, 40)
        grown.append(qmc.discrepancy(plan_and_run(store, recipe, 60, 1)[0]) ** 0.5)
        fresh.append(qmc.discrepancy(qmc.LatinHypercube(3, rng=seed).random(60)) ** 0.5)
    assert np.mean(grown) < 1.3 * np.mean(fresh)  # Random points have 2.4 times as much.
