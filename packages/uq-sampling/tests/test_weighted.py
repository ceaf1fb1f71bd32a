import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.spatial import KDTree

from uq.copulas import GaussianCopula
from uq.core import InputError, ModelError, UQWarning, load, save
from uq.marginals import Exponential, Gamma, Normal, Uniform
from uq.sampling import Strata, design, importance_sample, refine_strata, resample, simplex, srom
from uq.transforms import Joint

SQUARE = Joint([Uniform(0, 1)] * 2)
THIRDS = "0 0 0.333 1\n0.333 0 0.333 1\n0.667 0 0.333 0.25\n0.667 0.25 0.333 0.75\n"


def front(x):
    return np.tanh(20 * (x[:, 0] - 0.5 * x[:, 1] - 0.25))  # Its mean is 0, by symmetry.


def test_a_grid_gives_the_manuals_24_points():
    sample = Strata.grid([2, 4, 3]).sample(0)
    assert len(np.unique(np.floor(sample.x * [2, 4, 3]), axis=0)) == 24
    assert_allclose(sample.weights, 1 / 24)


@pytest.mark.parametrize(
    "text",
    [
        THIRDS,
        "\ufeff" + THIRDS.replace("\n", "\r\n"),
        "a;b;c;d\n" + THIRDS.replace(" ", ";").replace(".", ","),
    ],
)
def test_a_strata_file_with_rounded_thirds_tiles_the_square(text, tmp_path):
    (tmp_path / "strata.txt").write_bytes(text.encode())
    sample = Strata.read(tmp_path / "strata.txt").sample(centred=True)
    assert_allclose(sample.weights, [1 / 3, 1 / 3, 1 / 12, 1 / 4], 2e-3)
    assert_allclose(sample.mean(), 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0 0.6 1\n0.5 0 0.4 1\n", "line 1 and line 2 overlap"),
        ("0 0 0.5 1\n0.5 0 0.25 1\n", "leave 0.25 of the unit cube"),
        ("0 0 0.5 1\n0.5 0 1 1\n", "line 2 reaches out"),
        ("0 0 1 1\n0.5 0 0 1\n", "line 2 needs finite origins and positive widths"),
        ("0 0 1\n", "as many widths"),
    ],
)
def test_strata_that_do_not_tile_are_refused(text, message, tmp_path):
    (tmp_path / "strata.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        Strata.read(tmp_path / "strata.txt")


def test_unequal_strata_are_weighted_in_physical_space():
    strata = Strata([0, 0.9], [0.9, 0.1])
    means = [strata.sample(s, inputs=Joint([Exponential(rate=1)])).mean() for s in range(2000)]
    assert_allclose(np.mean(means), 1, 0.04)


@given(st.integers(1, 3), st.integers(0, 40), st.booleans(), st.integers(0, 99))
def test_refined_rectangles_tile_the_cube_with_one_point_each(dim, n, led, seed):
    first = Strata.grid([2] * dim).sample(seed, centred=seed % 2 == 0)
    sample = refine_strata(first, n, seed, model=(lambda x: x[:, 0] ** 3) if led else None)
    strata = Strata(sample.strata.origins, sample.strata.widths)  # This checks the tiling.
    assert len(strata) == 2**dim + n
    assert ((strata.origins <= sample.u) & (sample.u < strata.origins + strata.widths)).all()
    assert_array_equal(sample.x[: 2**dim], first.x)


def test_plain_refinement_halves_every_stratum_before_any_twice():
    assert_allclose(refine_strata(Strata.grid([4, 4]), 48, 0).strata.widths, 1 / 8)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_voronoi_weights_are_the_volumes_nearest_to_each_point(dim):
    sample = refine_strata(Strata.grid([2] * dim).sample(centred=True), 20, 0, cells="voronoi")
    nearest = KDTree(sample.u).query(design(2**16, dim, "sobol", 0))[1]
    assert_allclose(sample.weights, np.bincount(nearest) / 2**16, 0, 1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"cells": "voronoi"}, {"surrogate": "kriging", "batch": 30}], ids=str
)
@pytest.mark.slow
def test_gradients_lower_the_error_of_the_mean(options, ax):
    errors = []
    for seed in range(10):
        first = Strata.grid([4, 4]).sample(seed, inputs=SQUARE)
        led = refine_strata(first, 134, seed, model=front, **options)
        plain = refine_strata(first, 134, seed, cells=options.get("cells"))
        errors.append([led.mean(led.y), plain.mean(front(plain.x))])
    assert_array_equal(led.y, front(led.x))
    assert np.divide(*np.sqrt(np.mean(np.square(errors), axis=0))) < 0.75
    assert len(led.plot(ax).collections) == 2


def test_refinement_goes_on_from_a_saved_sample_and_runs_no_point_twice(tmp_path):
    seen = []

    def model(x):
        seen.extend(x.tolist())
        return np.column_stack([front(x), x[:, 0]])

    save(refine_strata(Strata.grid([3, 3]), 5, 0, model=model), tmp_path / "s.uq")
    assert refine_strata(load(tmp_path / "s.uq"), 6, 1, model=model).x.tolist() == seen


def test_a_failure_in_refinement_keeps_the_runs():
    def model(x):
        return front(x) if len(x) > 1 else np.nan

    with pytest.raises(ModelError) as caught:
        refine_strata(Strata.grid([3, 3]), 5, 0, model=model)
    assert_array_equal(caught.value.y, [*front(caught.value.x[:9]), np.nan])


def test_simplex_points_have_the_mean_and_covariance_of_the_uniform_law():
    vertices = np.array([(0, 0), (4, 1), (1, 3)])
    x = simplex(vertices, 200_000, 0)
    assert_allclose(x.mean(axis=0), vertices.mean(axis=0), 0, 0.01)
    assert_allclose(np.cov(x.T), np.cov(vertices.T, ddof=0) / 4, 0, 0.01)
    with pytest.raises(InputError, match="do not span"):
        simplex([(0, 0), (1, 1), (2, 2)], 5)


def test_importance_weights_stay_in_logs_and_have_the_known_effective_size():
    sample = importance_sample(lambda x: -5000 - (x[:, 0] - 1) ** 2 / 2, Normal(), 200_000, 0)
    assert_allclose([sample.mean()[0], sample.std()[0]], 1, 0.02)
    assert_allclose(sample.ess / 200_000, np.exp(-1), 0.05)
    assert stats.kstest(sample.resample(2000, 0)[:, 0], stats.norm(1).cdf).pvalue > 0.01


def test_importance_sampling_takes_joints_and_warns_of_few_effective_points():
    target, wide = Joint([Normal()] * 2, GaussianCopula(0.6)), Joint([Normal(0, 2)] * 2)
    sample = importance_sample(target, wide, 2**14, 0, method="sobol")
    assert_allclose(sample.mean(sample.x.prod(axis=1)), 0.6, 0.01)
    with pytest.warns(UQWarning, match="have an effective sample size of"):
        importance_sample(Normal(5, 0.1), Normal(), 100, 0)
    with pytest.raises(InputError, match="0 at every point"):
        importance_sample(Uniform(50, 51), Normal(), 100, 0)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=8).filter(any), st.integers(1, 50))
def test_systematic_resampling_is_within_one_of_each_share(weights, n):
    drawn = resample(np.arange(len(weights)), weights, n, rng=0).astype(int)
    shares = n * np.array(weights) / sum(weights)
    assert (np.abs(np.bincount(drawn, minlength=len(weights)) - shares) < 1).all()


@pytest.mark.parametrize("method", ["stratified", "multinomial"])
def test_the_other_schemes_draw_in_proportion(method):
    assert_allclose(resample([0, 1, 5], [3, 1, 0], 40_000, method, 0).mean(), 0.25, 0.03)


@pytest.mark.slow
def test_srom_minimises_the_manuals_objective():
    target = Joint([Gamma(shape=2, scale=3).affine(1, 1)] * 2)
    x = Strata.grid([4, 4]).sample(0, inputs=target).x
    moments, mixed = np.array([[7, 7], [67, 67]]), 49 + 0.5 * 18

    def objective(p):
        cdfs = [[p[c <= v].sum() - stats.gamma(2, 1, 3).cdf(v) for v in c] for c in x.T]
        relative = np.array([p @ x, p @ x**2]) / moments - 1
        pair = p @ x.prod(axis=1) / mixed - 1
        return np.sum(np.square(cdfs)) + 0.2 * np.sum(relative**2) + 3 * pair**2

    total = {"type": "eq", "fun": lambda p: p.sum() - 1}
    best = optimize.minimize(
        objective, np.full(16, 1 / 16), bounds=[(0, 1)] * 16, constraints=total, tol=1e-14
    )
    found = srom(x, target, correlation=[[1, 0.5], [0.5, 1]], error_weights=(1, 0.2, 3))
    assert_allclose(found.weights, best.x, 0, 1e-5)


def test_srom_matches_zero_means_and_a_copula():
    target = Joint([Normal()] * 2, GaussianCopula(0.5))
    found = srom(4 * design(150, 2, rng=0) * 1.5 - 3, target)
    assert_allclose([*found.mean(), *found.std()], [0, 0, 1, 1], 0, 0.06)
    assert_allclose(found.mean(found.x.prod(axis=1)), 0.5, 0.05)
    with pytest.raises(InputError, match="would be ignored"):
        srom(found.x, target, correlation=np.eye(2), error_weights=(1, 1, 0))
