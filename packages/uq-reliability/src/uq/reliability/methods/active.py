"""Active learning, after the framework of Moustapha, Marelli and Sudret (2022)."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from uq.core import InputError, Registry
from uq.core.checks import Floats, as_array, as_count, as_number, as_outputs, check_options, fold
from uq.reliability.limit_state import LimitState
from uq.reliability.methods.subset import Chains, Descent
from uq.reliability.result import SIGMAS, Reliability
from uq.sampling import design, subsample
from uq.transforms import Joint

_SURROGATES = Registry("uq_surrogates")
_LEARNING = Registry("uq_learning_functions")

_KRIGING = {"trend": "linear", "noise": 0, "starts": 2}
_STREAK = 3
_RADIUS = 4.0  # The first design reaches this far, so that no way to fail stays unseen.
_N, _FINAL_N, _FINAL_CELLS, _MIN_PF = 1500, 50_000, 2**19, 1e-13
_REFIT = 1.25  # Above _QUICK runs times inputs, a surrogate that can take new runs in does so.
_QUICK = 1000


class Bounds(NamedTuple):
    """The probabilities by the safe edge of the error bars, the mean and the unsafe edge."""

    pfs: tuple[float, float, float]
    interval: tuple[float, float]
    candidates: Floats

    @property
    def width(self) -> float:
        """The distance between the bounds of beta, over beta or 1."""
        if self.pfs[0] == self.pfs[2]:
            return 0.0
        most, beta, least = -special.ndtri(self.pfs)
        return float((most - least) / max(abs(beta), 1)) if np.isfinite(most - least) else math.inf


@dataclass(frozen=True)
class Belief:
    """What a surrogate says of g."""

    state: LimitState
    surrogate: Any

    def bars(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the system's mean and standard deviation."""
        low, mean, high = self.edges(z)
        return mean, np.maximum((high - low) / (2 * SIGMAS), 1e-150)

    def edges(self, z: Floats) -> Floats:
        """Return the system's value at the lower edge of the error bars, the mean and the upper."""
        found = self.surrogate.predict(self.state.to_physical(z), return_std=True)
        mean, std = np.reshape(found, (2, len(z), -1))
        return np.array([self.state.combine(mean + k * std) for k in (-SIGMAS, 0, SIGMAS)])

    def bounds(self, n: int, rng: np.random.Generator, each: bool = False) -> Bounds:
        """Sample the largest of the three nested events, and count the others among its points.

        With `each`, one that is too rare there gets a simulation of its own.
        """
        descent = self._descent(0, n, rng)
        z, edges = descent.last.z, self.edges(descent.last.z)
        found, values = [descent.estimate(edges[0] <= 0)], edges
        for k in (1, 2):
            if each and found[-1][0] > 0 and np.mean(values[k] <= 0) < 0.02:
                descent = self._descent(k, n, rng)
                values = self.edges(descent.last.z)
            found.append(descent.estimate(values[k] <= 0))
        (most, wide), (pf, _), (least, narrow) = found
        doubtful = (edges[0] <= 0) & (edges[2] > 0)
        candidates = z[doubtful] if doubtful.any() else z
        return Bounds((least, pf, most), (min(narrow[0], pf), max(wide[1], pf)), candidates)

    def _descent(self, edge: int, n: int, rng: np.random.Generator) -> Descent:
        return Chains(
            lambda z: self.edges(z)[edge], self.state.dim, rng, n, min_pf=_MIN_PF
        ).descend()


def active(
    state: LimitState,
    rng: np.random.Generator,
    *,
    surrogate: Any = "kriging",
    surrogate_options: Mapping[str, Any] | None = None,
    learning: str | Callable[[Floats, Floats], Any] = "u",
    batch: int | None = None,
    initial: int | None = None,
    tolerance: float = 0.025,
    x: object = None,
    y: object = None,
) -> Reliability:
    """Run g where a surrogate is unsure of its sign, until the bounds of beta are close.

    Parameters
    ----------
    surrogate, surrogate_options
        Its registered name or class, and the options of its `fit`.
    learning
        A registered name, or a function of the means and error bars that is largest at the point
        to run next.
    batch
        The runs in one call of g. By default 1, and more once there are many.
    initial
        The size of the first design; by default twice the inputs, plus 12.
    tolerance
        The distance between the bounds of beta, over beta, that must hold three times running.
    x, y
        Runs of g that exist already. They cost no calls.
    """
    fitter, score = _fitter(surrogate, surrogate_options, rng), _LEARNING.resolve(learning)
    tolerance, size = (
        as_number(tolerance, "tolerance", positive=True),
        batch and as_count(batch, "batch"),
    )
    state.limit(300 + 2 * state.dim)
    points, values = _first_runs(state, rng, initial, x, y, fitter)
    if len(points) < state.dim + 3:
        reason = f"{len(points)} runs are too few for a surrogate of {state.dim} inputs"
        return state.result(math.nan, (0.0, 1.0), False, reason)
    state.combine(values)
    streak = fitted_at = 0
    model: Any = None
    while True:
        large = len(points) * state.dim > _QUICK and len(points) < _REFIT * fitted_at
        if large and not streak and hasattr(model, "update"):
            model = model.update(points[len(model.x) :], values[len(model.x) :])
        else:
            model, fitted_at = fitter.fit(state.inputs, points, values), len(points)
        belief = Belief(state, model)
        bounds = belief.bounds(_N, rng)
        state.note(bounds.pfs[1], (bounds.pfs[0], bounds.pfs[2]))
        streak = streak + 1 if bounds.width <= tolerance else 0
        if streak >= _STREAK or not state.left:
            break
        count = int(min(size or max((len(points) - 60) // 15, 1), state.left))
        z = _next(belief, bounds.candidates, state.to_normal(points), count, score, rng)
        points, values = (
            np.vstack([points, state.to_physical(z)]),
            np.vstack([values, state.components(z)]),
        )
    final = belief.bounds(max(min(_FINAL_N, _FINAL_CELLS // state.dim), _N), rng, each=True)
    converged = streak >= _STREAK and final.width <= 2 * tolerance and final.pfs[1] > 0
    if not final.pfs[2]:
        reason = "no failure shows within the error bars; it may be impossible"
    elif final.pfs[0] == 1:
        reason = "the surrogate fails everywhere; failure may be certain"
    else:
        reason = f"the bounds of beta are {final.width:.1%} apart"
        reason += "" if streak >= _STREAK else f", as {state.calls} calls were the limit"
    details = {"surrogate": model, "x": points, "g": state.combine(values)}
    return state.result(final.pfs[1], final.interval, converged, reason, **details)


class _Fitter(NamedTuple):
    """A surrogate's class, with the options of its `fit`."""

    method: Any
    options: dict[str, Any]

    def fit(self, inputs: Joint, x: Floats, y: Floats) -> Any:
        return self.method.fit(inputs, x, y[:, 0] if y.shape[1] == 1 else y, **self.options)

    def check_design(self, inputs: Joint, x: Floats, outputs: int) -> None:
        if hasattr(self.method, "check_design"):
            self.method.check_design(inputs, x, outputs, **self.options)


def _fitter(surrogate: Any, given: Mapping[str, Any] | None, rng: np.random.Generator) -> _Fitter:
    kriging = isinstance(surrogate, str) and fold(surrogate) == "kriging"
    if kriging and surrogate not in _SURROGATES:
        raise InputError("active learning needs a surrogate. Install uq-reliability[kriging].")
    method = _SURROGATES.resolve(surrogate)
    if not hasattr(method, "fit") or not isinstance(given or {}, Mapping):
        raise InputError("surrogate must be a name or a class with fit, and its options a dict.")
    options = (_KRIGING if kriging else {}) | dict(given or {})
    check_options(method.fit, options, "the surrogate", skip=3)
    getattr(method, "check_options", dict)(**options)
    if "rng" in inspect.signature(method.fit).parameters:
        options = {"rng": int(rng.integers(2**63))} | options
    return _Fitter(method, options)


def _first_runs(
    state: LimitState,
    rng: np.random.Generator,
    initial: int | None,
    x: object,
    y: object,
    fitter: _Fitter,
) -> tuple[Floats, Floats]:
    if (x is None) != (y is None):
        raise InputError("x and y go together. Give both, or neither.")
    parts = []
    if x is not None:
        known = state.inputs.check_support(x)
        parts.append((known, as_outputs(y, len(known)).reshape(len(known), -1)))
    wanted = 2 * state.dim + 12 if initial is None else as_count(initial, "initial", minimum=0)
    if count := int(min(wanted, state.left)):
        u = design(count, state.dim, "lhs", rng, criterion="maximin")
        z = special.ndtri(0.02 + 0.96 * u) * max(_RADIUS / state.dim**0.5, 1.1)
        new = state.to_physical(z)
        planned = np.vstack([*(points for points, _ in parts), new])
        # A noise for each output cannot be checked before the outputs have been counted.
        is_checkable = bool(parts) or np.size(fitter.options.get("noise", 0)) == 1
        if is_checkable and len(planned) >= state.dim + 3:
            fitter.check_design(state.inputs, planned, parts[0][1].shape[1] if parts else 1)
        parts.append((new, state.components(z)))
    if len({values.shape[1] for _, values in parts}) != 1:
        raise InputError(
            "a first design or x and y are needed, with as many outputs in y as g has."
        )
    points, values = map(np.vstack, zip(*parts, strict=True))
    return points, values


def _next(
    belief: Belief,
    candidates: Floats,
    known: Floats,
    count: int,
    score: Any,
    rng: np.random.Generator,
) -> Floats:
    """Return the best candidate, and for a batch one from each further cluster of good ones."""
    pool = np.unique(candidates, axis=0)
    pool = pool[cdist(pool, known).min(axis=1) > 1e-6]
    if len(pool) < count:
        pool = np.vstack([pool, rng.standard_normal((count, pool.shape[1])) + candidates[0]])
    scores = as_array(score(*belief.bars(pool)), "a learning function's result")
    if scores.shape != (len(pool),) or np.isnan(scores).any():
        raise InputError(f"a learning function must return {len(pool)} numbers without NaN.")
    good = pool[np.argsort(-scores, kind="stable")[: max(len(pool) // 3, count)]]
    chosen = subsample(good, count, "kmeans", rng) if count > 1 else good[:1].copy()
    chosen[cdist(chosen, good[:1]).argmin()] = good[0]
    return chosen
