"""Inferred inputs keep the signs, bounds, atoms and levels that their data shows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from uq.copulas import GaussianCopula
from uq.marginals import Discrete, Gamma, LogUniform, Normal, Uniform
from uq.marginals.composites.inflated import Inflated
from uq.marginals.composites.rounded import Rounded
from uq.marginals.testing import check_marginal
from uq.transforms import Joint

RAIN = Inflated(Gamma(shape=0.8, scale=5), [0], [0.4])


def inferred(values):
    return Joint.fit({"a": values})["a"]


def mass_at(dist, value):
    return dist.cdf(value) - dist.cdf(np.nextafter(value, -np.inf))


def draw(law, n=500):
    return law.rvs(n, random_state=4)


def with_atoms(values, *atoms):
    return np.concatenate([values, np.repeat(atoms, len(values) // 4)])


@pytest.mark.parametrize(
    "dist", [RAIN, Inflated(Normal(), [-9, 0.5, 1], [0.1, 0.2, 0.3]), Rounded(Normal(3, 7))]
)
def test_the_formulas_of_the_new_laws_agree(dist):
    check_marginal(dist)


def test_a_law_with_an_atom_has_the_closed_forms():
    gamma = stats.gamma(0.8, scale=5)
    assert_allclose(RAIN.cdf([-1, 0, 2]), [0, 0.4, 0.4 + 0.6 * gamma.cdf(2)])
    assert_allclose(RAIN.ppf([0.1, 0.4, 0.7]), [0, 0, gamma.median()])
    assert_allclose([RAIN.mean(), RAIN.var()], [2.4, 0.6 * gamma.moment(2) - 2.4**2])
    assert_allclose(RAIN.to_normal(RAIN.from_normal([1, 30])), [1, 30])
    assert_allclose(Joint([RAIN]).to_uniform([0, gamma.median()])[:, 0], [0.2, 0.7])
    assert_allclose(RAIN.truncate(upper=gamma.median()).cdf(0), 0.4 / 0.7)
    assert_allclose(RAIN.affine(1, -2).sf([0.999999999, 1]), [0.4, 0], atol=1e-6)
    x, weights = RAIN.quadrature(4, 0.2, 1)
    assert_allclose(weights @ x, 2.4 / 0.8)


@pytest.mark.parametrize("scale", [1, 1e-19, -1e12])
@pytest.mark.parametrize(
    ("values", "atoms"),
    [
        (with_atoms(draw(stats.gamma(0.8, scale=5)), 0), [0]),
        (with_atoms(draw(stats.gamma(3)).round(1), 0), [0]),
        (with_atoms(draw(stats.lognorm(1), 24), 0), [0]),
        (with_atoms(draw(stats.uniform(0, 9)), 0, 1, 2), [0, 1, 2]),
        (np.clip(draw(stats.norm(50, 5)), 46, 55), [46, 55]),
    ],
)
def test_atoms_keep_their_shares(values, atoms, scale):
    dist = inferred(values * scale)
    for atom in atoms:
        assert_allclose(mass_at(dist, atom * scale), np.mean(values == atom))
    assert len(dist.values) == len(atoms)
    assert min(np.array(dist.support()) / scale) >= values.min() * (1 - 1e-12)


def test_a_law_with_an_atom_takes_part_in_a_copula():
    true = Joint({"rain": RAIN, "wind": Normal()}, GaussianCopula(0.7))
    x = true.sample(1000, rng=0)
    found = Joint.fit(true.labelled(x))
    assert_allclose(found.pearson()[0, 1], np.corrcoef(x.T)[0, 1], atol=0.05)
    assert np.isfinite(found.logpdf(x)).all()
    score = stats.norm(0.7, np.sqrt(1 - 0.7**2))  # Of the rain, given the wind.
    levels = score.cdf(stats.norm.ppf([0.4, 0.4 + 0.6 * stats.gamma(0.8, scale=5).cdf(3)]))
    assert_allclose(true.condition({"wind": 1})["rain"].cdf([0, 3]), levels)


@pytest.mark.parametrize(
    ("values", "lower", "upper"),
    [
        (draw(stats.truncnorm(-2, 9, 2, 1), 80), 0, np.inf),
        (-draw(stats.lognorm(1)), -np.inf, 0),
        (np.append(draw(stats.expon()), draw(stats.norm(8))).round(1), 0, np.inf),
        (np.append(draw(stats.beta(1, 8)), draw(stats.beta(8, 1))), 0, 1),
        (draw(stats.beta(8, 2), 40), 0, 1),
        (np.append(draw(stats.uniform(5, 1)), draw(stats.uniform(5, 4))), 4.9, 9.1),
    ],
)
def test_signs_and_bounds_are_kept(values, lower, upper):
    dist = inferred(values)
    assert dist.cdf(lower) + dist.sf(upper) < 2e-6
    assert_allclose(dist.mean(), values.mean(), atol=0.1 * values.std())


@pytest.mark.parametrize(
    "values",
    [
        draw(stats.randint(1, 51)),
        draw(stats.randint(-40, 41)),
        np.ceil(draw(stats.lognorm(0.7, scale=12))),
        with_atoms(draw(stats.poisson(30)), 0),
    ],
)
def test_whole_numbers_stay_whole(values):
    dist = inferred(values)
    assert not (dist.sample(300, rng=0) % 1).any()
    assert (dist.pdf(values) > 0).all()
    assert_allclose(dist.std(), values.std(), rtol=0.12)


@pytest.mark.parametrize(
    "values",
    [
        np.repeat([1.0, 2, 3], 3),
        np.repeat(np.logspace(-3, 0, 25).round(5), 4)[:-1],
        np.random.default_rng(0).choice([2.0, 4, 6, 8], 30),
        np.random.default_rng(0).choice(np.logspace(0, 2, 30).round(2), 400),
    ],
)
def test_the_levels_of_a_grid_are_kept(values):
    dist = inferred(values)
    assert isinstance(dist, Discrete)
    assert_array_equal(dist.values, np.unique(values))


@pytest.mark.parametrize("digits", [1, 2, 3])
@pytest.mark.parametrize("law", [stats.norm(5), stats.uniform(0, 4), stats.lognorm(0.5)])
def test_rounding_makes_no_atoms(law, digits):
    assert not inferred(draw(law).round(digits)).discrete


def test_replicates_make_no_atoms_and_no_levels():
    sites = Joint([Uniform(0, 1), Normal()]).sample(40, rng=0)
    for repeats in (5, [30, *(1 for _ in range(39))]):
        found = Joint.fit(np.repeat(sites, repeats, axis=0))
        assert not any(dist.discrete for dist in found.marginals)


@pytest.mark.parametrize("dist", [Normal().truncate(-9), Normal().affine(1), Rounded(Normal())])
def test_a_choice_of_families_leaves_out_those_made_from_another(dist):
    assert isinstance(Joint.fit(draw(stats.norm(), 30), [type(dist), Normal])["x0"], Normal)


def test_a_range_of_decades_is_log_uniform():
    assert isinstance(inferred(draw(stats.loguniform(1e-6, 0.1), 100)), LogUniform)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    law=st.sampled_from([stats.uniform(), stats.expon(), stats.norm(2), stats.beta(0.5, 3)]),
    n=st.sampled_from([12, 60, 400]),
    scale=st.sampled_from([1, -1, 30, -30, 1000]),
    digits=st.sampled_from([-1, 0, 1, 9]),
    clipped=st.sampled_from([0, 0.3]),
    seed=st.integers(0, 99),
)
def test_the_data_is_possible_and_its_sign_is_kept(law, n, scale, digits, clipped, seed):
    values = np.maximum(law.rvs(n, random_state=seed), law.ppf(clipped))
    values = (scale * values).round(digits)
    if np.ptp(values):
        inputs = Joint.fit(values)
        inputs.check_support(values)
        assert values.min() < 0 or inputs["x0"].cdf(-1e-300) <= 1e-6
        assert values.max() > 0 or inputs["x0"].sf(0) <= 1e-6
