import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from uq.copulas import Pair, PairFamily, Vine, pseudo_observations
from uq.copulas.testing import check_copula, check_pair
from uq.core import InputError, load, save

MEMBERS = [
    ("independence",),
    ("gaussian", 0.7),
    ("t", -0.4, 2.5),
    ("clayton", 1.5),
    ("gumbel", 2.0),
    ("frank", 6.0),
    ("frank", -0.5),
]
EXTREMES = [
    *(("gaussian", rho) for rho in (0, 1 - 1e-12, -0.9999)),
    *(("t", rho, df) for rho in (0, 0.999999) for df in (1, 1e3, 1e20)),
    *(("clayton", theta) for theta in (0, 1e-12, 1e4)),
    *(("gumbel", theta) for theta in (1, 1 + 1e-12, 1e4)),
    *(("frank", theta) for theta in (0, 1e-12, 1e4, -1e4)),
]
CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
    "frank": lambda u, v, t: -mp.log1p(mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
}


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("member", MEMBERS, ids=str)
def test_every_family_passes_the_checker_in_every_rotation(member, rotation, tmp_path):
    pair = Pair(*member, rotation=rotation)
    check_pair(pair)
    save(pair, tmp_path / "pair.uq")
    assert load(tmp_path / "pair.uq") == pair


@pytest.mark.parametrize("rotation", [0, 90, 180])
@pytest.mark.parametrize("member", MEMBERS + EXTREMES, ids=str)
def test_the_edges_of_the_square_and_of_the_parameters_give_probabilities(member, rotation):
    pair = Pair(*member, rotation=rotation)
    u = np.array(list(itertools.product([0, 1e-300, 1e-17, 0.3, 1 - 1e-16, 1], repeat=2)))
    for function in (pair.h1, pair.h2, pair.h1_inv, pair.h2_inv, pair.cdf):
        assert ((function(u) >= 0) & (function(u) <= 1)).all()
    assert np.isfinite(pair.logpdf(u)).all()


@pytest.mark.parametrize(
    ("family", "theta"),
    [*itertools.product(CDFS, [1.001, 3, 40]), ("clayton", 1e-7), ("frank", 1e-7), ("frank", -30)],
)
def test_archimedean_formulas_agree_with_mpmath_in_all_corners(family, theta):
    pair = Pair(family, theta)
    with mp.workdps(400):
        cdf, step = lambda u, v: CDFS[family](u, v, mp.mpf(theta)), mp.mpf(10) ** -100
        for z in ([-0.3, 0.1], [-9, -8.9], [9, 9.1], [-1.5, 1], [1, -1.5]):
            u, v = mp.ncdf(z[0]), mp.ncdf(z[1])
            h, above = (
                (cdf(u + step, w) - cdf(u - step, w)) / 2 / step for w in (v, v + 1e40 * step)
            )
            score = pair.rosenblatt_normal(z)[0, 1]
            assert_allclose(special.ndtr(-abs(score)), float(min(h, 1 - h)), 1e-10)
            assert_allclose(
                pair.logpdf_normal(z), float(mp.log((above - h) / step / 1e40)), 1e-11, 1e-11
            )
            assert_allclose(pair.cdf([float(u), float(v)]), float(cdf(u, v)), 1e-11)


@pytest.mark.parametrize("df", [1, 2.5, 30, 1e5])
def test_the_t_family_agrees_with_scipys_t_law(df):
    u = np.array([[0.3, 0.6], [1e-12, 1e-9], [0.01, 0.999], [1e-40, 1e-41]])
    t, pair = stats.t.ppf(u, df), Pair("t", 0.6, df)
    joint = stats.multivariate_t(shape=[[1, 0.6], [0.6, 1]], df=df).logpdf(t)
    assert_allclose(pair.logpdf(u), joint - stats.t.logpdf(t, df).sum(axis=1), 1e-9, 1e-9)
    scale = np.sqrt(0.64 * (df + t[:, 0] ** 2) / (df + 1))
    assert_allclose(pair.h1(u), stats.t.cdf((t[:, 1] - 0.6 * t[:, 0]) / scale, df + 1), 1e-9)


@pytest.mark.parametrize("member", [("gaussian", -0.9999), ("gaussian", 0.3), ("t", 0.8, 1.5)])
def test_an_elliptical_quadrant_follows_sheppards_formula(member):
    assert_allclose(Pair(*member).cdf([0.5, 0.5]), 0.25 + math.asin(member[1]) / 2 / math.pi, 1e-11)


@pytest.mark.parametrize("member", MEMBERS, ids=str)
@given(st.floats(-20, 20), st.floats(-20, 20), st.sampled_from([0, 90, 180, 270]))
def test_far_scores_map_there_and_back(member, a, b, rotation):
    pair = Pair(*member, rotation=rotation)
    assert_allclose(
        pair.rosenblatt_normal(pair.inverse_rosenblatt_normal([a, b])), [[a, b]], 0, 1e-8
    )


def test_the_conditional_median_of_a_gaussian_pair_is_the_same_both_ways():
    pair = Pair("gaussian", 0.8)
    assert_allclose([pair.h1_inv([0.9, 0.5]), pair.h2_inv([0.5, 0.9])], 0.84737532, 1e-8)


def test_rotations_follow_their_definitions():
    u, v, cdf = 0.3, 0.8, lambda u, v: float(CDFS["clayton"](u, v, 1.5))
    found = [Pair("clayton", 1.5, rotation=turn).cdf([u, v])[0] for turn in (90, 180, 270)]
    assert_allclose(found, [v - cdf(1 - u, v), u + v - 1 + cdf(1 - u, 1 - v), u - cdf(u, 1 - v)])


@pytest.mark.parametrize("family", ["gaussian", "t", "clayton", "gumbel", "frank"])
@given(st.floats(-0.999, 0.999))
def test_tau_goes_both_ways(family, tau):
    assert_allclose(Pair.from_tau(family, tau).tau(), tau, 1e-9, 1e-12)


@pytest.mark.parametrize("theta", [1e-5, 0.19, 0.21, 5, 300])
def test_franks_tau_is_debyes_integral(theta):
    with mp.workdps(40):
        integral = mp.quad(lambda t: t / mp.expm1(t), mp.linspace(0, theta, 20))
        assert_allclose(
            Pair("frank", theta).tau(), float(1 + 4 * (integral / theta - 1) / theta), 1e-10
        )


def test_tail_dependence_and_spearman_have_their_closed_forms():
    assert_allclose(Pair("clayton", 2).tail_dependence(), [0.5**0.5, 0])
    assert_allclose(Pair("gumbel", 2, rotation=180).tail_dependence(), [2 - 2**0.5, 0])
    assert Pair("gumbel", 2, rotation=90).tail_dependence() == (0, 0)
    assert_allclose(Pair("t", 0, 1).tail_dependence(), 1 - 0.5**0.5)
    assert_allclose(Pair("gaussian", 0.6).spearman(), 6 / math.pi * math.asin(0.3), 1e-9)


@pytest.mark.parametrize(
    "pair",
    [Pair(*each) for each in MEMBERS[:-1]]
    + [Pair("clayton", 3, rotation=r) for r in (90, 180, 270)],
    ids=str,
)
def test_a_fit_finds_the_family_the_rotation_and_the_parameters(pair):
    u = pair.sample(3000, rng=1)
    fitted = Pair.fit(u)
    assert (fitted.family, fitted.rotation) == (pair.family, pair.rotation)
    assert_allclose(fitted.params, pair.params, 0.15)
    assert 0 <= fitted.logpdf(u).sum() - pair.logpdf(u).sum() < 6


@pytest.mark.parametrize("family", [None, "gaussian", "t", "clayton", "gumbel", "frank"])
def test_a_fit_to_near_equal_columns_stays_in_range(family):
    x = np.random.default_rng(0).uniform(0.01, 0.99, 300)
    for u in (np.column_stack([x, x + 1e-9]), pseudo_observations(np.column_stack([x, -x]))):
        fitted = Pair.fit(u, family)
        assert abs(fitted.tau()) > 0.99
        assert np.isfinite(fitted.logpdf(u)).all()


class Lopsided(PairFamily):
    """C = u v + a u v (1 - u)**2 (1 - v), which is not symmetric."""

    bounds = ((-1, 1),)

    def cdf(self, u, v, a):
        return u * v * (1 + a * (1 - u) ** 2 * (1 - v))

    def h(self, u, v, a):
        return v * (1 + a * (1 - u) * (1 - 3 * u) * (1 - v))

    def logpdf(self, u, v, a):
        return np.log1p(a * (1 - u) * (1 - 3 * u) * (1 - 2 * v))


def test_a_plugins_three_formulas_are_enough_even_without_symmetry(plugin, tmp_path):
    plugin(uq_pair_families={"lopsided": Lopsided})
    pair = Pair.from_tau("lopsided", 0.1)
    assert_allclose(pair.params, [0.9], 1e-7)
    check_pair(pair)
    check_pair(Pair("lopsided", 0.9, rotation=90))
    vine = Vine.dvine([2, 0, 1], [[pair, Pair("gumbel", 2)], [pair]])
    check_copula(vine)
    save(vine, tmp_path / "vine.uq")
    assert load(tmp_path / "vine.uq") == vine
    assert_allclose(Pair.fit(pair.sample(4000, rng=0), "lopsided").tau(), 0.1, 0.2)


def test_the_checker_catches_a_wrong_conditional_distribution():
    class Wrong(Lopsided):
        def h(self, u, v, a):
            return super().h(u, v, 0.9 * a)

    with pytest.raises(AssertionError, match="h1 must be the slope of cdf"):
        check_pair(Pair(Wrong, 0.9))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Pair("claiton", 1), "Did you mean 'clayton'"),
        (lambda: Pair("clayton", -1), "between 0 and inf.*rotation=90"),
        (lambda: Pair("gaussian", 1), "strictly between -1 and 1"),
        (lambda: Pair("t", 0.5), r"takes \(rho, df\)"),
        (lambda: Pair("frank", 1, rotation=45), "0, 90, 180 or 270"),
        (lambda: Pair.from_tau("gumbel", -0.5, rotation=0), "no 'gumbel' pair with rotation 0"),
        (lambda: Pair.fit([[1, 2], [3, 4], [5, 6]]), "pseudo_observations"),
        (lambda: Pair.fit(np.full((5, 3), 0.5)), "3 columns, but 2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
