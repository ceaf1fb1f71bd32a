"""The plausible versions of a study's surrogate, which may also be a plugin's own class."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError, Surrogate, Versions
from uq.core.checks import Floats, Ints, Points
from uq.core.surrogates import HeldOut
from uq.study.fitting import FittedSurrogate
from uq.transforms import Joint

#: The probabilities of the quantiles in results.json.
LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def has_versions(surrogate: FittedSurrogate) -> bool:
    """Tell whether a surrogate has the held-out runs on which its versions are calibrated."""
    return hasattr(surrogate.error, "held_out")


def versions_of(
    surrogate: FittedSurrogate | None, inputs: Joint, inputs_inferred: bool, seed: int
) -> Versions:
    """Return the versions, or say why there are none."""
    if surrogate is None:
        raise InputError("intervals need a surrogate. Add [design], or [data] with a file.")
    if not has_versions(surrogate):
        raise InputError(
            f"intervals need error.held_out, which {type(surrogate).__name__} lacks. Make it a "
            "subclass of uq.core.Surrogate."
        )
    own = surrogate if isinstance(surrogate, Surrogate) else _Adapted.of(surrogate, inputs)
    return Versions(own, inputs_inferred=inputs_inferred, rng=seed)


@dataclass(frozen=True, eq=False, repr=False)
class _Adapted(Surrogate[Joint]):
    """A fitted object that is no `Surrogate`, with error bars of one size."""

    fitted: Any

    @classmethod
    def of(cls, fitted: Any, inputs: Joint) -> "_Adapted":
        adapted = cls(inputs, np.asarray(fitted.x), np.asarray(fitted.y), fitted)
        held_out = np.reshape(fitted.error.held_out, adapted.y.shape)
        sizes = np.sqrt(np.mean((adapted.y - held_out) ** 2, axis=0))
        adapted._set_cached("_held_out", HeldOut(held_out, np.atleast_1d(sizes)))
        return adapted

    @classmethod
    def fit(cls, inputs: Joint, x: Points, y: ArrayLike) -> NoReturn:
        raise NotImplementedError

    def _refit(self, rows: Ints) -> NoReturn:
        raise NotImplementedError

    def _predict(self, x: Floats) -> Floats:
        return np.reshape(self.fitted.predict(x), (len(x), -1))
