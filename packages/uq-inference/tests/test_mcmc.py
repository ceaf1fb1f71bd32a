import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from uq.core import InputError, ModelError, Registry, UQWarning, load, save
from uq.inference import Chains, mcmc
from uq.marginals import Normal, Uniform
from uq.transforms import Joint

MOVES = list(Registry("uq_mcmc_moves"))
COV = np.array([[4, -0.9], [-0.9, 1]])
START = np.random.default_rng(0).normal(size=(8, 2))
unmixed = pytest.mark.filterwarnings("ignore:the chains have not mixed")


def standard(x):
    return -np.sum(x**2, axis=1) / 2


def slope(x):
    return -(x - 3) @ np.linalg.inv(COV)


def tilted(x):
    return np.sum((x - 3) * slope(x), axis=1) / 2


def own(move):
    return {"gradient": slope} if move == "hamiltonian" else {}


def as_chains(samples):
    names = tuple("abc"[: samples.shape[2]])
    return Chains(samples, samples[..., 0], names, np.ones(len(samples)), True, "", 0, {})


@pytest.mark.parametrize("move", MOVES)
def test_every_move_finds_the_moments_in_one_call_a_step(move):
    sizes = []
    chains = mcmc(lambda x: sizes.append(len(x)) or tilted(x), START, 4500, move, 0, **own(move))
    assert (chains.samples.shape, chains.converged, chains.calls) == (
        (8, 3000, 2),
        True,
        sum(sizes),
    )
    assert set(sizes) == {8}
    assert (np.abs(chains.mean() - 3) < 4 * chains.std() / np.sqrt(chains.ess("mean"))).all()
    assert_allclose(np.cov(chains.samples.reshape(-1, 2).T), COV, 0.15)


@pytest.mark.parametrize("dim", [2, 8, 12])
def test_chains_are_never_mistaken_for_dimensions(dim):
    start = np.random.default_rng(dim).normal(size=(8, dim))
    chains = mcmc(standard, start, 5000, rng=0)
    assert_allclose([chains.mean(), chains.std()], [[0] * dim, [1] * dim], atol=0.1)
    if dim > 2:
        with pytest.raises(InputError, match="8 chains are too few"):
            mcmc(standard, start, 50, "stretch")


def test_chains_that_start_outside_are_named():
    with pytest.raises(InputError, match="the chains 1, 3 start where the density is 0"):
        mcmc(Joint([Uniform(0, 1)]), [[0.5], [2], [0.2], [-1]], 100)


def drifting(x, rng):
    new = x + 0.8 + 1.5 * rng.normal(size=x.shape)
    return new, standard((x - new - 0.8) / 1.5) - standard((new - x - 0.8) / 1.5)


@pytest.mark.parametrize("proposal", [Normal(1, 2), drifting, "uniform", ["uniform", "normal"]])
def test_any_proposal_keeps_the_target(proposal):
    chains = mcmc(standard, START, 6000, "metropolis", 0, proposal=proposal)
    assert_allclose([chains.mean(), chains.std()], [[0, 0], [1, 1]], atol=0.07)


@pytest.mark.parametrize(("unit", "offset"), [(1e-19, 0), (1e12, 0), (1, 1e6)])
def test_units_do_not_matter(unit, offset):
    chains = mcmc(lambda x: tilted((x - offset) / unit), START * unit + offset, 2000, rng=0)
    assert_allclose(chains.std() / unit, [2, 1], 0.08)


@unmixed
@pytest.mark.parametrize("move", MOVES)
def test_a_saved_run_goes_on_as_if_it_had_never_stopped(move, tmp_path):
    options = {"burn_in": 50, "thin": 3} | own(move)
    save(mcmc(tilted, START, 121, move, 1, **options), tmp_path / "run.uq")
    resumed = mcmc(tilted, load(tmp_path / "run.uq"), 79, **own(move))
    whole = mcmc(tilted, START, 200, move, 1, **options)
    assert_array_equal(resumed.samples, whole.samples)
    assert_array_equal(resumed.acceptance, whole.acceptance)
    assert whole.samples.shape == (8, 50, 2)


def test_an_interrupted_run_keeps_its_draws():
    left = iter(range(41))
    with pytest.raises(StopIteration) as caught:
        mcmc(lambda x: standard(x) + 0 * next(left), START, 100, burn_in=0)
    assert caught.value.chains.samples.shape == (8, 40, 2)


def test_chains_in_two_modes_draw_a_warning():
    start = START / 10 + np.repeat([[-20], [20]], 4, axis=0)
    with pytest.warns(UQWarning, match="have not mixed: R-hat"):
        chains = mcmc(lambda x: standard(np.abs(x) - 20), start, 300, "metropolis", 0, scale=1)
    assert "NOT CONVERGED" in str(chains)


def test_effective_sizes_are_those_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(4, 20_000, 2))
    chains = as_chains(signal.lfilter([1], [1, -0.8], noise, axis=1))
    sizes = [*chains.ess(), *chains.ess("mean"), chains.ess("multivariate")]
    assert_allclose(sizes, 80_000 * 0.2 / 1.8, 0.12)
    assert_allclose(chains.rhat(), 1, atol=0.002)


@given(st.integers(0, 99), st.floats(0.1, 2))
def test_ranks_ignore_a_rising_map_and_rhat_sees_a_wider_chain(seed, rate):
    samples = np.random.default_rng(seed).normal(size=(4, 200, 1))
    assert_allclose(as_chains(np.exp(rate * samples)).ess(), as_chains(samples).ess())
    samples[0] *= 8
    assert as_chains(samples).rhat() > 1.1


@pytest.mark.parametrize(
    ("kind", "shape"), [("trace", (2,)), ("autocorrelation", ()), ("pairs", (2, 2))]
)
def test_plots(ax, kind, shape):
    chains = mcmc(standard, START, 600, rng=0, names=["$a", "$b^$"])
    assert np.shape(chains.plot(ax, kind)) == shape


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_arviz_gets_the_draws_by_name():
    chains = mcmc(standard, START, 600, rng=0, names=["a", "b"])
    assert_array_equal(chains.to_arviz().posterior["b"], chains.samples[..., 1])


def test_a_plugins_move(plugin):
    plugin(
        uq_mcmc_moves={"walk": lambda w, rng, size=1: (w.x + size * rng.normal(size=w.x.shape), 0)}
    )
    assert_allclose(mcmc(standard, START, 3000, "walk", 0, size=2).std(), 1, atol=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "hamiltonian"}, "Pass gradient="),
        ({"method": "strech"}, "Did you mean 'stretch'"),
        ({"scale": 1}, "scale"),
        ({"burn_in": 100}, "leave no draw"),
        ({"steps": 10**9}, "the draws"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        mcmc(standard, START, **{"steps": 100} | options)


def test_nan_is_an_error_that_names_the_point():
    with pytest.raises(ModelError, match=r"nan at the point \["):
        mcmc(lambda x: np.where(x[:, 0] > 2, np.nan, standard(x)), START, 500, rng=0)
