"""Averaging independent terms in batches, until the mean is precise enough."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from uq.core.checks import Floats, as_count, as_number, check_size
from uq.reliability.limit_state import LimitState
from uq.reliability.result import SIGMAS, Reliability

_CELLS = 2**19


def binomial_interval(hits: float, n: int) -> tuple[float, float]:
    """Return the exact interval of Clopper and Pearson."""
    lower = special.betaincinv(hits, n - hits + 1, 0.025) if hits else 0.0
    return float(lower), float(special.betaincinv(hits + 1, n - hits, 0.975) if hits < n else 1.0)


class Average:
    """The goal of a sampling method, and the sums so far. Its memory does not grow.

    Parameters
    ----------
    cov
        The coefficient of variation to reach; 0 uses up the budget.
    batch
        The number of terms at a time; by default `first`, and then as many as seem to be missing.
    """

    def __init__(self, state: LimitState, cov: float, batch: int | None, first: int) -> None:
        self._state, self._first = state, first
        self._goal = 0.0 if cov == 0 else as_number(cov, "cov", positive=True)
        self._batch = None if batch is None else as_count(batch, "batch")
        check_size(4 * (self._batch or 0) * state.inputs.dim, "a batch", "Lower batch.")
        self.n, self.total, self._squares = 0, 0.0, 0.0

    @property
    def mean(self) -> float:
        """The estimate."""
        return min(self.total / self.n, 1.0) if self.n else math.nan

    @property
    def cov(self) -> float:
        """Its coefficient of variation."""
        if not self.total or self.n < 2:
            return math.inf
        return math.sqrt(
            max(self._squares / self.total / self.total * self.n - 1, 0) / (self.n - 1)
        )

    def lognormal_interval(self) -> tuple[float, float]:
        """Return an interval for a mean of skewed, positive terms."""
        if self.cov == math.inf:
            return 0.0, 1.0
        factor = math.exp(SIGMAS * self.cov)
        return self.mean / factor, min(self.mean * factor, 1.0)

    def binomial_interval(self) -> tuple[float, float]:
        """Return the interval for terms that are 0 or 1."""
        return binomial_interval(self.total, self.n)

    def run(
        self,
        draw: Callable[[int], Floats | None],
        interval: Callable[[], tuple[float, float]],
        cost: int = 1,
        **details: Any,
    ) -> Reliability:
        """Draw terms of about `cost` calls each. `draw` returns None if the budget runs out."""
        state, reached = self._state, False
        while not reached and state.left >= cost:
            terms = draw(int(min(self._batch or self._wanted(), state.left / cost)))
            if terms is None:
                break
            self.n += len(terms)
            self.total += float(terms.sum())
            self._squares += float(np.square(terms).sum())
            state.note(self.mean, interval())
            reached = self._goal > 0 and self.cov <= self._goal and self.n >= self._first
        reached = self.cov <= self._goal or (not self._goal and self.total > 0)
        if not self.n:
            reason = "max_calls was reached before any sampling"
        elif not self.total:
            reason = f"no failure was found in {state.calls} calls; it may be impossible"
        elif self.total == self.n:
            reason = f"all {self.n} points failed; failure may be certain"
        else:
            reason = f"the coefficient of variation is {self.cov:.3g}"
            reason += "" if reached else f", as {state.calls} calls were the limit"
        return state.result(self.mean, interval(), reached, reason, **details)

    def _wanted(self) -> int:
        missing = (
            self.n * (1.05 * (self.cov / self._goal) ** 2 - 1)
            if self._goal and self.n
            else math.inf
        )
        most = max(_CELLS // self._state.inputs.dim, self._first)
        return int(max(min(missing, self.n, most), self._first // 4 if self.n else self._first))
