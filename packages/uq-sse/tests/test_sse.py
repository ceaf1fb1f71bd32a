import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from problems import ACCURACY_TARGETS, FOUR_BRANCH
from uq.copulas import Pair
from uq.core import InputError
from uq.marginals import Constant, Normal, Uniform
from uq.sse import SSE
from uq.sse.strategies.break_search import BreakSearch
from uq.transforms import Joint

SQUARE = Joint([Uniform(0, 1)] * 2)
X = SQUARE.sample(200, "lhs", rng=0)


def test_the_published_algorithm_repeats_the_manuals_four_branch_run():
    runs, check = (FOUR_BRANCH.runs(200, seed) for seed in range(9)), FOUR_BRANCH.new_runs()
    fits = [SSE.fit(FOUR_BRANCH.inputs, x, y, preset="published") for x, y in runs]
    expansions = [sum(bool(domain.expansion) for domain in sse.tree.domains) for sse in fits]
    assert 29 <= np.median(expansions) <= 35
    assert np.median([sse.validate(*check) for sse in fits]) <= 6e-2


@pytest.mark.parametrize("row", ACCURACY_TARGETS, ids=lambda row: f"{row[0]}, {row[2]}")
def test_the_defaults_meet_their_errors_on_rough_and_smooth_models(row):
    _, problem, n, limit, _ = row
    fits = [SSE.fit(problem.inputs, *problem.runs(n, seed)) for seed in range(9)]
    assert np.median([sse.validate(*problem.new_runs()) for sse in fits]) <= limit


def test_the_first_cut_finds_a_jump_between_two_runs():
    sse = SSE.fit(SQUARE, X, (X[:, 1] > 0.37) + X[:, 0] ** 2)
    assert_allclose(sse.tree.root.children[0].box.upper, [1, 0.37], 0, 0.005)
    assert_allclose(sse.predict([[0.5, 0.36], [0.5, 0.38]]), [0.25, 1.25])


@pytest.mark.parametrize("preset", [None, "published"])
def test_dependent_inputs_are_cut_in_their_independent_levels(preset):
    inputs = Joint([Normal(), Normal()], Pair("gaussian", 0.6))
    x, new = inputs.sample(600, "lhs", rng=0), inputs.sample(3000, rng=1)
    sse = SSE.fit(inputs, x, np.abs(x[:, 0]) + x[:, 1], preset=preset)
    assert all(leaf.box.contains(inputs.to_uniform(leaf.x)).all() for leaf in sse.tree.leaves)
    assert_allclose(sse.predict(new), sse.tree.predict(new), 0, 1e-10)
    assert_allclose([sse.mean(), sse.var()], [(2 / np.pi) ** 0.5, 2 - 2 / np.pi], 2e-3)


@pytest.mark.parametrize("preset", [None, "published"])
@pytest.mark.parametrize("step", [0, 3])
def test_an_earlier_step_is_the_fit_that_stopped_there(preset, step):
    arguments = FOUR_BRANCH.inputs, *FOUR_BRANCH.runs(200)
    whole, short = (
        SSE.fit(*arguments, preset=preset),
        SSE.fit(*arguments, preset=preset, max_refinements=step),
    )
    earlier = whole.at_step(step)
    assert_allclose([earlier.predict(X), whole.tree.predict(X, step)], [short.predict(X)] * 2)
    assert_allclose(
        [earlier.var(), earlier.error.wre, earlier.error.cv],
        [short.var(), short.error.wre, short.error.cv],
    )


def test_the_graph_is_the_tree_and_domains_know_their_neighbours():
    sse = SSE.fit(
        SQUARE,
        X,
        np.sin(9 * X.prod(axis=1)),
        preset="published",
        score="mass",
        max_refinements=3,
        partition=lambda t, d, r: d.box.split(d.level),
    )
    assert nx.is_arborescence(sse.graph)
    assert [sse.graph.nodes[n]["mass"] for n in sse.graph.successors(0)] == [0.5, 0.5]
    assert [each.index for each in sse.tree.neighbours(sse.tree.domains[3])] == [4, 5]


@pytest.mark.parametrize(
    ("kind", "drawn"),
    [
        ("partition", lambda ax: len(ax.collections[0].get_paths())),
        ("quantiles", lambda ax: len(ax.collections[0].get_paths())),
        ("tree", lambda ax: len(ax.lines) // 2 + 1),
        ("scores", lambda ax: len(ax.patches)),
        ("history", lambda ax: len(ax.lines[0].get_xdata())),
    ],
)
def test_each_plot_shows_all_six_domains_or_steps(kind, drawn, ax):
    sse = SSE.fit(FOUR_BRANCH.inputs, *FOUR_BRANCH.runs(200), max_refinements=5)
    assert drawn(sse.plot(ax, kind)) == 6


@pytest.mark.parametrize("preset", [None, "published"])
def test_a_kink_on_a_cut_gives_exact_moments_and_indices(preset):
    sse = SSE.fit(SQUARE, X, 4 * np.abs(X[:, 0] - 0.5) + X[:, 1], preset=preset, degree=range(3))
    assert_allclose([sse.mean(), sse.var()], [1.5, 5 / 12], 1e-10)
    assert_allclose([sse.sobol().first, sse.sobol().total], [[0.8, 0.2]] * 2, 1e-10)


def test_the_weighted_residual_error_sums_over_the_leaves():
    x, y = FOUR_BRANCH.runs(200)
    sse = SSE.fit(FOUR_BRANCH.inputs, x, y, preset="published")
    leaves = sse.tree.leaves
    assert_allclose(sum(leaf.mass for leaf in leaves), 1)
    assert_allclose(sse.error.wre, sum(leaf.mass * leaf.loo for leaf in leaves) / y.var())
    assert sse.error.wre < sse.error.cv
    assert str(sse).splitlines()[1].split()[:2] == ["error", "cv"]


def test_no_domain_with_too_few_points_gets_an_expansion():
    sse = SSE.fit(FOUR_BRANCH.inputs, *FOUR_BRANCH.runs(200), preset="published", min_points=20)
    assert all((len(d.rows) >= 20) == bool(d.expansion) for d in sse.tree.domains)


def test_outputs_get_a_tree_each():
    y = np.abs(X - 0.5)
    both, second = SSE.fit(SQUARE, X, y), SSE.fit(SQUARE, X, y[:, 1])
    assert_array_equal(both.predict(X)[:, 1], second.predict(X))
    assert both.sobol().total.shape == (2, 2)


def test_constants_and_repeated_points_end_the_refinement():
    inputs = Joint([Constant(1), Normal()])
    x = np.repeat(inputs.sample(4, rng=0), 30, axis=0)
    sse = SSE.fit(inputs, x, np.random.default_rng(0).normal(size=120), preset="published")
    assert sse.converged
    assert sse.tree.steps < 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "publish"}, "Did you mean 'published'"),
        ({"min_point": 5}, "Did you mean 'min_points'"),
        ({"min_points": 1}, "at least 2"),
        ({"threshold": 5}, "at most 1"),
        ({"partition": "sobel"}, "Did you mean 'sobol'"),
        ({"score": lambda tree, domain: np.nan}, "a score must be a number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        SSE.fit(SQUARE, X, X[:, 0], **options)


def test_a_small_jump_is_found_among_larger_smooth_features():
    inputs = Joint([Uniform(0, 1)] * 4)
    x = inputs.sample(250, "lhs", 0)
    y = 0.3 * (x[:, 0] > 0.62) + np.sin(4 * x[:, 1]) * x[:, 2] + x[:, 3] ** 2
    left, right = SSE.fit(inputs, x, y).tree.root.children
    assert_allclose([left.box.upper, right.box.lower], [[0.62, 1, 1, 1], [0.62, 0, 0, 0]], 0, 4e-3)


def test_the_search_for_a_break_agrees_with_least_squares():
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(500))
    shared, added = np.vander(x, 5), np.vander(x, 2)
    y = np.sin(3 * x) + 0.1 * (x > 0.3) + rng.normal(0, 0.01, 500)
    found = BreakSearch(shared, added, y).best(np.arange(500), np.arange(5, 495))
    assert x[found.place] <= 0.3 < x[found.place + 1]
    squares = np.linalg.lstsq(np.hstack([shared, added * (x <= 0.3)[:, None]]), y)[1]
    assert_allclose(found.error, squares, 1e-3)


def test_the_plot_shows_the_first_cuts_and_not_the_many_small_ones():
    from matplotlib.figure import Figure

    inputs = Joint({name: Uniform(0, 1) for name in "abcd"})
    x = inputs.sample(600, rng=0)
    a, b, c, d = x.T
    in_a_corner = (a > 0.6) * (b > 0.6) * np.abs(np.sin(9 * c) * np.sin(9 * d))
    ax = SSE.fit(inputs, x, 5 * (a > 0.6) + 5 * (b > 0.6) + in_a_corner).plot(Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
