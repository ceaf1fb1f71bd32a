"""Evenly spaced grids, and the frequencies that go with them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_number, check_size, frozen

#: The points along one axis, or a tuple of such axes.
Grid: TypeAlias = ArrayLike | Sequence[ArrayLike]
#: A function with one array of angular frequencies for each axis. Its values may be complex.
Spectrum: TypeAlias = Callable[..., ArrayLike]


def as_axes(grid: Grid) -> tuple[Floats, ...]:
    """Return the axes of a grid, which is one array or a list of them."""
    items = grid if isinstance(grid, list | tuple) else []
    has_several_axes = len(items) > 0 and np.ndim(items[0]) > 0
    given = items if has_several_axes else [grid]
    axes = tuple(frozen(as_array(axis, "grid")) for axis in given)
    are_long_enough = all(axis.ndim == 1 and len(axis) >= 2 for axis in axes)
    are_finite = all(np.isfinite(axis).all() for axis in axes)
    if not (are_long_enough and are_finite):
        raise InputError(
            "grid must be a list of 2 or more finite numbers, or a tuple of such axes."
        )
    return axes


def spacing(axis: Floats) -> float:
    """Return the step of an evenly rising axis."""
    step = (axis[-1] - axis[0]) / (len(axis) - 1)
    if not (step > 0 and np.allclose(np.diff(axis), step, rtol=1e-3, atol=0)):
        raise InputError("the grid must rise in equal steps. KarhunenLoeve takes any points.")
    return float(step)


class Lattice(NamedTuple):
    """An evenly spaced grid, padded to the `sizes` that are the period of the FFT."""

    axes: tuple[Floats, ...]
    steps: tuple[float, ...]
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, grid: Grid, padding: float) -> Self:
        """Return the lattice whose period is at least `padding` times the grid."""
        axes = as_axes(grid)
        if as_number(padding, "padding") < 1:
            raise InputError(f"padding must be at least 1, not {padding}.")
        sizes = [math.ceil(padding * len(axis)) for axis in axes]
        check_size(4 * math.prod(sizes), "the padded grid", "Coarsen it, or lower padding.")
        if padding != 1:
            sizes = [fft.next_fast_len(size, real=True) for size in sizes]
        return cls(axes, tuple(map(spacing, axes)), tuple(sizes))

    @property
    def cell(self) -> float:
        """The volume of one cell of the grid of frequencies."""
        return math.prod(2 * math.pi / (n * h) for n, h in zip(self.sizes, self.steps, strict=True))

    @property
    def crop(self) -> tuple[slice, ...]:
        """The slices that cut the grid out of a whole period."""
        return tuple(slice(len(axis)) for axis in self.axes)

    def frequencies(self) -> list[Floats]:
        """Return the angular frequencies of a real FFT, as arrays that broadcast."""
        cycles = [fft.fftfreq(n, h) for n, h in zip(self.sizes, self.steps, strict=True)]
        cycles[-1] = fft.rfftfreq(self.sizes[-1], self.steps[-1])
        angular = [2 * math.pi * each for each in cycles]
        return list(np.meshgrid(*angular, indexing="ij", sparse=True))

    def covariance(self, spectrum: np.ndarray) -> Floats:
        """Return the covariance at all lags of a period, from the spectrum at `frequencies`."""
        sums = fft.irfftn(spectrum, self.sizes, axes=range(len(self.sizes)), norm="forward")
        return np.asarray(sums * self.cell)

    def variance(self, spectrum: np.ndarray) -> Floats:
        """Return the covariance at the lag 0: a number, or a matrix for several variables."""
        zero_lag = tuple(0 for _ in self.sizes)
        return np.asarray(self.covariance(spectrum)[zero_lag])


def evaluate_spectrum(
    spectrum: Spectrum, frequencies: list[Floats], name: str = "spectrum"
) -> np.ndarray:
    """Return a user's spectrum at broadcast frequencies, with any further axes that it has."""
    if not callable(spectrum):
        raise InputError(
            f"{name} must be a function of angular frequencies. For an array, use tabulated."
        )
    arrays = np.broadcast_arrays(*frequencies)
    values = np.asarray(spectrum(*(each.copy() for each in arrays)))
    shape = arrays[0].shape
    if values.ndim == 0:
        values = np.broadcast_to(values, shape)
    is_numeric = values.dtype.kind in "fiubc"
    if values.shape[: len(shape)] != shape or not is_numeric:
        raise InputError(
            f"{name} must return numbers of its arguments' shape {shape}, not {values.shape}."
        )
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0][: len(shape)])
        frequency = [float(each[place]) for each in arrays]
        raise InputError(f"{name} is not finite at the frequency {frequency}.")
    return np.asarray(values * 1.0)  # Integers become floats, and complex numbers stay complex.


def grid_for_table(
    shape: tuple[int, ...], step: ArrayLike, points: ArrayLike | None
) -> tuple[Floats, tuple[Floats, ...]]:
    """Return the steps and the grid for a spectrum that is tabulated at 0, step, 2 step, ..."""
    steps = np.atleast_1d(as_array(step, "step"))
    has_right_shape = steps.ndim == 1 and len(steps) <= len(shape)
    is_positive = (np.isfinite(steps) & (steps > 0)).all()
    if not (has_right_shape and is_positive):
        raise InputError(f"step must be one positive number for each frequency axis, not {step!r}.")
    least = 2 * np.array(shape[: len(steps)])
    sizes = least if points is None else np.broadcast_to(as_array(points, "points"), len(steps))
    if (sizes < least).any() or (sizes % 1).any():
        raise InputError(
            f"points must be at least {least.tolist()}, or the highest frequencies alias."
        )
    check_size(4 * math.prod(map(int, sizes)), "the grid", "Lower points.")
    grid = tuple(np.arange(n) * 2 * math.pi / (n * h) for n, h in zip(sizes, steps, strict=True))
    return steps, grid


def spectrum_from_table(values: np.ndarray, steps: Floats) -> Spectrum:
    """Return the function that is even in each frequency, has these values, and is 0 beyond."""
    # Each frequency axis gets a last entry of 0, for all frequencies beyond the table.
    padding = [(0, 1) if axis < len(steps) else (0, 0) for axis in range(values.ndim)]
    padded = np.pad(values, padding)

    def spectrum(*frequencies: Floats) -> np.ndarray:
        indices = tuple(
            np.minimum(np.rint(np.abs(frequency) / step), length).astype(int)
            for frequency, step, length in zip(frequencies, steps, values.shape, strict=False)
        )
        return np.asarray(padded[indices])

    return spectrum
