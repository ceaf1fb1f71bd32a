"""Models that fail in a region, and designs with few levels."""

import itertools

import numpy as np
import pytest
from scipy import stats

from uq.blend import Blend
from uq.core import UQWarning, write_table
from uq.marginals import Categorical, Normal, Uniform
from uq.pce import PCE
from uq.study.analyses.failed_runs.regions import find_region
from uq.transforms import Joint

pytestmark = pytest.mark.usefixtures("quick_results")

NORMALS = Joint({name: Normal() for name in "abcd"})
GRID = np.array(list(itertools.product([0, 0.5, 1], repeat=3)))
ON_GRID = np.exp(GRID[:, 0]) + 2 * np.sin(3 * GRID[:, 1]) + GRID[:, 0] * GRID[:, 2]


@pytest.mark.filterwarnings("ignore::uq.core.UQWarning")
def test_a_solver_that_fails_in_the_tail_leaves_the_probability_open(uq_run):
    study = """inputs = { x.family = "normal", z.family = "normal" }
model = { function = "model.py:f", outputs = ["y"], on_failure = "nan" }
design.n = 60
reliability.fails_when = 'y > 18'"""
    model = "def f(p):\n    assert p[0] < 1.036\n    return 10 + 2 * p[0] + p[1]"
    done = uq_run(study, {"model.py": model})
    x = stats.norm.ppf((np.arange(10**4) + 0.5) / 10**4)
    exact = stats.norm.sf(8 - 2 * x - 8 * np.maximum(x - 1.036, 0) ** 2).mean()
    low, high = done.results["outputs"]["y"]["reliability"]["interval"]
    assert low < 1e-4 < exact < high < 0.35
    assert "where x > 1.0" in done.err
    assert "9 of 9 runs failed" in done.results["failed_runs"]["region"]["where"]


@pytest.mark.parametrize(
    ("fails", "probability"),
    [
        (lambda x: x[:, 1] < -2, 0.0228),
        (lambda x: np.abs(x[:, 0]) > 1.8, 0.0719),
        (lambda x: x[:, 0] - x[:, 2] > 2, 0.0786),
        (lambda x: (x[:, 0] > 0.5) & (x[:, 1] > 0.5), 0.0952),
        (lambda x: np.hypot(x[:, 0], x[:, 1]) < 0.5, 0.1175),
    ],
)
def test_a_region_is_found_and_bounded(fails, probability):
    x = NORMALS.sample(120, "lhs", rng=0)
    assert probability < find_region(NORMALS, x, fails(x), {}).upper_bound < probability + 0.15


def test_a_label_whose_runs_fail_is_named():
    inputs = Joint({"a": Normal(), "mesh": Categorical(["hex", "tet", "mixed"])})
    x = inputs.sample(30, "lhs", rng=0)
    assert "where mesh is tet, 10 of 10" in find_region(inputs, x, x[:, 1] == 1, {}).where


def test_scattered_failures_seldom_count_as_a_region():
    rng, x = np.random.default_rng(0), NORMALS.sample(80, "lhs", rng=0)
    regions = [find_region(NORMALS, x, rng.permutation(80) < 6, {}) for _ in range(40)]
    assert sum(each is not None for each in regions) <= 9


def test_a_grid_of_three_levels_draws_a_warning_between_them(uq_run):
    cube = Joint({name: Uniform(0, 1) for name in "abc"})
    with pytest.warns(UQWarning, match="only 3 levels of 'a', 3 levels of 'b'"):
        Blend.fit(cube, GRID, ON_GRID)
    for surrogate in (Blend.fit(None, GRID, ON_GRID), PCE.fit(cube, GRID, ON_GRID)):
        surrogate.predict([0, 0.5, 1], return_std=True)
        with pytest.warns(UQWarning, match=r"only 3 levels of '(b|x1)'\."):
            surrogate.predict([0, 0.25, 1], return_std=True)
    write_table("grid.csv", [*"abcy"], np.column_stack([GRID, ON_GRID]))
    inputs = "".join(
        f"inputs.{n} = {{ family = 'uniform', lower = 0, upper = 1 }}\n" for n in "abc"
    )
    text = inputs + "data = { file = 'grid.csv', outputs = ['y'] }\nsurrogate.method = 'pce'"
    assert "only 3 levels" in uq_run(text).err


def test_more_runs_are_not_advised_while_a_code_for_failure_is_fitted(uq, tmp_path):
    x = np.random.default_rng(0).random((40, 2))
    y = np.where(np.arange(40) % 13 == 5, -999, 1 + x.sum(axis=1))
    write_table("coded.csv", [*"aby"], np.column_stack([x, y]))
    said = uq("fit", "coded.csv", "--output", "y", "--method", "pce", "--out", "out").err
    assert "Leave out the failed runs" in said
    assert "Add runs" not in said
