"""Evenly spaced grids, and the frequencies that go with them."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import fft

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_number, check_size, frozen


def as_axes(grid: Any) -> tuple[Floats, ...]:
    """Return the axes of a grid, which is one array or a list of them."""
    several = isinstance(grid, list | tuple) and len(grid) and np.ndim(grid[0])
    axes = tuple(frozen(as_array(axis, "grid")) for axis in (grid if several else [grid]))
    if any(axis.ndim != 1 or len(axis) < 2 or not np.isfinite(axis).all() for axis in axes):
        raise InputError(
            "grid must be a list of 2 or more finite numbers, or a tuple of such axes."
        )
    return axes


def spacing(axis: Floats) -> float:
    """Return the step of an evenly rising axis."""
    step = (axis[-1] - axis[0]) / (len(axis) - 1)
    if not (step > 0 and np.allclose(np.diff(axis), step, 1e-3, 0)):
        raise InputError("the grid must rise in equal steps. KarhunenLoeve takes any points.")
    return float(step)


class Lattice(NamedTuple):
    """A grid, continued to the `sizes` at which an FFT's paths repeat."""

    axes: tuple[Floats, ...]
    steps: tuple[float, ...]
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, grid: Any, padding: float) -> Self:
        """Return the lattice whose period is at least `padding` times the grid."""
        axes = as_axes(grid)
        if as_number(padding, "padding") < 1:
            raise InputError(f"padding must be at least 1, not {padding}.")
        sizes = [math.ceil(padding * len(axis)) for axis in axes]
        check_size(4 * math.prod(sizes), "the padded grid", "Coarsen it, or lower padding.")
        sizes = sizes if padding == 1 else [fft.next_fast_len(size, real=True) for size in sizes]
        return cls(axes, tuple(map(spacing, axes)), tuple(sizes))

    @property
    def cell(self) -> float:
        """The volume that one frequency stands for."""
        return math.prod(2 * math.pi / (n * h) for n, h in zip(self.sizes, self.steps, strict=True))

    @property
    def crop(self) -> tuple[slice, ...]:
        """The grid's part of a period."""
        return tuple(slice(len(axis)) for axis in self.axes)

    def frequencies(self) -> list[Floats]:
        """Return the angular frequencies of a real FFT, as arrays that broadcast."""
        own = [fft.fftfreq(n, h) for n, h in zip(self.sizes, self.steps, strict=True)]
        own[-1] = fft.rfftfreq(self.sizes[-1], self.steps[-1])
        return list(np.meshgrid(*(2 * math.pi * each for each in own), indexing="ij", sparse=True))

    def covariance(self, spectrum: Any) -> Floats:
        """Return the covariance at all lags of a period, from the spectrum at `frequencies`."""
        return np.asarray(
            fft.irfftn(spectrum, self.sizes, range(len(self.sizes)), "forward") * self.cell
        )


def density(spectrum: Any, frequencies: list[Floats], name: str = "spectrum") -> Any:
    """Return a user's spectrum at broadcast frequencies, with any further axes that it has."""
    if not callable(spectrum):
        raise InputError(
            f"{name} must be a function of angular frequencies. For an array, use tabulated."
        )
    arrays = np.broadcast_arrays(*frequencies)
    values = np.asarray(spectrum(*(each.copy() for each in arrays)))
    values = np.broadcast_to(values, arrays[0].shape) if not values.ndim else values
    if values.shape[: arrays[0].ndim] != arrays[0].shape or values.dtype.kind not in "fiubc":
        raise InputError(
            f"{name} must return numbers of its arguments' shape {arrays[0].shape}, not "
            f"{values.shape}."
        )
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0][: arrays[0].ndim])
        raise InputError(
            f"{name} is not finite at the frequency {[float(a[place]) for a in arrays]}."
        )
    return values * 1.0


def table(values: Any, step: Any, points: Any) -> tuple[Any, Any, tuple[Floats, ...]]:
    """Return the values of a spectrum at 0, step, 2 step, ..., the steps, and a grid to match."""
    values, steps = np.asarray(values), np.atleast_1d(as_array(step, "step"))
    if steps.ndim > 1 or values.ndim < len(steps) or not (np.isfinite(steps) & (steps > 0)).all():
        raise InputError(f"step must be one positive number for each frequency axis, not {step!r}.")
    least = 2 * np.array(values.shape[: len(steps)])
    sizes = least if points is None else np.broadcast_to(as_array(points, "points"), len(steps))
    if (sizes < least).any() or (sizes % 1).any():
        raise InputError(
            f"points must be at least {least.tolist()}, or the highest frequencies alias."
        )
    check_size(4 * math.prod(map(int, sizes)), "the grid", "Lower points.")
    return (
        values,
        steps,
        tuple(np.arange(n) * 2 * math.pi / (n * h) for n, h in zip(sizes, steps, strict=True)),
    )


def looked_up(values: Any, steps: Any) -> Any:
    """Return the function that is even in each frequency, has these values, and is 0 beyond."""
    padded = np.pad(values, [(0, int(j < len(steps))) for j in range(values.ndim)])

    def spectrum(*frequencies: Floats) -> Any:
        places = zip(frequencies, steps, values.shape, strict=False)
        return padded[
            tuple(np.minimum(np.rint(np.abs(w) / h), n).astype(int) for w, h, n in places)
        ]

    return spectrum
