"""What every method returns."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, frozen
from uq.transforms import Joint

#: Intervals hold 95 %.
SIGMAS = 1.959964

_SHOWN = 10


def _freeze(result: Any) -> None:
    vars(result).update(
        {k: frozen(v) for k, v in vars(result).items() if isinstance(v, np.ndarray)}
    )


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """The likeliest point of one way to fail.

    Attributes
    ----------
    x, z
        The point in physical and in standard normal space.
    beta
        Its distance from the origin there; negative if the origin is on the failing side.
    alpha
        The unit vector along which g falls fastest there.
    importance
        Each input's share in the variance of g's tangent plane: the squares of alpha or, for
        dependent inputs, of Der Kiureghian's gamma, which does not depend on their order.
    output
        The output of g that it belongs to.
    curvatures
        After SORM, the limit state's principal ones; positive where it bends away from the origin.
    """

    x: Floats
    z: Floats
    beta: float
    alpha: Floats
    importance: Floats
    output: int = 0
    curvatures: Floats | None = None

    def __post_init__(self) -> None:
        _freeze(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reliability:
    """A probability of failure.

    Attributes
    ----------
    pf, beta
        The probability, and the reliability index that goes with it. Both are NaN if a method that
        did not converge has no estimate at all.
    interval
        It holds pf with 95 % confidence; None for FORM and SORM, which do not know their error.
    calls
        The points at which g was evaluated.
    converged, reason
        Whether the method reached its goal, and why it ended.
    on_surrogate
        Whether g was a surrogate fitted to fixed runs. The interval then covers its error bars.
    design_points
        Those that were found, the likeliest first.
    estimates
        Other values of pf by name, such as SORM's two formulas.
    levels, failures
        After subset simulation, a row of g's threshold and its probability for each level, and
        points that are a sample of the inputs given failure.
    history
        Rows of calls, pf and the interval's ends, as the work went on.
    x, g
        The points and the values of g; the first million numbers or so.
    surrogate
        What active learning has fitted to g. It is not saved with the result.
    """

    pf: float
    beta: float
    interval: tuple[float, float] | None
    calls: int
    converged: bool
    reason: str
    inputs: Joint
    history: Floats
    x: Floats
    g: Floats
    method: str = ""
    on_surrogate: bool = False
    design_points: tuple[DesignPoint, ...] = ()
    estimates: dict[str, float] = dataclasses.field(default_factory=dict)
    levels: Floats | None = None
    failures: Floats | None = None
    surrogate: Any = None

    def __post_init__(self) -> None:
        _freeze(self)

    @property
    def design_point(self) -> DesignPoint:
        """The likeliest of the design points."""
        if not self.design_points:
            raise InputError(
                f"the method {self.method!r} has found no design point. FORM seeks one."
            )
        return self.design_points[0]

    def plot(self, ax: Any = None, kind: str = "convergence", *, g: Any = None) -> Any:
        """Draw the ``"convergence"`` or, for two inputs, the ``"limit_state"``; return the axes.

        The limit state is read off the points that were used, unless a cheap `g` is given.
        """
        from uq.reliability.plotting import plot_result

        return plot_result(self, ax, kind, g)

    def __repr__(self) -> str:
        ends = (
            f", 95 % within {self.interval[0]:.3g} to {self.interval[1]:.3g}"
            if self.interval
            else ""
        )
        source = (
            "a surrogate of fixed runs, whose error bars the interval covers"
            if self.on_surrogate
            else "g"
        )
        lines = [
            f"pf    {self.pf:.4g}{ends}",
            f"beta  {self.beta:.4f}",
            f"by {self.method}, from {self.calls} calls of {source}",
            f"{'converged' if self.converged else 'NOT CONVERGED'}: {self.reason}",
        ]
        if self.design_points:
            point, width = self.design_point, max(map(len, ("input", *self.inputs.names)))
            more = f" (the likeliest of {n})" if (n := len(self.design_points)) > 1 else ""
            lines.append(f"{'input':<{width}}  design point  importance{more}")
            for j in np.argsort(-point.importance.round(6), kind="stable")[:_SHOWN]:
                lines.append(
                    f"{self.inputs.names[j]:<{width}}  {point.x[j]:12.5g}  "
                    f"{point.importance[j]:10.3f}"
                )
        return "\n".join(lines)

    def _to_state(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "surrogate"}
