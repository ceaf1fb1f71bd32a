"""The member of a blend that corrects a surrogate of cheap runs."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from uq.blend.fidelity.averaging import fit_correction
from uq.blend.fidelity.calibration import Variances, calibrate
from uq.blend.fidelity.cheap_model import CheapModel, probes_of
from uq.blend.fidelity.correction import Correction
from uq.blend.fidelity.features import Coordinates
from uq.core import InputError, Surrogate
from uq.core.checks import Floats, Ints, Points, frozen
from uq.core.label_order import OrderFreeSurrogate
from uq.core.surrogates import HeldOut, TransformChoice
from uq.transforms import Joint

#: The member's name in a blend.
TWO_FIDELITY = "two_fidelity"

# Predictions are made in blocks of at most this many numbers, which limits the memory.
_BLOCK = 2**18
_NANOSECONDS_PER_COVARIANCE = 15


@dataclass(frozen=True, eq=False, repr=False)
class TwoFidelity(OrderFreeSurrogate[Joint]):
    """A surrogate of a cheap model, corrected by the runs of a costly one.

    `uq.blend.Blend.fit` makes one when it is given `cheap`. It has all that every surrogate has.
    """

    _model: CheapModel
    _corrections: tuple[Correction, ...]
    _variances: tuple[Variances, ...]
    _log_odds: Floats  # (k,), for "the cheap output tells about the costly one".
    _transform: TransformChoice

    @classmethod
    def fit(
        cls,
        inputs: Joint,
        x: Points,
        y: ArrayLike,
        cheap: Surrogate[Joint] | None = None,
        transform: TransformChoice = "auto",
    ) -> Self:
        """Fit the correction from `cheap`, a surrogate of the cheap runs, to the costly runs."""
        if cheap is None:
            raise InputError("the cheap runs are missing. Use Blend.fit(inputs, x, y, cheap=...).")
        points, outputs = cls._checked_runs(inputs, x, y)
        model = CheapModel.of(cheap, inputs, points)
        # On small matrices, BLAS's threads cost more than they save.
        with threadpool_limits(1, user_api="blas"):
            pairings = model.pairings(inputs, points, outputs.reshape(len(points), -1))
            fits = [fit_correction(pairing, transform) for pairing in pairings]
        corrections = tuple(each.correction for each in fits)
        variances = tuple(map(Variances.of, pairings, corrections))
        log_odds = frozen(np.array([each.log_odds for each in fits]))
        member = cls(inputs, points, outputs, model, corrections, variances, log_odds, transform)

        probes = probes_of(inputs)
        sites, cheap_variances = model.sites(probes, member._needs_slopes), model.variances(probes)
        factors = list(map(calibrate, pairings, fits, variances, sites, cheap_variances.T))
        bar_factors, cv_scale = np.array(factors).T
        held_out = np.column_stack([each.held_out for each in fits]).reshape(outputs.shape)
        member._set_cached("_held_out", HeldOut(frozen(held_out), bar_factors))
        member._set_cached("_cv_scale", cv_scale)
        return member

    @property
    def cheap(self) -> Surrogate[Joint]:
        """The surrogate of the cheap runs. Its predictions are ``(n, k)``, even for one output."""
        return self._model.surrogate

    @property
    def _needs_slopes(self) -> bool:
        return any(correction.needs_slopes for correction in self._corrections)

    def _predict(self, x: Floats) -> Floats:
        def of_block(block: Floats) -> list[Floats]:
            sites = self._model.sites(block, self._needs_slopes)
            return list(map(Correction.predict, self._corrections, sites))

        return self._in_blocks(of_block, x)

    def _spread(self, x: Floats) -> Floats:
        def of_block(block: Floats) -> list[Floats]:
            sites, cheap = (
                self._model.sites(block, self._needs_slopes),
                self._model.variances(block),
            )
            return list(map(Variances.total, self._variances, self._corrections, sites, cheap.T))

        return np.sqrt(self._in_blocks(of_block, x))

    def _in_blocks(self, of_block: Callable[[Floats], list[Floats]], x: Floats) -> Floats:
        rows = max(_BLOCK // max(len(self.x), self.y[0].size, 32), 256)
        result = np.empty((len(x), self.y[0].size))
        for start in range(0, len(x), rows):
            result[start : start + rows] = np.column_stack(of_block(x[start : start + rows]))
        return result

    def _prediction_cost(self) -> float:
        covariances = sum(correction.size for correction in self._corrections)
        cheap_cost = self.cheap._prediction_cost() * (3 if self._needs_slopes else 1)
        return cheap_cost + _NANOSECONDS_PER_COVARIANCE * covariances

    def _refit(self, rows: Ints) -> Self:
        return self.fit(self.inputs, self.x[rows], self.y[rows], self.cheap, self._transform)

    def _facts(self) -> dict[str, str]:
        error = np.mean(self.cheap.error.cv)
        return {"cheap runs": f"{len(self.cheap.x)}, whose own surrogate has the error {error:.1e}"}

    def _to_state(self) -> dict[str, Any]:
        return self._runs_state() | {
            "cheap": self.cheap,
            "coordinates": asdict(self._model.coordinates),
            "corrections": [correction.state() for correction in self._corrections],
            "variances": [each._asdict() for each in self._variances],
            "log_odds": self._log_odds,
            "transform": self._transform,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        return cls._restored(
            state,
            CheapModel(state["cheap"], Coordinates(**state["coordinates"])),
            tuple(map(Correction.from_state, state["corrections"])),
            tuple(Variances(**each) for each in state["variances"]),
            state["log_odds"],
            state["transform"],
        )
