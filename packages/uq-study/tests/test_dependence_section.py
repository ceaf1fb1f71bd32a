import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.copulas import Blocks, GaussianCopula, Pair, StudentCopula, Vine
from uq.core import load
from uq.marginals import KDE, Gumbel, Mixture, Normal, Weibull
from uq.transforms import Joint

REST = """
[model]
function = "model.py:f"
outputs = ["y"]
[design]
n = 20
[surrogate]
method = "pce"
degree = 1
"""
STUDY = "[inputs]\n" + "".join(f'{name} = {{ family = "normal" }}\n' for name in "abc") + REST
FILES = {"model.py": "def f(x): return x.sum()"}
CLAYTON, FRANK = Pair("clayton", 2, rotation=90), Pair("frank", 3)
PAIRS = '{ copula = "clayton", tau = -0.5 %s}, { copula = "frank", parameters = 3 %s}'


def inputs_of(done, tmp_path):
    assert done.status == 0, done.err
    return load(tmp_path / "out" / "surrogate.uq").inputs


@pytest.mark.parametrize(
    ("text", "copula"),
    [
        ("correlation = 0.5", GaussianCopula((np.eye(3) + 1) / 2)),
        (
            'copula = "t"\ninputs = ["c", "a"]\n'
            'correlation = [[1, 0.5], [0.5, 1]]\ndf = 4\nkind = "kendall"',
            Blocks({(2, 0): StudentCopula(0.5, 4, "kendall")}),
        ),
        (
            'copula = "clayton"\ninputs = ["a", "b"]\nparameters = [2]\nrotation = 90',
            Blocks({(0, 1): CLAYTON}, 3),
        ),
        (
            'copula = "dvine"\ntrees = [[%s]]' % (PAIRS % ("", "")),
            Vine.dvine(range(3), [[CLAYTON, FRANK]]),
        ),
        (
            'copula = "vine"\ntrees = [[%s]]'
            % (PAIRS % (', inputs = ["a", "c"]', ', inputs = ["b", "c"]')),
            Vine([{(0, 2): CLAYTON, (1, 2): FRANK}]),
        ),
    ],
    ids=["gaussian", "t", "pair", "dvine", "vine"],
)
def test_a_section_gives_its_copula(uq_run, tmp_path, text, copula):
    assert inputs_of(uq_run(f"{STUDY}[dependence]\n{text}", FILES), tmp_path).copula == copula


def test_correlation_groups_give_the_variance_of_their_sum(uq_run):
    groups = "".join(
        f'[[dependence]]\ninputs = {names}\ncorrelation = {rho}\nkind = "pearson"\n'
        for names, rho in ((["a", "d"], 0.5), (["b", "c"], -0.2))
    )
    done = uq_run(
        STUDY.replace("[model]", 'd = { family = "gumbel", mean = 1, std = 1 }\n[model]') + groups,
        FILES,
    )
    y = done.results["outputs"]["y"]
    assert_allclose([y["mean"], y["std"] ** 2], [1, 4.6], 1e-3)
    assert y["sobol"] is None
    assert "Shapley" in done.out


def test_a_given_value_conditions_the_others(uq_run):
    text = '[dependence]\ninputs = ["a", "b"]\ncorrelation = 0.6\ngiven = { a = 2 }'
    y = uq_run(STUDY + text, FILES).results["outputs"]["y"]
    assert_allclose([y["mean"], y["std"] ** 2], [3.2, 1.64])


def test_marginals_and_copula_come_from_measurements(uq_run, tmp_path):
    truth = Joint([Gumbel(0, 1), Weibull(scale=1, shape=3), Normal()], Blocks({(0, 1): CLAYTON}))
    table = "a,b,c,strength\n" + "".join(
        f"{a},{b},{c},{b}\n" for a, b, c in truth.sample(800, rng=0)
    )
    study = """[inputs]
    a = { data = "lab.csv" }
    b = { family = "weibull", data = "lab.csv", column = "strength", shape = 3 }
    c = { family = "kde", data = "lab.csv", kernel = "box" }
    d = { family = "mixture", parts = [{ family = "normal" }, { family = "normal", mu = 5 }] }
    [dependence]
    inputs = ["a", "b", "c"]
    data = "lab.csv"
    """
    inputs = inputs_of(uq_run(study + REST, FILES | {"lab.csv": table}), tmp_path)
    assert list(map(type, inputs.marginals)) == [Gumbel, Weibull, KDE, Mixture]
    assert_allclose([inputs["b"].scale, inputs["b"].shape], [1, 3], 0.03)
    assert inputs.copula.groups() == [(0, 1), (2,), (3,)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("corelation = 0.5", "unknown key 'corelation'. Did you mean 'correlation'"),
        ("correlation = -0.9", "not positive definite"),
        ('correlation = 0.5\ninputs = ["a", "bb"]', "inputs: unknown input 'bb'"),
        ('copula = "t"\ncorrelation = 0.5', "the key 'df' is missing"),
        ('copula = "claiton"\ntau = 0.5', "Did you mean 'clayton'"),
        ('copula = "clayton"\ntau = 0.5', "joins 2 variables, but the group has 3"),
        (
            'copula = "cvine"\ntrees = [[{ copula = "frank", tau = 2 }]]',
            r"trees\[0\]\[0\].*tau must",
        ),
        ("correlation = 0.5\n[[dependence]]\ncorrelation = 0.1", "'a' is in two groups"),
    ],
)
def test_a_mistake_gets_one_line_with_its_place(uq_run, text, message):
    done = uq_run(f"{STUDY}[[dependence]]\n{text}", FILES)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert re.search(rf"\[dependence \d.*{message}", done.err), done.err


def test_inferred_inputs_may_be_declared_independent(uq_run):
    x = np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=1)
    table = "a,b,c,y\n" + "".join(f"{a},{b},{c},{a}\n" for a, b, c in x.tolist())
    study = 'data = { file = "tied.csv", outputs = ["y"] }\ndependence.copula = "independent"'
    found = uq_run(study, {"tied.csv": table}).results["outputs"]["y"]
    assert found["sobol"]["total"]["a"] == pytest.approx(1)
