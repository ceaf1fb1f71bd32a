"""Maximum likelihood, and the mode of a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core import InputError, RunLog, warn
from uq.core.checks import (
    Floats,
    RandomSource,
    as_array,
    as_count,
    as_points,
    as_rng,
    column_names,
    frozen,
    known_options,
)
from uq.inference.densities import checked
from uq.inference.descent import Descent
from uq.inference.tables import table
from uq.inference.target import check_prior, in_order
from uq.transforms import Joint


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The likeliest parameters.

    Attributes
    ----------
    x, covariance
        The ``(d,)`` parameters, and the inverse of the curvature there. A parameter that is fixed
        or on a bound has the variance 0, and one that the data leave open an infinite one.
    log_likelihood
        Its value at x, without any prior.
    free, size
        The number of parameters that could vary, and of measurements if that is known.
    """

    names: tuple[str, ...]
    x: Floats
    covariance: Floats
    log_likelihood: float
    free: int
    size: int | None
    calls: int
    converged: bool
    reason: str

    def __post_init__(self) -> None:
        vars(self).update(x=frozen(self.x), covariance=frozen(self.covariance))

    @property
    def standard_errors(self) -> Floats:
        """The roots of the variances."""
        return np.sqrt(self.covariance.diagonal())

    def __repr__(self) -> str:
        rows = table(self.names, {"estimate": self.x, "standard error": self.standard_errors})
        verdict = f"{'converged' if self.converged else 'NOT CONVERGED'}: {self.reason}"
        return (
            f"{rows}\nlog likelihood {self.log_likelihood:.3f}, from {self.calls} calls\n{verdict}"
        )


@known_options
def maximum_likelihood(
    log_likelihood: Any,
    start: object = None,
    *,
    bounds: object = None,
    prior: Joint | None = None,
    starts: int | None = None,
    names: Sequence[str] | None = None,
    size: int | None = None,
    rng: RandomSource = 0,
) -> Estimate:
    """Return the parameters of greatest likelihood or, given a `prior`, posterior density.

    Parameters
    ----------
    start
        One point or several to search from.
    bounds
        A pair ``(least, most)`` for each parameter; None or infinity leaves a side open.
    starts
        The number of searches: by default those given, or else 4. The others start from the
        likeliest of some points of the prior, between the bounds, or around the first.
    size
        The number of measurements, for BIC and AICc, if the likelihood does not know it.
    """
    random, limits = as_rng(rng), _limits(start, bounds, prior)
    dim = limits.shape[1]
    known = names or (
        prior.names if prior else column_names(start) or getattr(log_likelihood, "names", ())
    )
    known = tuple(known or (f"x{j}" for j in range(dim)))
    if len(known) != dim:
        raise InputError(f"there are {dim} parameters, but the names {known}.")
    given = np.empty((0, dim)) if start is None else as_points(start, known, "start")
    if (outside := (given < limits[0]) | (given > limits[1])).any():
        raise InputError(f"start is outside the bounds for {known[np.argwhere(outside)[0, 1]]!r}.")
    count = (
        (len(given) or 4)
        if starts is None
        else as_count(starts, "starts", minimum=max(len(given), 1))
    )
    size = getattr(log_likelihood, "size", None) if size is None else as_count(size, "size")
    with RunLog(in_order(log_likelihood, known), given, limit=2**22) as runs:

        def cost(x: Floats) -> Floats:
            logs = np.zeros(len(x)) if prior is None else prior.logpdf(x)
            if (inside := np.isfinite(logs)).any():
                logs[inside] += checked(runs(x[inside], finite=False), x[inside])
            return np.where(inside, -logs, np.inf)

        if count > len(given):
            pool = _scattered(10 * (count - len(given)), given, limits, prior, random)
            given = np.vstack([given, pool[np.argsort(cost(pool))[: count - len(given)]]])
        if not (possible := cost(given) < np.inf).any():
            raise InputError(
                f"the likelihood is 0 at every start, such as {given[0].tolist()}. Give another."
            )
        best = min(
            (Descent(cost, x, limits).run() for x in given[possible]), key=lambda each: each.value
        )
        covariance, converged, reason = best.verdict(known)
    if not converged:
        warn(f"the search did not converge: {reason}.")
    own = -best.value - (0.0 if prior is None else float(prior.logpdf(best.x[None])[0]))
    free = int(np.sum(limits[0] < limits[1]))
    return Estimate(known, best.x, covariance, own, free, size, runs.calls, converged, reason)


def _limits(start: Any, bounds: Any, prior: Joint | None) -> Floats:
    """Return the ``(2, d)`` bounds, within the prior's support."""
    boxes = []
    if prior is not None:
        check_prior(prior)
        boxes.append(np.array([dist.support() for dist in prior.marginals], np.float64).T)
    if bounds is not None:
        box = np.atleast_2d(as_array(bounds, "bounds"))
        if box.ndim != 2 or box.shape[1] != 2 or (box[:, 0] > box[:, 1]).any():
            raise InputError(
                f"bounds must be a pair (least, most) for each parameter, not {bounds!r}."
            )
        boxes.append(np.where(np.isnan(box), [-np.inf, np.inf], box).T)
    if not boxes and start is not None:
        dim = len(column_names(start)) or np.atleast_1d(as_array(start, "start")).shape[-1]
        boxes.append(np.repeat([[-np.inf], [np.inf]], dim, axis=1))
    if not boxes or (start is None and prior is None and np.isinf(boxes[0]).any()):
        raise InputError("the search needs a start, finite bounds or a prior.")
    if boxes[0].shape != boxes[-1].shape:
        raise InputError(
            f"the prior has {boxes[0].shape[1]} parameters, and bounds {boxes[-1].shape[1]}."
        )
    return np.array([np.max(boxes, axis=0)[0], np.min(boxes, axis=0)[1]])


def _scattered(
    n: int, given: Floats, limits: Floats, prior: Joint | None, rng: np.random.Generator
) -> Floats:
    if prior is not None:
        return np.clip(prior.sample(n, rng=rng), *limits)
    centre = given[0] if len(given) else limits.mean(axis=0)
    reach = np.where(centre, 3 * np.abs(centre), 3)
    box = np.where(np.isfinite(limits), limits, centre + np.outer([-1, 1], reach))
    return np.asarray(rng.uniform(box[0], box[1], (n, len(centre))))
