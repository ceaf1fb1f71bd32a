import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from problems import FOUR_BRANCH, PEAK
from uq.core import InputError, load, save
from uq.marginals import Uniform
from uq.sse import SSE, SSEForest
from uq.transforms import Joint

X, Y = FOUR_BRANCH.runs(200)


@pytest.mark.slow
def test_a_forest_is_the_trimmed_mean_of_its_trees_and_beats_one():
    forest, (x, y) = SSEForest.fit(FOUR_BRANCH.inputs, X, Y), FOUR_BRANCH.new_runs()
    assert_allclose(
        forest.predict(x), stats.trim_mean([m.predict(x) for m in forest.members], 0.25)
    )
    assert forest.validate(x, y) < SSE.fit(FOUR_BRANCH.inputs, X, Y).validate(x, y)
    predicted, std = forest.predict(x, return_std=True)
    assert stats.spearmanr(std, np.abs(predicted - y)).statistic > 0.4


@pytest.mark.parametrize("seed", [1, 2, 8])
def test_a_peak_that_a_cut_fences_in_with_few_runs_is_kept(seed):
    forest = SSEForest.fit(PEAK.inputs, *PEAK.runs(200, seed))
    assert forest.validate(*PEAK.new_runs()) < 4e-4


@pytest.mark.parametrize(
    "options", [{"min_points": 10}, {"degree": 2, "solver": "ols"}, {"preset": "published"}]
)
def test_options_that_need_ten_runs_in_a_box_get_them(options):
    forest = SSEForest.fit(FOUR_BRANCH.inputs, X, Y, trees=3, **options)
    domains = [domain for member in forest.members for domain in member.tree.domains]
    assert min(len(domain.rows) for domain in domains) < 10
    assert min(len(domain.rows) for domain in domains if domain.expansion) >= 10


def test_the_seed_sets_the_trees():
    first, same, other = (
        SSEForest.fit(FOUR_BRANCH.inputs, X, Y, trees=2, rng=s) for s in (1, 1, 2)
    )
    assert_array_equal(first.predict(X), same.predict(X))
    assert not np.allclose(first.predict(X), other.predict(X))


@pytest.mark.parametrize(
    ("options", "message"), [({"trees": 1}, "at least 2"), ({"degre": 2}, "Did you mean 'degree'")]
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        SSEForest.fit(FOUR_BRANCH.inputs, X, Y, **options)


def test_the_members_of_a_forest_of_logs_predict_alike_after_loading(tmp_path):
    inputs = Joint([Uniform(0, 1)] * 2)
    x, rng = inputs.sample(120, "lhs", 0), np.random.default_rng(1)
    y = np.exp(2 * (x[:, 0] > 0.5) + x[:, 1] + rng.normal(0, 0.1, 120))
    forest = SSEForest.fit(inputs, x, y, trees=3, transform="log", rng=0)
    save(forest, tmp_path / "forest.uq")
    loaded = load(tmp_path / "forest.uq")
    assert_array_equal(loaded.members[0].predict(x), forest.members[0].predict(x))
