"""The surrogate of the cheap runs, as the corrections use it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from uq.blend.fidelity.features import Coordinates, Sites
from uq.blend.fidelity.pairing import CheapOutput, Pairing
from uq.core import Surrogate
from uq.core.checks import Floats, Ints
from uq.core.surrogates import merge_runs, near_groups
from uq.transforms import Joint

# The points from the inputs' distribution, and how many of them give the sensitivities.
_PROBES, _SENSITIVITY_PROBES = 512, 128
# However noisy the cheap runs are, some of their surrogate's held-out error is its own.
_MOST_NOISE_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class CheapModel:
    """A surrogate of the cheap runs, with the coordinates of the costly model's inputs."""

    surrogate: Surrogate[Joint]
    coordinates: Coordinates

    @classmethod
    def of(cls, surrogate: Surrogate[Joint], inputs: Joint, x: Floats) -> Self:
        """Choose the coordinates that suit the inputs and the costly points x."""
        return cls(surrogate, Coordinates.of(inputs, np.vstack([probes_of(inputs), x])))

    def sites(self, x: Floats, with_slopes: bool) -> list[Sites]:
        """Return what each output's correction needs of the points."""
        coordinates, values = self.coordinates(x), self.surrogate._outputs(x)
        slopes = np.zeros((len(x), 0, values.shape[1]))
        if with_slopes:
            is_numeric = self.coordinates.label < 0
            columns = self.coordinates.source[is_numeric]
            is_wide = self.coordinates.floor[is_numeric] > 0
            steps = self.coordinates.unit[is_numeric] * np.where(is_wide, x[:, columns], 1)
            slopes = self.surrogate._output_gradient(x)[:, columns] * steps[:, :, None]
            slopes = np.where(np.isfinite(slopes), slopes, 0)
        return [Sites(coordinates, values[:, k], slopes[..., k]) for k in range(values.shape[1])]

    def variances(self, x: Floats) -> Floats:
        """Return the ``(n, k)`` squared error bars of the cheap surrogate."""
        return (self.surrogate._output_spread(x) * self.surrogate._bar_factors()) ** 2

    def pairings(self, inputs: Joint, x: Floats, y: Floats) -> list[Pairing]:
        """Return, for each of the ``(n, k)`` costly outputs, its runs beside the cheap model."""
        cheap, sites, probes = self.surrogate, self.sites(x, with_slopes=True), probes_of(inputs)
        predicted = np.column_stack([each.cheap for each in sites])
        fitted, cheap_y = cheap._outputs(cheap.x), cheap.y.reshape(len(cheap.x), -1)
        cheap_held_out = cheap.error.held_out.reshape(fitted.shape)
        # Differences from the surrogate are carried over, as two tables may round a point apart.
        misses = np.stack([cheap_y - fitted, cheap_held_out - fitted], axis=1)
        has_run, means = _means_at(x, cheap.x, misses)
        actual, held_out = predicted + means[:, 0], predicted + means[:, 1]

        errors = np.nan_to_num(np.atleast_1d(cheap.error.cv), posinf=0) * cheap_y.var(axis=0)
        # A surrogate that smooths noise misses its own runs by nearly as much as held-out ones.
        fitted_squares = np.sum((cheap_y - fitted) ** 2, axis=0)
        held_out_squares = np.sum((cheap_y - cheap_held_out) ** 2, axis=0)
        noise_shares = fitted_squares / np.where(held_out_squares > 0, held_out_squares, 1)
        probed = cheap._outputs(probes)
        sensitivities = self._sensitivities(probes[:_SENSITIVITY_PROBES])
        groups, pairings = _groups(x), []
        for k, own_sites in enumerate(sites):
            output = CheapOutput(
                has_run=has_run,
                actual=actual[:, k],
                held_out=held_out[:, k],
                probed=probed[:, k],
                sensitivities=sensitivities[:, k],
                runs=len(cheap.x),
                error=float(errors[k]),
                noise_share=min(float(noise_shares[k]), _MOST_NOISE_SHARE),
            )
            pairings.append(Pairing(own_sites, y[:, k], groups, output))
        return pairings

    def _sensitivities(self, probes: Floats) -> Floats:
        """Return rough total Sobol' indices, as ``(coordinates, k)``."""
        values, others = self.surrogate._outputs(probes), np.roll(probes, 1, axis=0)
        changes = []
        for is_moved in np.eye(probes.shape[1], dtype=bool):
            moved = self.surrogate._outputs(np.where(is_moved, others, probes))
            changes.append(np.mean((moved - values) ** 2, axis=0))
        total = np.sum(changes, axis=0)
        shares = np.where(total > 0, changes / np.where(total > 0, total, 1), 1)
        return np.asarray(shares[self.coordinates.source])


def probes_of(inputs: Joint) -> Floats:
    """Return points from the inputs' distribution, the same every time."""
    return inputs.sample(_PROBES, rng=0)


def _means_at(x: Floats, cheap_x: Floats, values: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Return which points x have cheap runs, and the mean of those runs' values; else 0."""
    both = np.vstack([cheap_x, x])
    point_of_row = merge_runs(both, np.zeros(len(both))).point_of_row
    of_cheap, of_costly = np.split(point_of_row, [len(cheap_x)])
    counts = np.bincount(of_cheap, minlength=len(both))[of_costly]
    sums = np.zeros((len(both), *values.shape[1:]))
    np.add.at(sums, of_cheap, values)
    return counts > 0, (sums[of_costly].T / np.maximum(counts, 1)).T


def _groups(x: Floats) -> Ints:
    """Number the groups of nearly equal points, in the same way for any order of the rows."""
    order = np.lexsort(x.T[::-1])
    groups = np.empty(len(x), np.int64)
    groups[order] = near_groups(x[order])
    return groups
