"""The method, as the hook offers it."""

import math
from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_count
from uq.inference import Target
from uq.marginals import Uniform
from uq.sampling import design
from uq.sse import SSE
from uq.transforms import Joint
from uq_sse_inversion import integrals, strategies
from uq_sse_inversion.result import EmbeddedPosterior

_CALLS_A_PARAMETER = 1000
_ROUND = 0.06  # The share of the budget for one look at where the likelihood is.
_NEAR, _NEGLIGIBLE = 6.0, 9.0  # Logs below the peak.
_HEADROOM = 3.0  # A run this far above the shift, in logs, starts a new round.
_POINTS = 2**15
_DOUBT = 0.1


class _Runs:
    """The log likelihood on the prior's quantile levels."""

    def __init__(self, target: Target) -> None:
        self._target, self.u, self.logs = target, np.empty((0, target.dim)), np.empty(0)

    def __call__(self, u: Floats) -> Floats:
        logs = self._target.at(self._target.prior.from_uniform(u))
        self.u, self.logs = np.vstack([self.u, u]), np.append(self.logs, logs)
        return logs


def ssle(
    target: Target,
    rng: np.random.Generator,
    *,
    batch: int | None = None,
    degree: Any = range(4),
    partition: Any = strategies.by_difference,
) -> EmbeddedPosterior:
    """Embed the likelihood over an independent prior, in `max_calls` runs or 1000 a parameter.

    `batch`, `degree` and `partition` are those of `uq.sse.SSE.sequential`.
    """
    if not target.prior.independent:
        raise InputError("SSLE needs independent priors. Use method='smc'.")
    dim, runs = target.dim, _Runs(target)
    budget = int(target.left if target.left < math.inf else _CALLS_A_PARAMETER * dim)
    size = 4 * dim + 2 if batch is None else as_count(batch, "batch", minimum=3)
    SSE.check_options(degree=degree, partition=partition)
    if budget < 2 * size:
        raise InputError(f"max_calls must be at least {2 * size}, two batches.")
    lower, upper = _zoomed(runs, max(int(_ROUND * budget), 2 * size), budget // 2, rng)
    while True:
        shift, inside = float(runs.logs.max()), ((lower <= runs.u) & (runs.u <= upper)).all(axis=1)
        sse = SSE.sequential(
            Joint(map(Uniform, lower, upper)),
            lambda u, shift=shift: np.exp(np.minimum(runs(u) - shift, 50)),  # type: ignore[misc]
            budget - len(runs.u),
            x=runs.u[inside],
            y=np.exp(runs.logs[inside] - shift),
            batch=size,
            rng=rng,
            progress=False,
            preset="published",
            degree=degree,
            partition=partition,
            score=strategies.score,
            after_expansion=lambda tree, domains: tree.rescore(),
            max_refinements=10**5,
            stop=lambda tree: tree.y.max() > math.exp(_HEADROOM),
        )
        if runs.logs.max() <= shift + _HEADROOM:
            return _result(target, sse, shift, runs, rng)


def _zoomed(runs: _Runs, n: int, most: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return a box outside of which the likelihood is negligible.

    Polynomials that span the whole prior would leave ripples that outweigh a narrow peak.
    """
    dim = runs.u.shape[1]
    lower, upper = np.zeros(dim), np.ones(dim)
    boxes = []
    while True:
        runs(lower + (upper - lower) * design(n, dim, "sobol", rng))
        boxes.append((lower, upper))
        if not len(ranked := np.sort(runs.logs[runs.logs > -np.inf])[::-1]):
            if len(runs.u) + n > 2 * most:
                raise InputError(
                    f"the likelihood is 0 at all of {len(runs.u)} points of the prior."
                )
            continue
        # A run's share of the evidence is its likelihood over the density of runs around it.
        crowding = sum(
            ((a <= runs.u) & (runs.u <= b)).all(axis=1) / np.prod(b - a) for a, b in boxes
        )
        shares = runs.logs - np.log(crowding)
        kept = runs.u[
            (shares >= shares.max() - _NEGLIGIBLE) | (runs.logs >= ranked[: 3 * dim + 3][-1])
        ]
        margin = (upper - lower) * min(2 / len(kept), 0.25) ** (1 if len(kept) > 3 * dim else 0.5)
        margin += np.ptp(kept, axis=0) / 8
        low, high = (
            np.maximum(kept.min(axis=0) - margin, 0),
            np.minimum(kept.max(axis=0) + margin, 1),
        )
        if (
            np.prod((high - low) / (upper - lower)) > 0.7
            or len(runs.u) + n > most
            or (high - low).min() < 1e-12
        ):
            return low, high
        lower, upper = low, high


def _result(
    target: Target, sse: SSE, shift: float, runs: _Runs, rng: np.random.Generator
) -> EmbeddedPosterior:
    parts = integrals.pieces(sse.tree)
    masses = np.array([part.mass for part in parts])
    sizes = masses * [np.linalg.norm(part.coefficients) for part in parts]
    shares = 0.95 * sizes / sizes.sum() + 0.05 * masses / masses.sum()
    u = design(_POINTS, target.dim + 1, "sobol", rng)
    own = np.minimum(np.searchsorted(np.cumsum(shares), u[:, 0]), len(parts) - 1)
    lower, upper = (np.array(corners)[own] for corners in list(zip(*parts, strict=True))[:2])
    levels = np.clip(lower + (upper - lower) * u[:, 1:], integrals.EDGE, 1 - integrals.EDGE)
    values, x = sse.predict(levels), target.prior.from_uniform(levels)
    weights, positive = values * (masses / shares)[own], values > 0
    negative = float(np.abs(weights[~positive]).sum() / weights[positive].sum())
    x, weights = x[positive], weights[positive] / weights[positive].sum()
    total, mean = integrals.integral(parts), weights @ x
    cov = (x - mean).T * weights @ (x - mean)
    error = math.sqrt(
        sum(leaf.mass**2 * leaf.loo / max(len(leaf.rows), 1) for leaf in sse.tree.leaves)
    )
    error = math.hypot(
        error, *(leaf.mass * strategies.unseen(sse.tree, leaf) for leaf in sse.tree.leaves)
    )
    error = math.hypot(masses.sum() * error / total, negative) if total > 0 else math.inf
    rippled = math.inf
    if total > 0:
        exact_mean, exact_cov = integrals.moments(parts, target.prior, mean)
        # Ripples far from the peak weigh heavily in a variance, and show as a gap between the two.
        gap = np.abs(exact_cov.diagonal() - cov.diagonal()) / np.maximum(cov.diagonal(), 1e-300)
        varying = [not dist.discrete for dist in target.prior.marginals]
        if (rippled := gap[varying].max(initial=0)) < 0.5:
            mean, cov = exact_mean, exact_cov
    near = int(np.sum(runs.logs > shift - _NEAR))
    converged = error < _DOUBT and rippled < 2 * _DOUBT and near >= 10 * target.dim
    reason = f"{near} runs lie near the peak, and {negative:.1%} of the embedding is negative"
    return EmbeddedPosterior(
        prior=target.prior,
        x=x,
        log_weights=np.log(np.maximum(weights, 1e-300)),
        log_likelihoods=shift + np.log(values[positive]),
        ess=float(1 / (weights @ weights)),
        log_evidence=shift
        + math.log(total if total > 0 else np.mean(values.clip(0) * (masses / shares)[own])),
        log_evidence_std=error,
        calls=target.calls,
        converged=bool(converged),
        reason=reason,
        negative=negative,
        _pieces=[tuple(part) for part in parts],
        _mean=mean,
        _cov=cov,
    )
