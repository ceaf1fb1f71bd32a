"""The arena's target for `error.cv`, which the default surrogate misses."""

import pytest

pytest.importorskip("uqtestfuns")

from benchmarks.arena import error_of, fit_with_estimate
from benchmarks.arena_problems import LISTED, TABLES

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not TABLES.exists(), reason="the arena's tables are absent"),
]


@pytest.fixture(scope="module")
def ratios():
    """Return each listed problem's `error.cv` over its error on the test points."""
    found = []
    for case in LISTED:
        runs = case.runs()
        blend, estimate = fit_with_estimate(runs)
        found.append(estimate / error_of(blend.predict(runs.x_test), runs))
    return found


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="it is so on only 18")
def test_the_estimate_is_within_a_factor_of_three_on_20_problems(ratios):
    assert sum(1 / 3 <= ratio <= 3 for ratio in ratios) >= 20


def test_the_estimate_is_within_a_factor_of_three_as_often_as_in_version_0_1(ratios):
    assert sum(1 / 3 <= ratio <= 3 for ratio in ratios) >= 18
