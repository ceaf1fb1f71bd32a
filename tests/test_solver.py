"""A real solver, and an adaptive method that resumes from a store."""

import math
import os
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from problems import EXAMPLES, FOUR_BRANCH
from uq.core import read_table
from uq.models import Model
from uq.sse import SSE
from uq.study import run


@pytest.mark.skipif(not shutil.which("ccx") and not os.environ.get("CI"), reason="needs CalculiX")
def test_the_calculix_cantilever_matches_beam_theory(tmp_path):
    answers = run(EXAMPLES / "cantilever" / "study.toml", tmp_path).results["outputs"]["deflection"]
    e, width, height, load, found = read_table(tmp_path / "model-runs.csv").values[:, :5].T
    assert_allclose(found, 4 * load / (e * width * height**3), 0.015)
    # With mean m and variation v, a lognormal has E[X**-k] = m**-k (1 + v**2)**(k (k + 1) / 2).
    mean = 800 / (2.1e11 * 0.02 * 0.03**3) * (1 + 1 / 21**2) * math.pow(1 + 0.02**2, 7)
    assert_allclose(answers["mean"], mean, 0.015)
    assert max(answers["sobol"]["total"], key=answers["sobol"]["total"].get) == "load"


def test_an_interrupted_sequential_design_resumes_under_the_same_seed(tmp_path):
    made, limit = [], [50]

    def solver(x):
        if len(made) == limit[0]:
            raise KeyboardInterrupt
        made.append(x)
        return FOUR_BRANCH.model(x[None])[0]

    def fit():
        with Model(solver, store=tmp_path / "runs.sqlite") as model:
            return SSE.sequential(FOUR_BRANCH.inputs, model, 70, rng=0)

    with pytest.raises(KeyboardInterrupt):
        fit()
    limit[0] = None
    assert_array_equal(fit().x, np.array(made))
