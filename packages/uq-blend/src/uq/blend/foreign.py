"""A member that is no subclass of `Surrogate`, and only has `fit` and `predict`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from uq.core.checks import Floats, Ints, Points
from uq.core.label_order import OrderFreeSurrogate
from uq.transforms import Joint


class Predictor(Protocol):
    """What the `fit` of such a member returns."""

    def predict(self, x: Floats, /) -> ArrayLike:
        """Return the ``(n,)`` or ``(n, k)`` outputs at ``(n, d)`` points."""


_Fitter = Callable[[Joint, Floats, Floats], Predictor]


@dataclass(frozen=True, eq=False, repr=False)
class Foreign(OrderFreeSurrogate[Joint]):
    """Gives such a member cross-validation and error bars. `fitted` is the member itself."""

    fitted: Predictor
    _fitter: _Fitter | None = None

    @classmethod
    def fit(cls, inputs: Joint, x: Points, y: ArrayLike, fitter: _Fitter | None = None) -> Self:
        """Fit the member with ``fitter(inputs, x, y)``."""
        assert fitter is not None  # noqa: S101  A loaded surrogate knows its held-out runs.
        points, outputs = cls._checked_runs(inputs, x, y)
        return cls(inputs, points, outputs, fitter(inputs, points, outputs), fitter)

    def _predict(self, x: Floats) -> Floats:
        return np.asarray(self.fitted.predict(x), np.float64).reshape(len(x), self.y[0].size)

    def _refit(self, rows: Ints) -> Self:
        return self.fit(self.inputs, self.x[rows], self.y[rows], self._fitter)
