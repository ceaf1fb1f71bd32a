"""Third-order spectral representation (Shields and Kim, 2017; Vandanapu and Shields, 2021).

Each wave of a half of the frequency space has a pure part with a random phase of its own, and a
part for every pair of waves whose frequencies add up to its own, with the sum of their phases.
"""

import math
from typing import Any, Self

import numpy as np
from scipy import fft, sparse

from uq.core import InputError, warn
from uq.core.checks import Floats, check_size, known_options
from uq.processes.base import Process
from uq.processes.lattice import Lattice, density, looked_up, table
from uq.processes.spectral import checked, on_lattice

_FAINT = 1e-12  # Waves below this share of the strongest take no part in the pairs.


class Bispectral(Process):
    """A stationary, skewed process or field of mean 0.

    Parameters
    ----------
    spectrum, grid, padding
        As for `Spectral`, with one variable.
    bispectrum
        A function of two angular frequencies or, for a field, of the components of one and then of
        the other. Its integral over all of them is the third moment. It is asked only for pairs
        whose first component that is not 0 is positive.

    Attributes
    ----------
    std, skewness
        Those of the paths.
    """

    std: float
    skewness: float
    _sizes: tuple[int, ...]
    _waves: Any
    _pure: Floats
    _level: float
    _pairs: Any
    _couplings: Any

    @known_options
    def __init__(self, spectrum: Any, bispectrum: Any, grid: Any, *, padding: float = 1.0) -> None:
        lattice = Lattice.of(grid, padding)
        on_lattice(spectrum, lattice)
        reach = (np.array(lattice.sizes) - 1) // 2
        box, units = tuple(2 * reach + 1), 2 * math.pi / np.multiply(lattice.sizes, lattice.steps)
        middle = math.prod(box) // 2
        waves = np.column_stack(np.unravel_index(np.arange(middle, 2 * middle + 1), box)) - reach
        values = checked(density(spectrum, list((waves * units).T)), 1)
        if values.ndim > 1:
            raise InputError("a bispectral process has one variable, so its spectrum is no matrix.")
        level, power, waves = values[0] * lattice.cell, values[1:] * lattice.cell, waves[1:]
        if not power.any():
            raise InputError("the spectrum is 0 at all frequencies of the grid.")
        waves, power = waves[power > _FAINT * power.max()], power[power > _FAINT * power.max()]
        pairs = _triads(waves, reach)
        first, second = ((waves[each] * units).T for each in pairs[:2])
        wanted = density(bispectrum, [*first, *second], "bispectrum").conj() * lattice.cell**2
        pure, couplings = _split(power, pairs, wanted.astype(complex))
        std = math.sqrt(level + 2 * power.sum())
        third = np.sum(
            couplings.real * pure[pairs[0]] * pure[pairs[1]] * np.where(pairs[0] == pairs[1], 6, 12)
        )
        self._keep(
            grid=lattice.axes,
            shape=tuple(map(len, lattice.axes)),
            std=std,
            skewness=float(third / std**3),
            _sizes=lattice.sizes,
            _waves=waves,
            _pure=pure,
            _level=math.sqrt(level),
            _pairs=pairs,
            _couplings=couplings,
        )

    @classmethod
    def tabulated(
        cls, spectrum: object, bispectrum: object, step: object, points: object = None
    ) -> Self:
        """Do as `Spectral.tabulated`; the bispectrum has the spectrum's axes twice."""
        values, steps, grid = table(spectrum, step, points)
        if np.asarray(bispectrum).shape != 2 * values.shape:
            raise InputError(f"bispectrum must have the shape {2 * values.shape}.")
        return cls(
            looked_up(values, steps), looked_up(np.asarray(bispectrum), np.tile(steps, 2)), grid
        )

    @property
    def _work(self) -> int:
        return 2 * (math.prod(self._sizes) + len(self._couplings))

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        (first, second, sums), count = self._pairs, len(self._pure)
        phases = np.exp(2j * math.pi * rng.random((count, n)))
        starts = np.searchsorted(sums, np.arange(count + 1))
        mixing = sparse.csr_array(
            (self._couplings, np.arange(len(sums)), starts), (count, len(sums))
        )
        waves = np.zeros((*self._sizes, n), complex)
        waves[*self._waves.T] = 2 * (
            self._pure[:, None] * phases + mixing @ (phases[first] * phases[second])
        )
        paths = fft.ifftn(waves, axes=range(len(self.shape)), norm="forward").real
        paths += self._level * rng.standard_normal(n)
        return np.moveaxis(paths[*map(slice, self.shape)], -1, 0)


def _triads(waves: Any, reach: Any) -> Any:
    """Return the rows i <= j and k of all waves with i + j = k, sorted by k."""
    check_size(
        len(waves) ** 2 * (2 + len(reach)),
        "the pairs of waves",
        "Coarsen the grid, or lower padding.",
    )
    first, second = np.triu_indices(len(waves))
    rows = np.full(tuple(4 * reach + 1), -1)
    rows[*waves.T] = np.arange(len(waves))
    sums = rows[*(waves[first] + waves[second]).T]
    kept = np.flatnonzero(sums >= 0)
    return np.stack([first, second, sums])[:, kept[np.argsort(sums[kept], kind="stable")]]


def _split(power: Floats, pairs: Any, wanted: Any) -> tuple[Floats, Any]:
    """Return each wave's pure amplitude and each pair's coupling, from low frequencies up."""
    pure, couplings, capped = np.zeros(len(power)), np.zeros_like(wanted), 0.0
    starts = np.searchsorted(pairs[2], np.arange(len(power) + 1))
    for k, own in enumerate(map(slice, starts[:-1], starts[1:])):
        parents = pure[pairs[0, own]] * pure[pairs[1, own]]
        couplings[own] = wanted[own] / np.where(parents > 0, parents, np.inf)
        if (used := np.sum(np.abs(couplings[own]) ** 2)) > power[k]:
            couplings[own] *= math.sqrt(power[k] / used)
        pure[k] = math.sqrt(max(power[k] - used, 0))
        capped += np.abs(wanted[own] - couplings[own] * parents).sum()
    if capped > 0.01 * np.abs(wanted).sum():
        warn(
            f"the spectrum has too little power for {capped / np.abs(wanted).sum():.0%} of the "
            "bispectrum, which is left out. Weaken the bispectrum, or use a Translation."
        )
    return pure, couplings
