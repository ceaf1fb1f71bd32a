import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.copulas import Pair, PairFamily, Vine
from uq.copulas.testing import check_pair
from uq_copulas_extra import BB1

MEMBERS = [("joe", 2.5), ("bb1", 0.8, 1.6), ("plackett", 7), ("plackett", 0.2)]


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("member", [*MEMBERS, ("joe", 1), ("joe", 15), ("plackett", 1)], ids=str)
def test_every_family_passes_the_checker(member, rotation):
    check_pair(Pair(*member, rotation=rotation))


def test_the_families_have_their_closed_forms():
    u = np.random.default_rng(0).random((20, 2))
    assert_allclose(Pair("bb1", 2, 1).pdf(u), Pair("clayton", 2).pdf(u))
    assert_allclose(Pair("bb1", 1e-9, 2).pdf(u), Pair("gumbel", 2).pdf(u), 1e-6)
    assert_allclose(Pair("joe", 2).tau(), 2 - math.pi**2 / 6, 1e-8)
    assert_allclose(Pair("plackett", 7).spearman(), 8 / 6 - 14 * math.log(7) / 36, 1e-8)
    assert_allclose(
        PairFamily.tail_dependence(BB1(), 0.8, 1.6), BB1().tail_dependence(0.8, 1.6), 1e-3
    )


@pytest.mark.parametrize("tau", [-0.6, 0.05, 0.9])
@pytest.mark.parametrize("family", ["joe", "bb1", "plackett"])
def test_tau_goes_both_ways(family, tau):
    assert_allclose(Pair.from_tau(family, tau).tau(), tau, 1e-8)


def test_a_vine_fit_finds_them():
    pairs = [Pair("joe", 4, rotation=180), Pair("bb1", 1.5, 1.5), Pair("plackett", 0.03)]
    u = Vine.dvine(range(4), [pairs]).sample(3000, rng=0)
    for edge, pair in zip(Vine.fit(u, "all", truncation=1).trees[0], pairs, strict=True):
        assert (edge.pair.family, edge.pair.rotation) == (pair.family, pair.rotation)
        assert_allclose(edge.pair.params, pair.params, 0.12)
