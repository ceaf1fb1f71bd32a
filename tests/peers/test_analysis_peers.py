"""Sensitivity beside SALib, and Kriging beside scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from SALib.analyze import morris, sobol
from SALib.sample import morris as morris_points
from SALib.sample import sobol as sobol_points
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from problems import ISHIGAMI
from uq.kriging import Kriging
from uq.sensitivity import morris_effects, sobol_indices

PROBLEM = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
SKLEARN = {
    "gaussian": RBF,
    "radial_matern52": lambda *lengths: Matern(*lengths, nu=2.5),
    "radial_matern32": lambda *lengths: Matern(*lengths, nu=1.5),
}


def test_sobol_indices_and_intervals_of_salibs_points():
    x = sobol_points.sample(PROBLEM, 4096, seed=0)
    y = ISHIGAMI.model(x)
    ours, peer = (
        sobol_indices(x, y, resamples=1000),
        sobol.analyze(PROBLEM, y, num_resamples=1000, seed=1),
    )
    assert_allclose([ours.first, ours.total], [peer["S1"], peer["ST"]], 0, 1e-12)
    pairs = np.triu_indices(3, 1)
    assert_allclose(ours.second[pairs], peer["S2"][pairs], 0, 1e-12)
    assert_allclose(ours.total_interval[:, 1] - ours.total, peer["ST_conf"], 0.12)
    assert_allclose(ours.first_interval[:, 1] - ours.first, peer["S1_conf"], 0.12)


def test_morris_effects_of_salibs_trajectories():
    x = morris_points.sample(PROBLEM, 50, seed=0)
    y = ISHIGAMI.model(x)
    ours, peer = morris_effects(x, y, ISHIGAMI.inputs), morris.analyze(PROBLEM, x, y, seed=1)
    for measure in ("mu", "mu_star", "sigma"):
        assert_allclose(getattr(ours, measure), peer[measure], 1e-9, 1e-9)


@pytest.mark.parametrize("kernel", SKLEARN)
def test_kriging_is_a_gaussian_process_with_a_vague_constant(kernel):
    (x, y), new = ISHIGAMI.runs(80), ISHIGAMI.inputs.sample(20, rng=1)
    ours = Kriging.fit(None, x, y, kernel=kernel, noise=0.1)
    prior = ours.process_variance * SKLEARN[kernel](ours.lengths) + ConstantKernel(1e7)
    mean, covariance = (
        GaussianProcessRegressor(prior, alpha=0.01, optimizer=None)
        .fit(x, y)
        .predict(new, return_cov=True)
    )
    assert_allclose(ours.predict(new), mean, 0, 1e-4)
    assert_allclose(ours.covariance(new), covariance, 0, 1e-4)


@pytest.mark.parametrize("kernel", SKLEARN)
def test_the_search_finds_scikit_learns_maximum(kernel):
    x, y = ISHIGAMI.runs(120)
    ours = Kriging.fit(None, x, y, kernel=kernel, noise=0.1)
    prior = ConstantKernel(y.var()) * SKLEARN[kernel]([2.0] * 3, (0.7, 100))
    peer = GaussianProcessRegressor(prior, alpha=0.01, n_restarts_optimizer=5, random_state=0)
    peer.fit(x, y - ours.predict([1e6] * 3))  # Far away, the prediction is the constant trend.
    assert_allclose(ours.log_likelihood, peer.log_marginal_likelihood_value_, 0, 0.01)
    assert_allclose(ours.lengths, peer.kernel_.k2.length_scale, 0.02)
