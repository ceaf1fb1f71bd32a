"""The state of all chains, as a move sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats
from uq.inference.densities import evaluate

_REMEMBERED = 2**13


@dataclass(eq=False)
class Walkers:
    """Chains that advance together.

    A move may learn from `past`, `acceptance` and its `notes` whenever `fresh` is true. That
    happens ever more rarely, which keeps the chains' limit right (Chimisov et al., 2018).

    Attributes
    ----------
    x, logs
        The ``(chains, d)`` points, and the log density there.
    step
        The number of steps so far.
    accepted
        Which chains took the last proposal.
    past
        ``(m, d)`` points from the later half of the chains' history.
    acceptance
        The share of proposals that was taken between the last two refreshes; NaN at first.
    notes
        Free for a move's own numbers and arrays, which are saved with the run.
    gradient
        The user's gradient of the log density, or None.
    """

    x: Floats
    logs: Floats
    step: int = 0
    accepted: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    fresh: bool = True
    past: Floats = field(default_factory=lambda: np.zeros(0))
    acceptance: float = np.nan
    notes: dict[str, Any] = field(default_factory=dict)
    gradient: Callable[[Floats], Any] | None = None
    _history: list[Floats] = field(default_factory=list)
    _stride: int = 1
    _refreshed: int = 0
    _taken: int = 0
    _moves: int = 0

    def __post_init__(self) -> None:
        self.past = self.past if self.past.size else self.x

    def spread(self) -> Floats:
        """Return each coordinate's standard deviation in `past`, or a guess before any move."""
        own = np.std(self.past - self.past[0], axis=0)
        return np.where(own > 0, own, np.where(self.past[0], np.abs(self.past[0]) / 10, 1))

    def root(self) -> Floats:
        """Return a factor L of the covariance L L' of `past`, shrunk after few moves."""
        spread, dim = self.spread(), self.x.shape[1]
        z = (self.past - self.past[0]) / spread
        z -= z.mean(axis=0)
        count = min(len(self.x) + self._moves / 2, len(z))
        correlation = z.T @ z / len(z) * (1 - min(max((2 * dim / count) ** 3, 1e-10), 1))
        np.fill_diagonal(correlation, 1)
        return np.asarray(spread[:, None] * np.linalg.cholesky(correlation))

    def tuned(self, name: str, first: float, goal: float) -> float:
        """Return a step size in `notes`, moved so that the acceptance nears a goal."""
        size: float = self.notes.get(name, first)
        if self.fresh and not np.isnan(self.acceptance):
            miss = (self.acceptance - goal) / (goal if self.acceptance < goal else 1 - goal)
            size *= np.exp(miss * (0.7 + 1.6 * miss**4))
        self.notes[name] = size
        return size

    def _advance(
        self, log_density: Any, move: Callable[..., Any], rng: np.random.Generator
    ) -> None:
        """Propose, evaluate in one call, and accept or refuse."""
        proposals, ratios = move(self, rng)
        if np.shape(proposals) != self.x.shape or np.shape(ratios) not in ((), self.logs.shape):
            raise InputError(
                f"a move must return {self.x.shape} proposals and a log ratio for each, "
                f"not shapes {np.shape(proposals)} and {np.shape(ratios)}."
            )
        if not np.isfinite(proposals).all():
            raise InputError(
                "a proposal is not finite. Check that the density has a finite integral."
            )
        logs = evaluate(log_density, proposals)
        self.accepted = logs - self.logs + ratios > -rng.standard_exponential(len(logs))
        self.x = np.where(self.accepted[:, None], proposals, self.x)
        self.logs = np.where(self.accepted, logs, self.logs)
        self._remember()

    def _remember(self) -> None:
        self.step, self._taken = self.step + 1, self._taken + int(np.count_nonzero(self.accepted))
        if not self.step % self._stride:
            self._history.append(self.x)
            if len(self._history) >= 2 * max(_REMEMBERED // len(self.x), 16):
                self._history, self._stride = self._history[1::2], 2 * self._stride
        waited = self.step - self._refreshed
        self.fresh = waited >= max(24 // len(self.x), 2, self._refreshed // 10)
        if self.fresh:
            self.acceptance = self._taken / (waited * len(self.x))
            self._refreshed, self._moves, self._taken = self.step, self._moves + self._taken, 0
            self.past = np.concatenate(self._history[len(self._history) // 2 :])

    def _state(self) -> dict[str, Any]:
        """Return all that going on needs, as things that can be saved."""
        return vars(self) | {
            "gradient": None,
            "notes": dict(self.notes),
            "_history": np.array(self._history),
        }

    @classmethod
    def _resumed(cls, state: dict[str, Any]) -> "Walkers":
        own: dict[str, Any] = {"notes": dict(state["notes"]), "_history": list(state["_history"])}
        return cls(**state | own)
