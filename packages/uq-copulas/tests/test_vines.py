import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from uq.copulas import GaussianCopula, Pair, Vine
from uq.copulas.testing import check_copula
from uq.core import InputError, load, save

A, B, C = Pair("clayton", 2, rotation=90), Pair("gumbel", 1.8), Pair("t", 0.5, 4)
D, E, NONE = Pair("frank", -3), Pair("clayton", 0.8, rotation=270), Pair("independence")
TREES = [[A, B, C], [D, E], [Pair("gaussian", 0.3)]]
REGULAR = Vine(
    [
        {(0, 1): A, (2, 1): B, (1, 3): C, (3, 4): B},
        {(0, 2): D, (3, 2): E, (1, 4): A},
        {(0, 3): E, (4, 2): D},
    ]
)


@pytest.mark.parametrize(
    "vine",
    [
        Vine.cvine([3, 0, 2, 1], TREES),
        Vine.dvine([2, 0, 3, 1], TREES),
        Vine.dvine([0, 1, 2, 3], TREES[:1]),
        Vine.cvine([1, 0, 2], [[Pair("t", 0.4, 2), Pair("frank", 0.5)], [NONE]]),
        Vine.dvine([1, 0], []),
        REGULAR,
    ],
    ids=["cvine", "dvine", "truncated", "with independence", "empty", "regular"],
)
def test_vines_pass_the_checker_and_are_saved(vine, tmp_path):
    check_copula(vine)
    save(vine, tmp_path / "vine.uq")
    assert load(tmp_path / "vine.uq") == vine


def test_the_density_is_the_product_of_its_formula():
    u = np.random.default_rng(0).random((9, 3))
    left, right = u[:, [2, 0]], u[:, [0, 1]]
    top = np.column_stack([A.h2(left), B.h1(right)])
    assert_allclose(
        Vine.dvine([2, 0, 1], [[A, B], [E]]).pdf(u), A.pdf(left) * B.pdf(right) * E.pdf(top)
    )
    top = np.column_stack([A.h1(left), B.h1(u[:, [2, 1]])])
    expected = A.pdf(left) * B.pdf(u[:, [2, 1]]) * E.pdf(top)
    assert_allclose(Vine.cvine([2, 0, 1], [[A, B], [E]]).pdf(u), expected)


@given(st.lists(st.floats(-0.8, 0.8), min_size=3, max_size=3), st.floats(-15, 15))
def test_a_vine_of_partial_correlations_is_the_gaussian_copula(rhos, far):
    a, b, partial = rhos
    c = a * b + partial * np.sqrt((1 - a * a) * (1 - b * b))
    first, second, third = (Pair("gaussian", rho) for rho in rhos)
    vine = Vine.dvine(range(3), [[first, second], [third]])
    whole, z = GaussianCopula([[1, a, c], [a, 1, b], [c, b, 1]]), [far, -1, far]
    y = whole.inverse_rosenblatt_normal(z)
    assert_allclose(vine.inverse_rosenblatt_normal(z), y, 0, 1e-9)
    assert_allclose(vine.logpdf_normal(y), whole.logpdf_normal(y), 1e-9, 1e-8)
    assert_allclose(vine.jacobian_normal(y), whole.jacobian_normal(y), 0, 1e-6)
    assert_allclose(vine.cdf([0.5] * 3), 1 / 8 + np.arcsin([a, b, c]).sum() / 4 / np.pi, 0, 5e-5)


def test_two_trees_of_ten_variables_take_seventeen_pairs():
    vine = Vine.cvine(range(10), [[A] * 9, [B] * 8])
    assert vine.graph.number_of_edges() == 17
    assert "truncated to 2 of 9 trees" in str(vine)


def test_the_summary_and_the_graph_show_the_trees():
    vine = Vine.cvine([3, 0, 2, 1], TREES)
    assert "2,1 | 0,3  tau  0.194  gaussian(0.3)" in str(vine)
    assert nx.is_forest(vine.graph)
    assert nx.number_connected_components(vine.graph) == 3
    assert vine.graph.edges[(0, 3), (2, 3)]["pair"] == D


def test_a_subset_is_the_margin():
    u, corner = REGULAR.subset([3, 1, 2]), [1, 0.4, 0.7, 0.5, 1]
    assert_allclose(u.cdf([0.5, 0.4, 0.7]), REGULAR.cdf(corner), 1e-3)
    with pytest.raises(InputError, match=r"\[0, 4\] cannot come first in this vine"):
        REGULAR.subset([0, 4])


def edges(vine, level=0):
    return {frozenset(edge[:2]) for edge in vine.trees[level]}


def test_a_fit_finds_the_structure_the_pairs_and_the_truncation():
    strong = [
        Pair("clayton", 4, rotation=90),
        Pair("gumbel", 3),
        Pair("t", 0.85, 3),
        Pair("frank", 10),
    ]
    first = dict(zip([(0, 1), (1, 2), (1, 3), (3, 4)], strong, strict=True))
    vine = Vine([first, {(0, 2): NONE, (2, 3): NONE, (1, 4): Pair("frank", -2)}])
    u = vine.sample(3000, rng=0)
    fitted = Vine.fit(u)
    assert len(fitted.trees) == 2
    found = {edge[:2]: (edge.pair.family, edge.pair.rotation) for edge in fitted.trees[0]}
    assert found == {key: (pair.family, pair.rotation) for key, pair in first.items()}
    assert_allclose(fitted.logpdf(u).sum(), vine.logpdf(u).sum(), 2e-3)


@pytest.mark.parametrize("structure", ["cvine", "dvine"])
def test_a_fit_keeps_to_the_structure_that_is_asked_for(structure):
    vine = getattr(Vine, structure)([2, 0, 3, 1], TREES)
    u = vine.sample(2000, rng=0)
    fitted = Vine.fit(u, structure=structure, order=[2, 0, 3, 1], truncation=3)
    assert [[e[:3] for e in tree] for tree in fitted.trees] == [
        [e[:3] for e in t] for t in vine.trees
    ]
    assert fitted.logpdf(u).sum() > vine.logpdf(u).sum() - 10
    degrees = dict(Vine.fit(u, "gaussian", structure=structure, truncation=1).graph.degree).values()
    assert max(degrees) == {"cvine": 3, "dvine": 2}[structure]


def test_independent_data_gives_no_trees():
    assert Vine.fit(np.random.default_rng(0).random((500, 6))).trees == ()


@pytest.mark.slow
def test_a_fit_is_the_same_in_any_process_and_on_any_threads(tmp_path):
    np.save(tmp_path / "u.npy", u := REGULAR.sample(400, rng=0))
    code = "import numpy, uq.copulas as c; print(repr(c.Vine.fit(numpy.load('u.npy'))))"
    for threads in "12":
        env = os.environ | {"UQ_NUM_THREADS": threads, "PYTHONHASHSEED": threads}
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env)
        assert printed.decode().strip() == repr(Vine.fit(u))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Vine.cvine(range(10), [[A] * 9, [B] * 7]), "tree 1 .* needs 8 pairs, not 7"),
        (lambda: Vine.dvine([0, 1], [[A, A]]), "needs 1 pairs, not 2"),
        (lambda: Vine.dvine([1, 2, 3], [[A, A]]), "from 0 to 2"),
        (lambda: Vine.dvine([0, 1], [A]), "one list or dict of pairs for each tree"),
        (lambda: Vine.dvine([0, 1], [["clayton"]]), "must hold Pair objects"),
        (lambda: Vine([{(0, 1): A, (1, 2): A, (2, 0): A}]), "form a loop"),
        (lambda: Vine([{(0, 1): A, (1, 2): A}, {(0, 1): A}]), "cannot join the variables 0 and 1"),
        (lambda: Vine([{(0, 1): A, (1, 2): A}], [0, 2, 1]), "cannot be drawn in the order"),
        (lambda: Vine.fit(np.full((9, 2), 0.5), order=[0, 1]), "order fixes a C- or D-vine"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
