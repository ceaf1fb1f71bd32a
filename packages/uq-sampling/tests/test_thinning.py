import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from uq.core import InputError
from uq.sampling import design, enrich, thin, thinning


@given(st.lists(st.integers(1, 40), min_size=3, max_size=3).map(sorted), st.integers(1, 5))
def test_thinning_leaves_n_distinct_rows_and_the_kept_ones(sizes, dim):
    keep, n, m = sizes
    rows = thin(design(m, dim, rng=m), n, keep=keep)
    assert len(set(rows)) == len(rows) == n
    assert rows[:keep].tolist() == list(range(keep))


def test_thinning_in_groups_leaves_n_rows_too(monkeypatch):
    monkeypatch.setattr(thinning, "_MAX_OPERATIONS", 1)
    for n, keep in [(1, 0), (100, 99), (333, 40), (499, 0), (500, 500)]:
        rows = thin(design(500, 2, rng=0), n, keep=keep)
        assert (len(rows), rows[:keep].tolist()) == (n, list(range(keep)))


def test_a_thinned_design_is_as_even_as_a_fresh_one_and_keeps_its_spread():
    thinned = [(u := design(60, 5, rng=seed))[thin(u, 40)] for seed in range(20)]
    fresh = [qmc.LatinHypercube(5, rng=seed).random(40) for seed in range(20)]
    assert sum(map(qmc.discrepancy, thinned)) < sum(map(qmc.discrepancy, fresh))
    assert np.var(thinned) == pytest.approx(1 / 12, rel=0.02)


def test_thinning_cannot_add_points():
    with pytest.raises(InputError, match="the 3 rows of u"):
        thin([0.1, 0.5, 0.9], 4)


@pytest.mark.parametrize("latin", [False, True])
def test_a_grid_is_enriched_to_a_finer_one(latin):
    old = design(6, 2, "stratified", 0, strata=[3, 2], latin=latin)
    both = np.vstack([old, enrich(old, 30, "stratified", 1, strata=[9, 4], latin=latin)])
    cells = len(np.unique(np.floor(both * [9, 4]), axis=0))
    if latin:  # A point may have to leave its cell for a finer stratum that is empty.
        assert (np.arange(36) == np.sort(np.floor(both * 36), axis=0).T).all()
    assert cells == 36
