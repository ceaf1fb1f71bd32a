import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from uq import marginals as m
from uq.copulas import Blocks, GaussianCopula, Pair, StudentCopula, Vine
from uq.core import InputError, UQWarning
from uq.transforms import Joint, transform

CORR = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
MARGINALS = {"a": m.Normal(1, 1), "b": m.Gumbel(2, 0.5), "c": m.Exponential(rate=1.5)}
VINE = Vine.cvine([1, 0, 2], [[Pair("t", 0.4, 2), Pair("frank", 0.5)], [Pair("clayton", 1)]])
COPULAS = [GaussianCopula(CORR), StudentCopula(CORR, 5), VINE, Blocks({(2, 0): Pair("gumbel", 2)})]
each_copula = pytest.mark.parametrize("copula", COPULAS, ids=lambda c: type(c).__name__)


def test_normal_marginals_and_a_gaussian_copula_are_the_multivariate_normal():
    joint = Joint([stats.norm(1, 1), stats.Normal(mu=2, sigma=0.5)], GaussianCopula(0.8))
    peer, x = stats.multivariate_normal([1, 2], [[1, 0.4], [0.4, 0.25]]), [[0, 2], [3, 2.5]]
    assert_allclose([joint.pdf(x), joint.cdf(x)], [peer.pdf(x), peer.cdf(x)], 1e-9)
    white = np.linalg.solve(np.linalg.cholesky(peer.cov), (x - peer.mean).T).T
    assert_allclose(joint.to_normal(x), white)


@each_copula
@given(st.lists(st.floats(-12, 12), min_size=3, max_size=3))
def test_far_scores_map_there_and_back(copula, z):
    joint = Joint(MARGINALS, copula)
    assert_allclose(joint.to_normal(joint.from_normal(z)), [z], 0, 1e-6)


@each_copula
def test_jacobians_match_differences_and_the_density(copula):
    joint, z = Joint(MARGINALS, copula), np.array([[0.3, -1, 0.5], [2, 1, -1.5]])
    x, steps = joint.from_normal(z), 1e-6 * np.eye(3)
    slopes = (
        np.stack([joint.from_normal(z + s) - joint.from_normal(z - s) for s in steps], -1) / 2e-6
    )
    assert_allclose(joint.inverse_jacobian(z), slopes, 1e-6, 1e-8)
    assert_allclose(joint.jacobian(x) @ slopes, [np.eye(3)] * 2, 0, 1e-6)
    assert_allclose(joint.pdf(x), stats.norm.pdf(z).prod(axis=1) / np.linalg.det(slopes), 1e-6)
    assert_allclose(joint.from_uniform(joint.to_uniform(x)), x)


def test_points_map_between_joints_or_between_marginals_alone():
    source, standard = Joint(MARGINALS, VINE), Joint([m.Normal()] * 3)
    u = np.random.default_rng(0).random((5, 3))
    x, target = source.from_uniform(u), Joint([m.Uniform(0, 1)] * 3, COPULAS[0])
    assert_allclose(transform(x, source, standard), stats.norm.ppf(u))
    assert_allclose(transform(x, source, target), COPULAS[0].inverse_rosenblatt(u))
    assert_allclose(transform(x, source, target, marginals_only=True), VINE.inverse_rosenblatt(u))


def test_a_constant_in_a_copula_leaves_the_others_their_own_law():
    joint = Joint([m.Normal(), m.Constant(7), m.Normal()], GaussianCopula(CORR))
    peer = stats.multivariate_normal(cov=[[1, -0.3], [-0.3, 1]])
    assert_allclose(joint.pdf([1, 7, 2]), peer.pdf([1, 2]))
    assert_allclose(joint.to_normal(joint.from_normal([1, 0, 2])), [[1, 0, 2]])
    assert_allclose(joint.pearson()[0], [1, 0, -0.3])
    assert_allclose(joint.jacobian([1, 7, 2])[0, :, 1], 0)
    through = Vine.dvine(range(3), [[Pair("gaussian", 0.6), Pair("gaussian", -0.5)]])
    assert_allclose(Joint(joint.marginals, through).pdf([1, 7, 2]), peer.pdf([1, 2]))


def test_dependent_counts_have_the_probabilities_of_their_rectangles():
    joint = Joint([m.Binomial(3, 0.4), m.Discrete([0, 1, 5])], Pair("clayton", 2))
    x = np.array(list(itertools.product(range(4), [0, 1, 5])), float)
    corners = [
        sign * joint.cdf(x - s) for sign, s in ((1, 0), (-1, [0.5, 0]), (-1, [0, 0.5]), (1, 0.5))
    ]
    assert_allclose(joint.pdf(x), np.sum(corners, axis=0), 1e-4)
    assert_allclose(joint.from_normal(joint.to_normal(x)), x)


def test_a_fit_finds_marginals_groups_and_names():
    marginals = {
        "E": m.Lognormal(26, 0.5),
        "alone": m.Uniform(2, 3),
        "P": m.Gumbel(0, 1),
        "two modes": m.Mixture([m.Normal(-4, 1), m.Normal(4, 1)]),
        "size": m.Discrete([0.5, 1, 4]),
        "g": m.Constant(9.81),
    }
    truth = Joint(marginals, Blocks({(0, 2): Pair("clayton", 2)}))
    frame = pd.DataFrame(truth.sample(1500, rng=0), columns=truth.names)
    with pytest.warns(UQWarning, match="column 'g' does not vary"):
        fitted = Joint.fit(frame)
    assert fitted.names == truth.names
    expected = [m.Lognormal, m.Uniform, m.Gumbel, m.KDE, m.Discrete, m.Constant]
    assert list(map(type, fitted.marginals)) == expected
    ((columns, pair),) = fitted.copula.blocks
    assert (columns, pair.family) == ((0, 2), "clayton")
    assert np.isfinite(fitted.logpdf(frame)).all()


@pytest.mark.parametrize("copula", ["gaussian", "t", "vine", "cvine", "dvine", "auto"])
def test_a_fit_keeps_to_what_is_asked(copula):
    x = Joint(MARGINALS, COPULAS[0]).sample(1000, rng=0)
    fitted = Joint.fit(x, {"x0": m.Normal(1, 1), "x1": "kde", "x2": ["gamma", "normal"]}, copula)
    assert list(map(type, fitted.marginals)) == [m.Normal, m.KDE, m.Gamma]
    assert_allclose(np.corrcoef(fitted.sample(4096, "sobol", 0).T), np.corrcoef(x.T), 0, 0.06)


@pytest.mark.parametrize("kind", ["scatter", "pdf", "cdf"])
def test_a_plot_has_a_panel_for_each_input_and_takes_names_as_text(kind, ax):
    joint = Joint({"$\\bad{$": m.Normal(), "n": m.Poisson(3), "c": m.Constant(1)}, COPULAS[0])
    panels = joint.plot(ax, kind, x=joint.sample(30, rng=1))
    assert {panel.get_xlabel() for panel in panels.flat} - {""} == set(joint.names)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Joint.fit(np.ones((3, 2))), "at least 5"),
        (lambda: Joint.fit({"a": [1, 2, 3, 4, np.nan]}), "row 4, column 'a'"),
        (lambda: Joint.fit(pd.DataFrame({"a": list("vwxyz")})), "column 'a' of x"),
        (lambda: Joint.fit(-np.eye(5), "weibull"), "column 'x0': no family fits"),
        (lambda: Joint(MARGINALS).jacobian([0, 0, -1]), "input 'c' is not strictly inside"),
        (lambda: transform([0], Joint([m.Normal()]), Joint(MARGINALS)), "1 inputs and target 3"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
