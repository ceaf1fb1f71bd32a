import numpy as np
import pytest
from numpy.testing import assert_allclose

from problems import ISHIGAMI
from uq.core import InputError, ModelError, load, read_table, save
from uq.marginals import Binomial, Constant, Exponential, Normal, Poisson, Uniform
from uq.pce import PCE, Quadrature
from uq.transforms import Joint

LINE = Joint({"=z": Normal()})


def test_exported_nodes_come_back_shuffled_and_rounded(tmp_path):
    rule = Quadrature(LINE, 4)
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    assert_allclose([rule.x[:, 0], rule.weights], [nodes, weights / weights.sum()], 0, 1e-14)
    rule.export(tmp_path / "nodes.csv")
    save(rule, tmp_path / "rule.uq")
    assert (tmp_path / "nodes.csv").read_text().startswith("'=z")
    x = read_table(tmp_path / "nodes.csv")["=z"][[3, 0, 4, 2, 1]]
    pce = load(tmp_path / "rule.uq").fit(x.round(5), x**4)
    assert_allclose([pce.mean(), pce.var()], [3, 96])


@pytest.mark.parametrize("sparse", [False, True])
def test_a_polynomial_of_the_degree_is_found_exactly(sparse):
    inputs = Joint(
        [Normal(1, 2), Constant(2), Uniform(0, 1), Exponential(rate=1), Binomial(2, 0.3)]
    )

    def model(x):
        a, b, c, d, e = x.T
        return np.column_stack([a**2 * c * d + b * e**2, d**4 + a * e])

    pce, new = PCE.quadrature(inputs, model, degree=4, sparse=sparse), inputs.sample(50, rng=0)
    assert_allclose(pce.predict(new), model(new), 1e-9, 1e-9)
    assert_allclose(pce.mean(), [2.5 + 2 * 0.78, 24.6])
    rule = Quadrature(inputs, 4, sparse)
    assert_allclose(rule.weights @ model(rule.x), pce.mean())


def test_a_sparse_grid_has_the_published_number_of_nodes():
    assert len(Quadrature(Joint([Uniform(0, 1)] * 10), 2, sparse=True).x) == 221


def test_a_smooth_model_converges_and_says_so():
    pce = PCE.quadrature(ISHIGAMI.inputs, ISHIGAMI.model, degree=10)
    assert_allclose([pce.mean(), pce.var()], [3.5, 13.8446], 1e-4)
    assert 0.2 < pce.error.cv / pce.validate(*ISHIGAMI.new_runs()) < 5


def test_a_failed_node_loses_no_other_run():
    with pytest.raises(ModelError, match=r"nan at the point \[0\.0\]") as caught:
        PCE.quadrature(LINE, lambda x: np.where(x == 0, np.nan, 7)[:, 0], degree=2)
    assert np.nansum(caught.value.y) == 14


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Quadrature(LINE, 2).fit([-1.732, 0], [1, 2]), "2 rows, but the grid has 3"),
        (lambda: Quadrature(LINE, 2).fit([-1.732, 0, 0], [1, 2, 3]), r"no row .* node \[1\.73"),
        (lambda: Quadrature(Joint([Normal()] * 30), 2), "205,891,132,094,649 nodes"),
        (lambda: Quadrature(Joint([Poisson(9)]), 2), "would fall between them"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
