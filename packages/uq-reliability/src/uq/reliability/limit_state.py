"""A limit-state function as the methods see it: in standard normal space, on a budget."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from uq.core import InputError, Progress, RunLog
from uq.core.checks import Floats, as_count, choose
from uq.reliability.result import Reliability
from uq.transforms import Joint

System: TypeAlias = str | Sequence[Sequence[int]]

#: The furthest that the maps reach, in standard deviations.
REACH = 30.0

_KEPT_CELLS = 2**20


class LimitState:
    """g as a function of ``(n, dim)`` independent standard normal variables.

    Attributes
    ----------
    inputs
        The joint distribution.
    columns, dim
        The inputs that vary, and their number.
    runs
        The `uq.core.RunLog` of physical points.
    """

    def __init__(
        self,
        g: Any,
        inputs: Joint,
        max_calls: int | None = None,
        system: System = "series",
        bar: Progress | None = None,
    ) -> None:
        if not isinstance(inputs, Joint):
            raise InputError(
                f"inputs must be a Joint, not a {type(inputs).__name__}. "
                "Wrap the marginals in uq.transforms.Joint."
            )
        self.inputs, self.system = inputs, _checked(system)
        self.columns = [
            j for j, dist in enumerate(inputs.marginals) if len(set(dist.support())) > 1
        ]
        if not self.columns:
            raise InputError("all inputs are constant, so evaluate g at their values instead.")
        self.dim = len(self.columns)
        if not inputs.independent:  # A copula may tie a constant in, whose variable then counts.
            self.columns, self.dim = list(range(inputs.dim)), inputs.dim
        self.runs = RunLog(
            g, np.empty((0, inputs.dim)), limit=_KEPT_CELLS, max_calls=max_calls, bar=bar
        )
        self._units: Floats | None = None
        self._history: list[tuple[float, ...]] = []

    @property
    def calls(self) -> int:
        """The points at which g has been evaluated."""
        return self.runs.calls

    @property
    def left(self) -> float:
        """The calls that may still be made; infinite if there is no limit."""
        return self.runs.left

    @property
    def in_series(self) -> bool:
        """Whether the failure of one output is enough."""
        return self.system == "series" or (
            all(len(each) == 1 for each in self.system) and self.system != "parallel"
        )

    def limit(self, calls: int) -> None:
        """Set a method's own `max_calls`, if the user has set none."""
        if self.runs.max_calls == math.inf:
            self.runs.max_calls = calls

    def __call__(self, z: Floats) -> Floats:
        """Return the system's ``(n,)`` values."""
        return self.combine(self.components(z))

    def components(self, z: Floats) -> Floats:
        """Return the ``(n, k)`` outputs of g, from one call of it."""
        return self.runs(self.to_physical(z)).reshape(len(z), -1)

    def cut_sets(self, k: int) -> list[list[int]]:
        """Return the sets of k outputs whose joint failure is the system's."""
        if isinstance(self.system, str):
            return [[j] for j in range(k)] if self.system == "series" else [list(range(k))]
        if (most := max(map(max, self.system))) >= k:
            raise InputError(f"system names output {most}, but those of g count from 0 to {k - 1}.")
        return [list(each) for each in self.system]

    def combine(self, values: Floats) -> Floats:
        """Return the system's values, with outputs on the scales that they first came in."""
        sets = self.cut_sets(values.shape[1])
        if values.shape[1] == 1:
            return values[:, 0]
        if self._units is None:
            spreads, sizes = values.std(axis=0), np.abs(values[0])
            self._units = np.where(np.ptp(values, axis=0) > 0, spreads, np.where(sizes, sizes, 1))
        scaled = values / self._units
        return np.asarray(np.min([scaled[:, each].max(axis=1) for each in sets], axis=0))

    def to_physical(self, z: Floats) -> Floats:
        """Return the inputs' points."""
        return self.inputs.from_normal(self.padded(z))

    def to_normal(self, x: object) -> Floats:
        """Return the variables of physical points."""
        z = self.inputs.to_normal(self.inputs.check_support(x))[:, self.columns]
        return np.clip(z, -REACH, REACH)

    def padded(self, z: Floats) -> Floats:
        """Return rows of `dim` values with a 0 for each constant input."""
        full = np.zeros((len(z), self.inputs.dim))
        full[:, self.columns] = np.clip(z, -REACH, REACH)
        return full

    def note(self, pf: float, interval: tuple[float, float] | None = None) -> None:
        """Add the present estimate to the result's history."""
        self._history.append((self.calls, pf, *(interval or (math.nan, math.nan))))

    def result(
        self,
        pf: float,
        interval: tuple[float, float] | None,
        converged: bool,
        reason: str,
        **details: Any,
    ) -> Reliability:
        """Return a method's result; `details` are further attributes of `Reliability`."""
        self.note(pf, interval)
        x, y = self.runs.x, self.runs.y
        known: dict[str, Any] = {
            "beta": float(-special.ndtri(pf)),
            "x": x,
            "g": self.combine(y.reshape(len(x), -1)) if len(x) else y,
        }
        return Reliability(
            pf=float(pf),
            interval=interval and (float(interval[0]), float(interval[1])),
            calls=self.calls,
            converged=bool(converged),
            reason=reason,
            inputs=self.inputs,
            history=np.array(list({row[0]: row for row in self._history}.values()), np.float64),
            **known | details,
        )


def _checked(system: System) -> System:
    if isinstance(system, str):
        return choose(system, ("series", "parallel"), "system")
    try:
        sets = [[as_count(j, "an output in system", minimum=0) for j in each] for each in system]
    except TypeError:
        sets = []
    if not sets or not all(sets):
        raise InputError(
            f"system must be 'series', 'parallel' or lists of outputs, not {system!r}."
        )
    return sets
