"""Inputs beside pyvinecopulib, OpenTURNS and ERANataf; the packages compare with SciPy."""

import numpy as np
import openturns as ot
import pytest
import pyvinecopulib as pv
from eraUQ import ERADist, ERANataf
from numpy.testing import assert_allclose

from twins import PEER_FAMILIES, mixed_vine, nataf_marginals, peer_dvine, peer_pair
from uq import marginals as m
from uq.copulas import GaussianCopula, Pair, StudentCopula, Vine
from uq.transforms import Joint

U = np.random.default_rng(0).uniform(0.01, 0.99, (200, 10))
CORR = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
ROTATED = [("clayton", 2.5), ("gumbel", 1.7), ("joe", 2.2), ("bb1", 0.7, 1.4)]
PAIRS = [Pair("gaussian", -0.6), Pair("t", 0.5, 4), Pair("frank", -5)]
PAIRS += [Pair(*member, rotation=turn) for member in ROTATED for turn in (0, 90, 180, 270)]


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_pairs_agree_with_pyvinecopulib(pair):
    peer, u = peer_pair(pair), U[:, :2]
    names = {
        "pdf": "pdf",
        "cdf": "cdf",
        "h1": "hfunc1",
        "h2": "hfunc2",
        "h1_inv": "hinv1",
        "h2_inv": "hinv2",
    }
    for ours, theirs in names.items():
        assert_allclose(getattr(pair, ours)(u), getattr(peer, theirs)(u), 1e-7, 1e-7, err_msg=ours)
    assert_allclose(pair.tau(), peer.tau, 1e-6)


def test_a_vine_agrees_with_pyvinecopulib():
    vine = mixed_vine(10)
    peer, u = peer_dvine(vine), vine.inverse_rosenblatt(U)
    assert_allclose(peer.inverse_rosenblatt(U), u, 0, 1e-6)
    assert_allclose(peer.rosenblatt(u), vine.rosenblatt(u), 0, 1e-7)
    assert_allclose(peer.pdf(u), vine.pdf(u), 1e-6)


def test_vine_selection_agrees_with_pyvinecopulib():
    u = mixed_vine(6, seed=1).sample(1500, rng=0)
    controls = pv.FitControlsVinecop(family_set=PEER_FAMILIES, selection_criterion="bic")
    peer, fitted = pv.Vinecop.from_data(u, controls), Vine.fit(u)
    first_tree = {
        frozenset((int(a) - 1, int(b) - 1))
        for a, b in zip(peer.matrix[0], peer.order[:-1], strict=False)
    }
    assert {frozenset(edge[:2]) for edge in fitted.trees[0]} == first_tree
    assert_allclose(fitted.logpdf(u).sum(), peer.loglik(u), 0.01)


@pytest.mark.parametrize(
    ("copula", "peer"),
    [
        (GaussianCopula(CORR), ot.NormalCopula(ot.CorrelationMatrix(CORR))),
        (StudentCopula(CORR, 4.5), ot.StudentCopula(4.5, ot.CorrelationMatrix(CORR))),
    ],
    ids=["gaussian", "t"],
)
def test_a_joint_agrees_with_openturns(copula, peer):
    joint = Joint([m.Gumbel(1, 2), m.Beta(2, 3, 1, 4), m.Gamma(shape=2, rate=3)], copula)
    theirs = ot.JointDistribution([ot.Gumbel(2, 1), ot.Beta(2, 3, 1, 4), ot.Gamma(2, 3)], peer)
    x = joint.from_uniform(U[:10, :3])
    assert_allclose(joint.pdf(x), np.ravel(theirs.computePDF(x)), 1e-8)
    assert_allclose(joint.cdf(x), np.ravel(theirs.computeCDF(x)), 0, 2e-3)
    assert_allclose([theirs.computeSequentialConditionalCDF(row) for row in x], U[:10, :3], 1e-7)


def test_a_kde_agrees_with_openturns():
    data, p = m.Gumbel(0, 1).sample(500, rng=0), U[:20, 0]
    peer = ot.KernelMixture(ot.Normal(), [0.3], data[:, None])
    assert_allclose(m.KDE(data, 0.3).ppf(p), np.ravel(peer.computeQuantile(p)), 0, 1e-7)


@pytest.mark.parametrize(
    ("dist", "name", "values"),
    [
        (m.Frechet.from_moments(10, 3), "frechet", [10, 3]),
        (m.Weibull.from_moments(10, 3), "weibull", [10, 3]),
        (m.Pareto.from_moments(10, 3), "pareto", [10, 3]),
        (m.GumbelMin.from_moments(10, 3), "gumbelmin", [10, 3]),
        (m.Beta.from_moments(0.8, 0.2, lower=0.5, upper=1.5), "beta", [0.8, 0.2, 0.5, 1.5]),
        (m.GEV.from_moments(10, 3, shape=0.2), "gev", [10, 3, 0.2]),
        (m.GEVMin.from_moments(10, 3, shape=0.2), "gevmin", [10, 3, 0.2]),
        (m.Rayleigh.from_moments(10), "rayleigh", [10]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_moments_give_the_laws_of_eradist(dist, name, values):
    assert_allclose(dist.ppf(U[:, 0]), ERADist(name, "MOM", values).icdf(U[:, 0]), 1e-6)


def test_the_nataf_model_agrees_with_eranataf():
    ours, theirs = nataf_marginals(3)
    joint, peer = Joint.from_pearson(ours, CORR), ERANataf(theirs(), CORR)
    assert_allclose(joint.copula.corr, peer.Rho_Z, 0, 1e-5)
    x = joint.from_uniform(U[:5, :3])
    assert_allclose(joint.to_normal(x), peer.X2U(x), 0, 1e-4)
    assert_allclose(joint.pdf(x), peer.pdf(x), 1e-4)


@pytest.mark.parametrize(
    ("dist", "name", "values"),
    [
        (m.Gumbel(3, 2), "gumbel", [2, 3]),
        (m.GumbelMin(3, 2), "gumbelMin", [2, 3]),
        (m.Gamma(rate=2, shape=3), "gamma", [2, 3]),
        (m.Weibull(scale=2, shape=3), "weibull", [2, 3]),
        (m.Frechet(scale=2, shape=3), "frechet", [2, 3]),
        (m.Pareto(scale=2, shape=3), "pareto", [2, 3]),
        (m.GEV(shape=0.1, scale=2, loc=3), "GEV", [0.1, 2, 3]),
        (m.GEVMin(shape=0.1, scale=2, loc=3), "GEVMin", [0.1, 2, 3]),
        (m.NegativeBinomial(3, 0.4), "negativebinomial", [3, 0.4]),
        (m.Poisson(6), "poisson", [2, 3]),
    ],
)
def test_the_manual_has_the_parameter_orders_of_eradist(dist, name, values):
    assert_allclose(dist.ppf(U[:, 0]), ERADist(name, "PAR", values).icdf(U[:, 0]), 1e-6)
