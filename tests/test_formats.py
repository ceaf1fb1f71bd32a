"""Files of every format version still open. A released sample is never written again."""

import math
import re
import shutil
import zipfile

import pytest
from numpy.testing import assert_allclose
from scipy import stats

from saved import SAMPLES, everything, log_likelihood
from uq import copulas
from uq import marginals as m
from uq.core import Registry, load, save
from uq.inference import mcmc
from uq.marginals import Constant, Gumbel, Lognormal, Normal, Uniform
from uq.models import Model, RunStore
from uq.study import run
from uq.transforms import Joint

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


def test_surrogates_of_version_2():
    saved = load(SAMPLES / "surrogates-2.uq")  # Of exp(0.3 a + 0.4 b), for standard normal inputs.
    assert len(saved) == 6
    for surrogate in saved.values():
        predicted, std = surrogate.predict([0.5, 0.5], return_std=True)
        assert_allclose([predicted[0], surrogate.mean()], [math.exp(0.35), math.exp(0.125)], 1e-3)
        assert max(std[0], surrogate.error.cv) < 1e-3
    assert {*saved["blend"].weights} == {"kriging", "pce"}


def test_two_fidelities_of_version_1():
    blend = load(SAMPLES / "two-fidelity-1.uq")  # Of 2 sin(6 a) + a, with cheap runs of sin(6 a).
    predicted, std = blend.predict([0.4], return_std=True)
    assert_allclose(predicted, 2 * math.sin(2.4) + 0.4, 1e-3)
    assert max(std[0], blend.error.cv) < 0.05
    assert blend.weights["two_fidelity"] == 1


def test_a_field_surrogate_of_version_1():
    field = load(SAMPLES / "field-1.uq")  # Of a + b t at t = 0, 1, ..., 4, for uniform inputs.
    assert_allclose(field.predict([0.5, 0.25]), [[0.5, 0.75, 1, 1.25, 1.5]])
    assert_allclose(field.mean(), [0.5, 1, 1.5, 2, 2.5], 1e-4)


def inputs_of_version_1():
    two = ["Uniform", "LogUniform", "Beta", "StudentT", "GumbelMin", "Logistic", "Laplace"]
    pair = copulas.Pair("clayton", 2, rotation=90)
    vine = copulas.Vine.dvine([2, 0, 1, 3], [[pair, copulas.Pair("t", 0.5, 4), pair]])
    parts = {(0, 2): copulas.GaussianCopula(0.5), (3, 1): copulas.StudentCopula(0.3, 5)}
    return [
        *(getattr(m, name)(1, 2) for name in [*two, "Cauchy", "Levy"]),
        *(family(0.5) for family in (m.ChiSquare, m.Rayleigh, m.Maxwell, m.Poisson, m.Geometric)),
        *(family(scale=2, shape=3) for family in (m.Gamma, m.Weibull, m.Frechet, m.Pareto)),
        *(family(loc=1, scale=2, shape=0.1) for family in (m.GEV, m.GEVMin)),
        m.Mixture([m.Binomial(4, 0.5), m.NegativeBinomial(2, 0.5), m.Discrete([1, 7])], [1, 1, 2]),
        m.Triangular(lower=0, mode=1, upper=3),
        m.InverseGaussian(mu=1, shape=2),
        m.Exponential(rate=2).affine(1, -1),
        m.KDE([1, 2, 4], 0.5, "box", (0, 4)),
        m.from_scipy(stats.fisk(3, scale=2)),
        copulas.Blocks(parts, 5),
        Joint([Gumbel(0, 1)] * 4, vine),
    ]


def test_inputs_of_version_1():
    *saved, conditional = load(SAMPLES / "inputs-1.uq")
    assert saved == inputs_of_version_1()
    z = [[0.5, -1, 2]]
    assert_allclose(conditional.from_normal(z), saved[-1].condition({"x2": 1}).from_normal(z))


def test_labels_atoms_and_whole_numbers_of_version_1():
    saved = load(SAMPLES / "inputs-2.uq")
    assert saved["material"] == m.Categorical(["steel", "alu"], [0.7, 0.3])
    assert_allclose([saved["rain"].cdf(0), saved["rain"].mean()], [0.5, 0.25])
    assert_allclose(saved["count"].pdf([1, 4, 5]), [0.25, 0.25, 0])
    assert_allclose(saved["given"].cdf(0), stats.norm.cdf(-0.6 / 0.8))


def test_results_of_version_1():
    saved = load(SAMPLES / "results-1.uq")  # See saved.py for the problem.
    for name in ("sequential", "forest"):
        assert_allclose(saved[name].predict([1, 1]), 7)
    for trend in ("constant", "linear", "quadratic", "pce"):
        assert_allclose(saved[f"kriging {trend}"].predict([1, 1]), 7 + math.sin(1), 0.01)
    for shares in (saved["indices"].total, saved["sobol"].total, saved["shapley"].effects):
        assert_allclose(shares, [0.36, 0.64], atol=0.05)
    for method in ("form", "sorm", "mc", "importance", "line", "subset", "active", "sser"):
        assert_allclose(saved[method].pf, stats.norm.sf(2), 0.15)
    assert_allclose([saved["smc"].mean(), saved["ssle"].mean()], 0.5, atol=0.2)
    assert_allclose(saved["estimate"].x, 1, 1e-5)
    assert_allclose(saved["spectral"].covariance()[2], math.exp(-0.5), 0.01)
    assert mcmc(log_likelihood, saved["chains"], 200, rng=0).samples.shape == (4, 220, 2)
    assert saved["study"].results["runs"] == 19
    assert all(map(str, saved.values()))


def test_every_result_comes_back_as_it_was(tmp_path):
    save(made := everything(tmp_path), tmp_path / "first.uq")
    save(back := load(tmp_path / "first.uq"), tmp_path / "second.uq")
    assert [*map(str, back.values())] == [*map(str, made.values())]
    assert document(tmp_path / "first.uq") == document(tmp_path / "second.uq")
    for name in ("spectral", "bispectral", "karhunen_loeve", "translation"):
        assert_allclose(back[name].sample(2, rng=0), made[name].sample(2, rng=0))


def document(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("object.json").decode()


@pytest.mark.parametrize("hook", ["uq_distributions", "uq_surrogates", "uq_saved_types"])
def test_every_type_has_a_sample(hook):
    found = re.findall(r'"type": "(\w+)"', "".join(map(document, SAMPLES.glob("*.uq"))))
    registry = Registry(hook)
    assert {registry.name_of(registry[name]) for name in registry} - {*found} == set()


def test_a_run_store_of_version_1(tmp_path):
    path = shutil.copy(SAMPLES / "runs-1.sqlite", tmp_path)
    with RunStore(path) as store:
        assert store.models() == {"pair": 1, "sum": 2}
        assert store.runs("pair")[0].output.tolist() == [2, 4]
        assert "ZeroDivisionError" in store.runs()[-1].error
    with Model(sum, store=path, version="sum") as model:
        assert (model([[3, 4], [1, 2], [0, 0]]).tolist(), model.calls) == ([7, 3, 0], 1)


def test_a_study_of_version_1(tmp_path):
    results = run(SAMPLES / "study-1.toml", tmp_path).results
    assert (results["format"], results["runs"], results["seed"]) == (1, 19, 3)
    y = results["outputs"]["y"]
    assert_allclose([y["mean"], y["std"]], [7, math.sqrt(13 / 3)])
