import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from uq.copulas import Pair
from uq.core import InputError
from uq.marginals import Constant, Gumbel, Lognormal, Poisson
from uq.sampling import design, enrich, latinise, subsample
from uq.sampling.testing import check_sampler
from uq.transforms import Joint

CRITERIA = ["random", "centred", "maximin", "correlation", "discrepancy"]
DEPENDENT = Joint({"a": Gumbel(1, 2), "b": Lognormal(0, 1)}, Pair("clayton", 3))


def is_latin(u):
    return (np.arange(len(u)) == np.sort(np.floor(u * len(u) + 1e-9), axis=0).T).all()


def cells_filled(u, shape):
    return len(np.unique(np.floor(u * shape), axis=0))


@pytest.mark.parametrize(
    "options", [{"criterion": c} for c in CRITERIA] + [{"criterion": "maximin", "centred": True}]
)
def test_every_criterion_passes_the_checker(options):
    check_sampler("lhs", **options)


@given(st.integers(1, 40), st.integers(1, 5), st.sampled_from(CRITERIA), st.integers(0, 99))
def test_a_design_is_latin_by_any_criterion(n, dim, criterion, seed):
    assert is_latin(design(n, dim, "lhs", seed, criterion=criterion))


def test_centred_points_are_the_middles_of_their_strata():
    assert_allclose(
        np.sort(design(4, 2, criterion="centered"), axis=0).T, [[1, 3, 5, 7]] / np.r_[8, 8][:, None]
    )


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev", "canberra"])
def test_maximin_beats_the_best_of_twenty_random_designs(metric):
    random = max(pdist(design(40, 3, rng=seed), metric).min() for seed in range(1, 21))
    found = design(40, 3, rng=0, criterion="maximin", metric=metric, iterations=3000)
    assert pdist(found, metric).min() > random


def test_maximin_nears_the_best_known_design():
    # Van Dam et al. (2007) prove that the squared distance of 12 points on a grid is at most 13.
    u = design(12, 2, rng=0, criterion="maximin", centred=True)
    assert 8 <= round(pdist(12 * u, "sqeuclidean").min()) <= 13


def test_the_discrepancy_is_below_that_of_scipys_optimiser():
    peer = qmc.LatinHypercube(4, optimization="random-cd", rng=0).random(50)
    assert qmc.discrepancy(design(50, 4, rng=0, criterion="discrepancy")) < qmc.discrepancy(peer)


@pytest.mark.parametrize(
    ("criterion", "measure"),
    [("discrepancy", qmc.discrepancy), ("correlation", lambda u: np.sum(np.cov(u.T) ** 2))],
)
def test_no_swap_is_left_that_lowers_the_criterion(criterion, measure):
    u = design(7, 3, rng=1, criterion=criterion, iterations=5000)
    for j, a, b in np.ndindex(3, 7, 7):
        other = u.copy()
        other[[a, b], j] = u[[b, a], j]
        assert measure(other) > measure(u) - 1e-12


def test_a_stratified_design_has_a_point_in_every_cell():
    assert cells_filled(design(24, 3, "stratified", 0, strata=[2, 4, 3]), [2, 4, 3]) == 24
    assert cells_filled(u := design(64, 3, "stratified", 0, latin=True), 4) == 64
    assert is_latin(u)


def test_a_partially_stratified_design_fills_the_grid_of_each_group():
    u = design(36, 5, "stratified", 0, groups=[(0, 3), (1, 2)], latin=True)
    assert cells_filled(u[:, [0, 3]], 6) == cells_filled(u[:, [1, 2]], 6) == 36
    assert is_latin(u)
    assert cells_filled(u[:, :2], 6) < 36


@given(st.integers(0, 30), st.integers(1, 3), st.sampled_from(CRITERIA), st.integers(0, 99))
def test_an_lhs_grown_to_a_multiple_is_latin(n, times, criterion, seed):
    old = design(n, 3, rng=seed, criterion=criterion)
    new = enrich(old, (n or 5) * times, rng=seed, criterion=criterion)
    assert is_latin(np.vstack([old, new]))


def test_any_points_are_enriched_in_the_strata_that_they_leave_empty():
    old = np.random.default_rng(0).random((30, 2)) / 3
    new = enrich(old, 70, rng=0)
    for j in range(2):
        assert len({*np.floor(new[:, j] * 100)} - {*np.floor(old[:, j] * 100)}) == 70


def test_enrichment_can_spread_the_new_points_among_the_old():
    old = design(10, 2, rng=0, criterion="maximin")
    spread, plain = (enrich(old, 30, rng=0, criterion=c) for c in ("maximin", "random"))
    assert pdist(np.vstack([old, spread])).min() > 2 * pdist(np.vstack([old, plain])).min()


def test_dependent_physical_points_are_enriched_and_latinised():
    old = DEPENDENT.sample(10, "lhs", 0)
    assert is_latin(DEPENDENT.to_uniform(np.vstack([old, enrich(old, 10, inputs=DEPENDENT)])))
    assert is_latin(DEPENDENT.to_uniform(latinise(DEPENDENT.sample(50, rng=0), 0, DEPENDENT)))


@pytest.mark.parametrize(("method", "peer"), [("sobol", qmc.Sobol), ("halton", qmc.Halton)])
def test_a_sequence_goes_on_exactly_if_plain_or_given_its_seed(method, peer):
    plain = peer(3, scramble=False).random(32)
    assert_array_equal(enrich(plain[:10], 22, method), plain[10:])
    assert_array_equal(enrich(plain[1:10].round(6), 22, method), plain[10:])
    assert_array_equal(enrich(plain[5:10], 22, method, skip=5), plain[10:])
    whole = design(32, 3, method, 7)
    assert_array_equal(enrich(whole[:10], 22, method, 7), whole[10:])


@pytest.mark.parametrize("n", [1, 16, 23])
def test_a_scrambled_sequence_goes_on_without_its_seed(n):
    old = DEPENDENT.sample(n, "sobol", 5)
    u = DEPENDENT.to_uniform(np.vstack([old, enrich(old, 64 - n, "sobol", 1, DEPENDENT)]))
    assert [cells_filled(u, [2**k, 2 ** (6 - k)]) for k in range(7)] == [64] * 7
    old = qmc.Halton(3, rng=5).random(n)
    assert cells_filled(np.vstack([old, enrich(old, 180 - n, "halton", 1)]), [4, 9, 5]) == 180


def test_a_sequence_goes_on_past_constant_and_discrete_inputs():
    inputs = Joint([Gumbel(0, 1), Constant(2), Poisson(3)])
    old = inputs.sample(8, "sobol", 0)
    assert is_latin(inputs.to_uniform(np.vstack([old, enrich(old, 8, "sobol", 1, inputs)]))[:, :1])


def test_latinising_keeps_the_ranks_and_leaves_an_lhs_alone():
    u = np.random.default_rng(0).random((20, 3)) ** 3
    moved = latinise(u, 0)
    assert is_latin(moved)
    assert_array_equal(moved.argsort(axis=0), u.argsort(axis=0))
    assert_array_equal(latinise(moved, 1), moved)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_k_means_picks_the_middle_of_each_cluster_in_any_units(metric):
    centres = np.array([(0, 0), (0, 9), (9, 0), (9, 9)])
    ring = np.array([(1, 0), (-1, 0), (0, 0), (0, 1), (0, -1)]) / 10
    x = (centres[:, None] + ring).reshape(-1, 2) * [1e-9, 1e9]
    points, rows = subsample(x, 4, "k-means", 0, metric=metric, return_index=True)
    assert rows.tolist() == [2, 7, 12, 17]
    assert_array_equal(points, x[rows])


@pytest.mark.parametrize("method", ["random", "kmeans"])
def test_a_subsample_never_takes_a_row_twice(method):
    rows = subsample(np.repeat([1, 2, 3], 4), 10, method, 0, return_index=True)[1]
    assert len(set(rows)) == 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design(5, 2, criterion="maximum"), "Did you mean 'maximin'"),
        (lambda: design(5, 2, metric="cityblock"), "belongs to criterion='maximin'"),
        (lambda: design(5, 2, iterations=5), "needs a criterion"),
        (lambda: design(5, 2, criterion="maximin", metric="far"), "metric must be one of"),
        (lambda: design(10**5, 2, criterion="maximin"), "the limit is"),
        (lambda: design(5, 2, "stratified", strata=[2, 3]), "make 6 cells, but n is 5"),
        (lambda: design(4, 2, "stratified", groups=[0, 1]), "lists of axes"),
        (lambda: design(4, 2, "stratified", groups=[(0, 1), (1,)]), "none of them twice"),
        (lambda: enrich([[0.5, 7]], 3), "pass inputs="),
        (lambda: enrich(design(20, 2, rng=0), 3, "sobol"), "not the start of a sobol"),
        (lambda: enrich([[0.5, 0.1]], 3, "sobol", criterion="maximin"), "no option 'criterion'"),
        (lambda: subsample([1, 2], 3), "only 2 rows"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
