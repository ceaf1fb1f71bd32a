"""Files of every format version still open. A released sample is never written again."""

import math

from numpy.testing import assert_allclose

from problems import ROOT
from uq.core import load
from uq.marginals import Constant, Gumbel, Lognormal, Normal, Uniform
from uq.study import run
from uq.transforms import Joint

SAMPLES = ROOT / "tests" / "samples"
HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


def test_surrogates_of_version_1():
    saved = load(SAMPLES / "surrogates-1.uq")
    assert saved["marginals"] == [Lognormal(1, 0.5), Gumbel(10, 2)]
    inputs = Joint({"a": Uniform(-1, 1), "b": Normal().truncate(lower=0), "c": Constant(5)})
    pce, sse = saved["pce"], saved["sse"]  # Of a**2 + b and of abs(a) + b.
    assert pce.inputs == sse.inputs == inputs
    assert_allclose([pce.predict([-0.5, 2, 5]), sse.predict([-0.5, 2, 5])], [[2.25], [2.5]])
    assert_allclose([pce.mean(), sse.mean()], [1 / 3 + HALF_NORMAL_MEAN, 1 / 2 + HALF_NORMAL_MEAN])
    assert max(pce.error.cv, sse.error.cv) < 1e-20


def test_a_study_of_version_1(tmp_path):
    results = run(SAMPLES / "study-1.toml", tmp_path).results
    assert (results["format"], results["runs"], results["seed"]) == (1, 19, 3)
    y = results["outputs"]["y"]
    assert_allclose([y["mean"], y["std"]], [7, math.sqrt(13 / 3)])
