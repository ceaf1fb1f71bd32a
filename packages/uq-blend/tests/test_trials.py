"""Among many runs, members are first tried on a sample, against the leading member."""

import numpy as np

from uq.blend import Blend
from uq.kriging import Kriging
from uq.marginals import Uniform
from uq.sse import SSE
from uq.transforms import Joint

SQUARE = Joint([Uniform(0, 1)] * 2)
X = SQUARE.sample(820, rng=0)


def test_a_failed_refit_of_the_leader_is_not_blamed_on_the_member_on_trial(monkeypatch):
    def refit(self, rows):
        raise RuntimeError("too few runs")

    monkeypatch.setattr(Kriging, "_refit", refit)
    assert Blend.fit(SQUARE, X, X[:, 0] ** 5 - X[:, 1]).weights == {"pce": 1}  # With no warning.


def test_sse_is_compared_with_a_pce_that_has_failed_its_own_trial(monkeypatch):
    shown = []
    monkeypatch.setattr(SSE, "_fit_beside", lambda others, *_, **__: shown.append(set(others)))
    noise = np.random.default_rng(1).normal(0, 0.005, len(X))
    blend = Blend.fit(SQUARE, X, np.exp(-60 * np.sum((X - 0.4) ** 2, axis=1)) + noise)
    assert "pce" in blend.dropped
    assert shown == [{"pce"}]


def test_sse_is_not_tried_once_the_error_shows_a_smooth_model():
    x = X[:120]
    blend = Blend.fit(SQUARE, x, 1 / (1 + x[:, 0] + 2 * x[:, 1]) + np.sin(x[:, 0]))
    assert 1e-20 < blend.error.cv < 1e-8
    assert blend.compared["sse"] is None
