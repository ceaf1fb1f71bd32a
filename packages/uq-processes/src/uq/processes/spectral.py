"""The spectral representation of stationary Gaussian processes (Shinozuka and Deodatis, 1991)."""

import functools
import math
from typing import Any, Self

import numpy as np
from scipy import fft

from uq.core import InputError
from uq.core.checks import Floats, as_flag, choose, known_options
from uq.processes.base import Process
from uq.processes.lattice import Lattice, density, looked_up, table

_LOST = 0.05


class Spectral(Process):
    """A stationary process or field of mean 0, drawn by FFT.

    Parameters
    ----------
    spectrum
        A function of the angular frequency along each axis. Its integral over all frequencies,
        negative ones too, is the variance. For m correlated variables it returns Hermitian
        ``(..., m, m)`` matrices, the transforms of ``E[X_j(t + lag) X_k(t)]``.
    grid
        Evenly spaced points, or a tuple of such axes.
    one_sided
        Whether the variance is the integral over the last axis' positive frequencies alone.
    amplitudes
        ``"random"`` gives a Gaussian process. With ``"fixed"`` only the phases are random, so every
        path has the same spectrum over a period.
    padding
        The period, over the length of the grid. At 1, a path's ends meet.

    Attributes
    ----------
    mean, std
        0, and the standard deviation of each variable, without frequencies too high for the grid.
    """

    mean = 0.0
    std: Any
    _lattice: tuple[Any, ...]
    _density: Any
    _fixed: bool

    @known_options
    def __init__(
        self,
        spectrum: Any,
        grid: Any,
        *,
        one_sided: bool = False,
        amplitudes: str = "random",
        padding: float = 2.0,
    ) -> None:
        lattice = Lattice.of(grid, padding)
        fixed = choose(amplitudes, ("random", "fixed"), "amplitudes") == "fixed"
        values = on_lattice(spectrum, lattice)
        self._set(lattice, values / (1 + as_flag(one_sided, "one_sided")), fixed)

    @classmethod
    def tabulated(cls, values: object, step: object, points: object = None, **options: Any) -> Self:
        """Return the process of a spectrum that is given at 0, `step`, 2 `step`, ... on each axis.

        Its grid is one period, in `points` steps: by default twice as many as there are values.
        """
        values, steps, grid = table(values, step, points)
        return cls(looked_up(values, steps), grid, padding=1, **options)

    def covariance(self) -> Floats:
        """Return the covariance of each point with the first; for m variables, m by m."""
        lattice = Lattice(*self._lattice)
        return lattice.covariance(self._density)[lattice.crop]

    def _set(self, lattice: Lattice, values: Any, fixed: bool) -> None:
        dim = len(lattice.axes)
        variance = lattice.covariance(values)[(0,) * dim]
        self._keep(
            grid=lattice.axes,
            shape=(*map(len, lattice.axes), *values.shape[dim : dim + 1]),
            std=np.sqrt(variance.diagonal()) if np.ndim(variance) else math.sqrt(variance),
            _lattice=tuple(lattice),
            _density=values,
            _fixed=fixed,
        )

    @functools.cached_property
    def _filter(self) -> Any:
        """The square root of the spectrum; the Hermitian one keeps the symmetry of a real path."""
        lattice = Lattice(*self._lattice)
        scale = lattice.cell * math.prod(lattice.sizes)
        if len(self.shape) == len(self.grid):
            return np.sqrt(self._density * scale)
        units = np.where(self.std > 0, self.std, 1)
        values, vectors = np.linalg.eigh(self._density * scale / units / units[:, None])
        return units[:, None] * (
            vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.conj().swapaxes(-1, -2)
        )

    @property
    def _work(self) -> int:
        return math.prod([*Lattice(*self._lattice).sizes, *self.shape[len(self.grid) :]])

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        lattice, axes = Lattice(*self._lattice), range(1, len(self.grid) + 1)
        noise = rng.standard_normal((n, *lattice.sizes, *self.shape[len(axes) :]))
        waves = fft.rfftn(noise, axes=axes, norm="ortho")
        if self._fixed:
            waves /= np.abs(waves)
        several = len(self.shape) > len(axes)
        waves = (
            np.einsum("...jk,n...k->n...j", self._filter, waves)
            if several
            else waves * self._filter
        )
        return np.asarray(fft.irfftn(waves, lattice.sizes, axes, "ortho")[:, *lattice.crop])

    def _to_state(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_filter"}


def checked(values: Any, dim: int) -> Any:
    """Refuse what is not a spectrum at frequencies of `dim` axes."""
    extra = values.shape[dim:]
    if not extra:
        if np.iscomplexobj(values) or values.min() < -1e-9 * np.abs(values).max():
            raise InputError(
                f"a spectrum must be real and not negative, but reaches {values.min():g}."
            )
        return values.clip(0)
    if len(extra) != 2 or extra[0] != extra[1]:
        raise InputError(f"a spectrum of m variables needs two last axes of length m, not {extra}.")
    sizes = np.sqrt(np.abs(values.diagonal(axis1=-2, axis2=-1)).reshape(-1, extra[0]).max(axis=0))
    unit = values / np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    if (
        not np.allclose(unit, unit.conj().swapaxes(-1, -2))
        or np.linalg.eigvalsh(unit).min() < -1e-8
    ):
        raise InputError(
            "the matrices of a spectrum must be Hermitian and positive semidefinite. "
            "Check that no coherence exceeds 1."
        )
    return values


def on_lattice(spectrum: Any, lattice: Lattice) -> Any:
    """Return a checked spectrum at the frequencies of a lattice, which must be fine enough."""
    frequencies = lattice.frequencies()
    values = checked(density(spectrum, frequencies), len(frequencies))
    _refuse_aliasing(spectrum, frequencies, values)
    return values


def _refuse_aliasing(spectrum: Any, frequencies: list[Floats], values: Any) -> None:
    """Compare the power on the grid with that in the next octave; white noise passes."""
    dim = len(frequencies)
    beyond = functools.reduce(
        np.logical_or, [2 * np.abs(w) > 1.000001 * np.abs(w).max() for w in frequencies]
    )
    try:
        with np.errstate(all="ignore"):
            octave = density(spectrum, [2 * w for w in frequencies])
    except (ValueError, IndexError):  # It need not be defined there.
        return
    kept, lost = (
        np.abs(each).sum(axis=tuple(range(each.ndim - values.ndim + dim)))
        for each in (values, octave[beyond])
    )
    share = np.max(2**dim * lost / np.maximum(kept + 2**dim * lost, 1e-300))
    if share > _LOST and not np.allclose(values, values[(0,) * dim], 1e-9, 0):
        limits = ", ".join(f"{np.abs(w).max():.4g}" for w in frequencies)
        raise InputError(
            f"the grid aliases: at least {share:.0%} of the variance lies above its highest "
            f"frequency, {limits}. Refine the grid, or return 0 above that frequency."
        )
