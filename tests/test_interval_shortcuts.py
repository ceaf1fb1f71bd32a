"""Where versions approximate costly error bars or predictions, the intervals hardly change."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq.core import Versions
from uq.core.surrogates.versions import moved_outputs, source
from uq.core.surrogates.versions.bar_curves import BarCurves
from uq.kriging import Kriging
from uq.marginals import Uniform
from uq.sse import SSE
from uq.transforms import Joint

CUBE = Joint([Uniform(0, 1)] * 5)
RUNS, POINTS = CUBE.sample(200, "lhs", rng=0), CUBE.sample(2000, rng=1)


@pytest.fixture(scope="module")
def noisy():
    a, b, c, d, _ = RUNS.T
    noise = np.random.default_rng(2).normal(0, 0.05, len(RUNS))
    return Kriging.fit(CUBE, RUNS, np.sin(3 * a) * np.exp(b) + np.abs(c - 0.4) + d + noise)


@pytest.mark.parametrize("unit", [1e-19, 1, 1e12])
def test_curves_give_bars_that_grow_smoothly_towards_the_ends(unit):
    def bars(x):
        return unit * np.exp(np.column_stack([np.sum((x - 0.5) ** 2, axis=1), x[:, 0]]))

    curves = BarCurves.fit(unit * RUNS, unit * POINTS, bars(POINTS))
    assert_allclose(curves.at(unit * RUNS), bars(RUNS), rtol=0.01)


def test_curves_are_refused_if_they_miss_the_bars_of_any_output():
    in_a_corner = 1 + 9 * (POINTS[:, :2] > 0.7).all(axis=1)
    assert BarCurves.fit(RUNS, POINTS, np.column_stack([POINTS[:, 0] + 1, in_a_corner])) is None
    assert BarCurves.fit(RUNS, POINTS, np.zeros((len(POINTS), 1))) is None


def test_the_margins_of_indices_are_those_of_the_exact_bars(noisy, monkeypatch):
    quick, exact, masks = Versions(noisy)._margins, Versions(noisy)._margins, np.eye(5, dtype=bool)
    assert quick.errors._bar_curves is not None
    monkeypatch.setattr(source, "_SLOW_BARS", np.inf)
    assert exact.errors._bar_curves is None
    assert_allclose(quick.of_indices(masks), exact.of_indices(masks), rtol=0.1)


def shifts_and_exact_ones(surrogate):
    margins, predicted = (
        Versions(surrogate, inputs_inferred=True)._margins,
        surrogate.predict(POINTS),
    )
    moved = margins.changes.moved_points(CUBE, POINTS, 8)
    exact = np.array([surrogate.predict(each) - predicted for each in moved])
    shifts = margins.moved_outputs.shifts(POINTS, predicted[:, None], 8)[..., 0]
    return shifts, exact


def test_the_gradient_gives_the_effect_of_moved_inputs_on_a_smooth_surrogate(noisy):
    shifts, exact = shifts_and_exact_ones(noisy)
    assert 1e-6 < np.linalg.norm(shifts - exact) / np.linalg.norm(exact) < 0.2


def test_moved_inputs_still_cross_a_jump_that_the_gradient_does_not_show(monkeypatch):
    monkeypatch.setattr(moved_outputs, "_COSTLY", -1)
    shifts, exact = shifts_and_exact_ones(SSE.fit(CUBE, RUNS, (RUNS[:, 0] > 0.5) + RUNS[:, 1]))
    assert np.abs(exact).max() > 0.9
    assert_allclose(shifts, exact, atol=1e-12)
