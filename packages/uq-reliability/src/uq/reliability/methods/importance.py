"""Importance sampling, around the design points or adapted by cross-entropy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from uq.core import InputError
from uq.core.checks import Floats, choose
from uq.reliability import planes
from uq.reliability.averaging import Average
from uq.reliability.design_points import Search, discrete_inputs
from uq.reliability.limit_state import LimitState
from uq.reliability.mixtures import Mixture
from uq.reliability.result import Reliability
from uq.sampling import resample

#: Searches for design points, by default.
STARTS = 9

_MAX_CALLS, _FRUITLESS = 10**6, 10**4
_ELITE, _LEVELS = 0.1, 15


def importance(
    state: LimitState,
    rng: np.random.Generator,
    *,
    proposal: str = "design_points",
    cov: float = 0.05,
    batch: int | None = None,
    starts: int = STARTS,
    start: object = None,
    gradient: Callable[[Floats], Any] | None = None,
    step: float = 1e-3,
) -> Reliability:
    """Sample where failures are, until the coefficient of variation is `cov`.

    The `proposal` is a mixture of normal laws at the ``"design_points"``, or one that
    ``"cross_entropy"`` moves towards the failures. The latter also serves where the search for the
    former fails, or the origin does.
    """
    search = Search(starts, start, gradient, step, tolerance=0.02, max_iterations=30)
    seeks = choose(proposal, ("design_points", "cross_entropy"), "proposal") == "design_points"
    if not seeks and (starts != STARTS or start is not None or gradient is not None):
        raise InputError("cross-entropy seeks no design points. Drop starts, start and gradient.")
    unlimited = state.left == np.inf
    average, mixture, points = Average(state, cov, batch, first=1000), None, []
    if seeks and not discrete_inputs(state):
        paths = search.run(state, rng, share=0.5)
        if all(path.converged and path.beta > 0 for path in paths) or not state.in_series:
            paths = [path for path in paths if path.converged]
            mixture = _around(planes.modes(state, paths)) if paths else None
            points = sorted((path.design_point(state) for path in paths), key=lambda p: p.beta)
    used = (mixture or _by_cross_entropy(state, rng)).defended()

    def draw(n: int) -> Floats | None:
        if unlimited and not average.total and average.n >= _FRUITLESS:
            return None
        z, logs = used.draw(n, rng)
        failed = state(z) <= 0

        return np.where(failed, 1.0 if common else np.exp(logs), 0.0)

    common = not used.centres.any()
    state.limit(_MAX_CALLS)
    used = Mixture(np.ones(1), used.centres[:1], np.ones(1)) if common else used
    interval = average.binomial_interval if common else average.lognormal_interval
    result = average.run(draw, interval, design_points=tuple(points))
    if seeks and mixture is None:
        return replace(
            result, reason=f"{result.reason} (by cross-entropy, as design points do not serve)"
        )
    return result


def _around(modes: list[planes.Mode]) -> Mixture | None:
    if not modes or min(mode.beta for mode in modes) <= 0:
        return None
    shares = special.softmax(special.log_ndtr([-mode.beta for mode in modes])) + 0.1 / len(modes)
    centres = np.array([mode.beta * mode.alpha for mode in modes])
    return Mixture(shares / shares.sum(), centres, np.ones(len(modes)))


def _by_cross_entropy(state: LimitState, rng: np.random.Generator) -> Mixture:
    """Refit the proposal to the tenth of the points with the least g, until those fail.

    If failures are common or none is met, the result is the inputs' own law.
    """
    mixture = plain = Mixture(np.ones(1), np.zeros((1, state.dim)), np.ones(1))
    n, reserve, last = int(min(max(2000, 40 * state.dim), state.left / 8)), state.left / 3, np.inf
    for level in range(_LEVELS if n >= 20 else 0):
        if state.left < np.inf and state.left - n < reserve:
            return mixture
        z, logs = (mixture.defended() if level else mixture).draw(n, rng)
        values = state(z)
        threshold = max(np.quantile(values, _ELITE, method="lower"), 0)
        elite = values <= threshold if (values > threshold).any() else values < threshold
        if (not level and not threshold) or not elite.any() or threshold > last:
            break
        # Tempering keeps a few large weights from collapsing the fit.
        weights = np.minimum(special.softmax(logs[elite]), elite.sum() ** -0.5 / 2)
        count = weights.sum() ** 2 / np.sum(weights**2)
        mixture, last = (
            Mixture.fit(resample(z[elite], weights, 500, rng=rng), count, rng),
            threshold,
        )
        if not values[elite].max() > 0:
            return mixture
    return mixture if state.runs.y.size and (state.runs.y <= 0).any() else plain
