import numpy as np
import pytest
from numpy.testing import assert_array_equal

from problems import FOUR_BRANCH
from uq.core import InputError
from uq.marginals import Uniform
from uq.sse import SSE, Box
from uq.transforms import Joint

X, Y = FOUR_BRANCH.runs(200)


def fit(**options):
    return SSE.fit(FOUR_BRANCH.inputs, X, Y, preset="published", **options)


def test_a_box_splits_at_its_cuts_and_holds_its_lower_faces():
    boxes = Box([0, 0], [1, 0.5]).split(0, 0.75, 0.25)
    assert [box.mass for box in boxes] == [0.125, 0.25, 0.125]
    assert_array_equal(
        [box.contains([[0.25, 0], [1, 0]]) for box in boxes], [[0, 0], [1, 0], [0, 1]]
    )


def test_the_first_cut_is_along_the_input_that_matters_most():
    sse = SSE.fit(FOUR_BRANCH.inputs, X, X[:, 0] + 5 * X[:, 1], preset="published")
    assert_array_equal(sse.tree.root.children[0].box.upper, [1, 0.5])


def test_the_residual_difference_finds_the_half_with_the_noise():
    y = 9 * X[:, 0] + (X[:, 1] > 0) * np.random.default_rng(0).normal(size=200)
    sse = SSE.fit(FOUR_BRANCH.inputs, X, y, preset="published", partition="residual-difference")
    assert_array_equal(sse.tree.root.children[0].box.upper, [1, 0.5])


def test_random_cuts_follow_the_seed():
    def corners(seed):
        return [leaf.box.upper.tolist() for leaf in fit(partition="random", rng=seed).tree.leaves]

    assert corners(0) == corners(0) != corners(1)


def test_the_domain_with_the_highest_score_is_refined_next(plugin):
    plugin(uq_refinement_scores={"widest": lambda tree, domain: domain.mass})
    tree = fit(score="widest", max_refinements=3).tree
    assert [leaf.mass for leaf in tree.leaves] == [0.25] * 4


def test_a_registered_partition_may_make_three_children(plugin):
    def thirds(tree, domain, rng):
        return [] if domain.level else domain.box.split(1, 1 / 3, 2 / 3)

    plugin(uq_partitions={"thirds": thirds})
    leaves = fit(partition="thirds").tree.leaves
    assert len(leaves) == 3
    assert all(leaf.box.contains(leaf.u).all() for leaf in leaves)
    assert sum(len(leaf.x) for leaf in leaves) == 200


def test_the_step_after_an_expansion_sees_every_domain_once(plugin):
    def count(tree, domains):
        for domain in domains:
            domain.notes["seen"] = domain.notes.get("seen", 0) + 1

    plugin(uq_post_expansions={"count": count})
    assert {domain.notes["seen"] for domain in fit(after_expansion="count").tree.domains} == {1}


def test_each_way_to_stop_gives_its_reason(plugin):
    plugin(uq_stopping_rules={"two": lambda tree: tree.steps == 2})
    stopped, limited, content = fit(stop="two"), fit(max_refinements=4), fit(threshold=0.9)
    assert (stopped.tree.steps, stopped.converged) == (2, True)
    assert (limited.tree.steps, limited.converged) == (4, False)
    assert "threshold" in content.reason
    assert content.tree.steps < fit().tree.steps


@pytest.mark.parametrize(
    ("boxes", "fault"),
    [
        ([Box([0, 0], [0.6, 1]), Box([0.5, 0], [1, 1])], "overlap"),
        ([Box([0, 0], [0.4, 1]), Box([0.5, 0], [1, 1])], "cover only 0.9"),
        ([Box([0, 0], [0.5, 1]), Box([0.5, 0], [1, 1])], "reach outside"),
    ],
)
def test_boxes_that_do_not_tile_their_parent_are_refused(boxes, fault):
    with pytest.raises(InputError, match=fault):
        fit(partition=lambda tree, domain, rng: boxes)


def test_a_strategy_can_have_all_leaves_scored_again():
    inputs = Joint([Uniform(0, 1)])
    x = inputs.sample(200, "lhs", 0)
    sse = SSE.fit(
        inputs,
        x,
        np.sin(40 * x[:, 0]),
        preset="published",
        max_refinements=3,
        score=lambda tree, domain: tree.steps + domain.mass,
        after_expansion=lambda tree, domains: tree.rescore(),
    )
    assert [leaf.score for leaf in sse.tree.leaves] == [3.25] * 4
