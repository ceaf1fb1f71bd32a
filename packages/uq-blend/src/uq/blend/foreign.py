"""A member that is no subclass of `Surrogate`, and only has `fit` and `predict`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from uq.core import Surrogate
from uq.core.checks import Floats, Ints
from uq.transforms import Joint


@dataclass(frozen=True, eq=False, repr=False)
class Foreign(Surrogate[Joint]):
    """Gives such a member cross-validation and error bars. `fitted` is the member itself."""

    fitted: Any
    _fitter: Callable[[Joint, Floats, Floats], Any] | None = None

    @classmethod
    def fit(cls, inputs: Joint, x: object, y: object, fitter: Any = None) -> Self:
        """Fit the member with ``fitter(inputs, x, y)``."""
        points, outputs = cls._checked_runs(inputs, x, y)
        return cls(inputs, points, outputs, fitter(inputs, points, outputs), fitter)

    def _predict(self, x: Floats) -> Floats:
        return np.asarray(self.fitted.predict(x), np.float64).reshape(len(x), self.y[0].size)

    def _refit(self, rows: Ints) -> Self:
        return self.fit(self.inputs, self.x[rows], self.y[rows], self._fitter)
