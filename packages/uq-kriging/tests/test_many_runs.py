import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uq.core import InputError, load, save
from uq.kriging import Kriging, induced
from uq.kriging.induced import InducedSystem
from uq.kriging.mixture import component, mixture
from uq.kriging.system import System


def smooth(x):
    return np.sin(4 * x[:, 0]) + x[:, 1] ** 2


def test_enough_inducing_runs_give_the_exact_solution():
    rng = np.random.default_rng(0)
    x, new = rng.random((300, 2)), rng.random((9, 2))
    y, nuggets, groups = (
        smooth(x) + rng.normal(0, 0.01, 300),
        np.full(300, 1e-4),
        np.arange(300) // 2,
    )

    def gaussian(a, b):
        return np.exp(-np.sum((a[:, None] - b) ** 2, axis=-1))

    trend, new_trend = (np.column_stack([np.ones(len(each)), each[:, 0]]) for each in (x, new))
    exact = System.solve(gaussian(x, x), nuggets, trend, y)
    sparse = InducedSystem.solve(lambda i, j: gaussian(x[i], x[j]), 1.0, nuggets, trend, y)
    assert len(sparse.support) < 60
    found = []
    for system in (exact, sparse):
        correlations = gaussian(new, x[system.support])
        v, u = system.reductions(correlations, new_trend)
        mean = correlations @ system.alpha + new_trend @ system.beta
        variances = 1 - np.sum(v**2, axis=0) + np.sum(u**2, axis=0)
        found.append((mean, variances, *system.leave_out(groups), system.log_likelihood(1.0)))
    for expected, own, tolerance in zip(*found, (1e-3, 1e-6, 1e-3, 2e-6, 1), strict=True):
        assert_allclose(own, expected, 0, tolerance)


@pytest.mark.parametrize(
    "options", [{}, {"kernel": "gaussian", "lengths": 0.5}], ids=["mixture", "single"]
)
@pytest.mark.slow
def test_twenty_thousand_noisy_runs_are_averaged(options):
    rng = np.random.default_rng(0)
    x, new = rng.random((20_000, 2)), rng.random((2000, 2))
    fitted = Kriging.fit(None, x, smooth(x) + rng.normal(0, 0.1, 20_000), **options)
    predicted, std = fitted.predict(new, return_std=True)
    assert np.std(predicted - smooth(new)) < 0.008
    assert_allclose([fitted.noise, np.median(std)], 0.1, 0.07)
    assert_allclose(fitted.error.loo * fitted.y.var(), 0.01, 0.05)


def test_near_runs_supply_the_detail_that_inducing_runs_miss(monkeypatch, tmp_path):
    for module in (component, mixture):
        monkeypatch.setattr(module, "MOST_RUNS_WITHOUT_INDUCING", 500)
    monkeypatch.setattr(induced, "_FEWEST_INDUCING_RUNS", 30)
    monkeypatch.setattr(induced, "_MOST_INDUCING_RUNS", 30)
    rng = np.random.default_rng(0)
    x, new = rng.random((1500, 2)), rng.uniform(0.05, 0.95, (1000, 2))

    def ripples(x):
        return np.sin(25 * x[:, 0]) * np.cos(19 * x[:, 1] + 6 * x[:, 0] ** 2)

    fitted = Kriging.fit(None, x, ripples(x))
    assert fitted.validate(new, ripples(new)) < 1e-3
    assert fitted.error.cv < 3e-3
    slopes = [(ripples(new + s) - ripples(new - s)) / 2e-6 for s in 1e-6 * np.eye(2)]
    assert np.median(np.abs(fitted.gradient(new) - np.transpose(slopes))) < 0.3
    save(fitted, tmp_path / "k.uq")
    assert_array_equal(load(tmp_path / "k.uq").predict(new), fitted.predict(new))


def test_single_processes_that_would_fill_the_memory_are_refused():
    with pytest.raises(InputError, match="the limit is"):
        Kriging.fit(None, np.arange(8000), np.ones((8000, 9)), kernel="matern52")


def test_a_nearly_exact_fit_of_many_runs_keeps_one_component():
    x, new = np.split(np.random.default_rng(0).random((1200, 2)), [700])
    kriging = Kriging.fit(None, x, smooth(x))
    assert len(kriging._fits[0].mixture.components) == 1
    assert kriging.validate(new, smooth(new)) < 1e-9
