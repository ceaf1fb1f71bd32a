import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from uq import marginals as m
from uq.copulas import Blocks, GaussianCopula, Pair, StudentCopula, Vine
from uq.copulas.testing import check_copula
from uq.core import InputError, load, save
from uq.marginals.testing import check_marginal
from uq.transforms import Joint

RHOS = np.array([0.6, -0.5, 0.7])
CHAIN = np.array([[np.prod(RHOS[min(i, j) : max(i, j)]) for i in range(4)] for j in range(4)])
VINE = Vine.dvine(range(4), [[Pair("gaussian", rho) for rho in RHOS]])
LOGS = dict.fromkeys("abcd", m.Lognormal(0, 1))


@pytest.mark.parametrize("copula", [Pair("gaussian", 0.8), GaussianCopula(0.8)], ids=str)
@pytest.mark.parametrize("name", ["x0", "x1"])
def test_the_conditional_median_is_the_same_with_the_roles_swapped(copula, name):
    other = Joint([m.Uniform(0, 1)] * 2, copula).condition({name: 0.9})
    assert_allclose(other.from_uniform([0.5]), [[0.84737532]], 1e-8)
    check_marginal(other.marginals[0])


@pytest.mark.parametrize("given", [[0], [2], [1, 0], [2, 3]], ids=str)
@pytest.mark.parametrize("copula", [GaussianCopula(CHAIN), VINE], ids=["gaussian", "vine"])
def test_lognormal_inputs_follow_the_conditional_normal_law(copula, given, tmp_path):
    rest, scores = [j for j in range(4) if j not in given], np.array([1.5, -0.4])[: len(given)]
    gain = CHAIN[np.ix_(rest, given)] @ np.linalg.inv(CHAIN[np.ix_(given, given)])
    cov = CHAIN[np.ix_(rest, rest)] - gain @ CHAIN[np.ix_(given, rest)]
    peer = stats.multivariate_normal(gain @ scores, cov)
    others = Joint(LOGS, copula).condition(
        {"abcd"[j]: np.exp(s) for j, s in zip(given, scores, strict=True)}
    )
    z = np.random.default_rng(0).normal(size=(50, len(rest))) * 3
    y = np.log(others.from_normal(z))
    assert_allclose(others.logpdf(np.exp(y)), peer.logpdf(y) - y.sum(axis=1), 1e-8)
    assert_allclose(peer.logpdf(y) - peer.logpdf(peer.mean), -np.sum(z * z, axis=1) / 2, 1e-8)
    assert_allclose(others.to_normal(np.exp(y)), z, 0, 1e-8)
    assert_allclose(others.mean(), np.exp(peer.mean + cov.diagonal() / 2), 5e-3)
    save(others, tmp_path / "others.uq")
    assert load(tmp_path / "others.uq") == others


def test_a_student_law_stays_one_with_one_more_degree_of_freedom():
    others = Joint([m.StudentT(3)] * 4, StudentCopula(CHAIN, 3)).condition({"x0": 2})
    shape = (CHAIN[1:, 1:] - np.outer(CHAIN[0, 1:], CHAIN[0, 1:])) * 7 / 4
    x = others.sample(5, rng=0)
    assert_allclose(others.pdf(x), stats.multivariate_t(2 * CHAIN[0, 1:], shape, 4).pdf(x))
    assert_allclose(others["x1"].ppf(0.9), stats.t(4, 1.2, shape[0, 0] ** 0.5).ppf(0.9))
    check_copula(others.copula)


def test_other_blocks_are_untouched_and_the_given_input_can_stay():
    pair = Pair("clayton", 2)
    joint = Joint(
        [m.Normal(), m.Gumbel(0, 1), m.Binomial(1, 0.5), m.Normal()],
        Blocks({(0, 2): GaussianCopula(0.6), (3, 1): pair}),
    )
    others = joint.condition({"x0": 1}, keep=True)
    assert others.marginals[:2] == (m.Constant(1), m.Gumbel(0, 1))
    assert others.copula == Blocks({(3, 1): pair})
    assert_allclose(others["x2"].mean(), stats.norm.cdf(0.6 / 0.8))


@pytest.mark.parametrize(
    ("joint", "values", "message"),
    [
        (Joint(LOGS, VINE), {"a": 1, "c": 1}, r"on 'a', 'c'.*order \[0, 1, 2, 3\].*Gaussian"),
        (Joint(LOGS, VINE), {"a": -1}, "input 'a' cannot be -1"),
        (Joint(LOGS, VINE), {"e": 1}, "unknown input 'e'"),
        (Joint(LOGS, VINE), dict.fromkeys("abcd", 1), "none is left"),
        (Joint([m.Poisson(1), m.Normal()], GaussianCopula(0.5)), {"x0": 1}, "is discrete"),
    ],
)
def test_what_cannot_be_done_is_explained(joint, values, message):
    with pytest.raises(InputError, match=message):
        joint.condition(values)
