"""Estimating spectra, and going between them and correlations. All are two-sided and angular."""

import functools
import math
from typing import Any

import numpy as np
from scipy import fft

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_rows, check_size, choose
from uq.processes.karhunen_loeve import trapezoid
from uq.processes.lattice import Lattice, as_axes


def estimate_spectrum(paths: object, grid: Any, *, window: str = "hann") -> tuple[Any, Any]:
    """Return the frequencies and the mean periodogram of paths on an evenly spaced grid.

    The last axis has the frequencies from 0 up, and any others the negative ones too, in rising
    order. Paths of m variables give ``(..., m, m)`` matrices. The `window` is ``"hann"``, or
    ``"none"`` for paths that are periodic. The paths' common mean is taken off first.
    """
    lattice, data = Lattice.of(grid, 1), as_array(paths, "paths")
    dim = len(lattice.sizes)
    data = data[None] if data.shape == lattice.sizes else data
    if data.shape[1 : dim + 1] != lattice.sizes or data.ndim > dim + 2 or not data.size:
        raise InputError(
            f"paths has shape {data.shape}, but the grid needs (n, "
            f"{', '.join(map(str, lattice.sizes))})."
        )
    as_rows(data.reshape(len(data), -1), "paths")
    hann = choose(window, ("hann", "none"), "window") == "hann"
    sides = [np.sin(np.pi * np.arange(n) / n) ** 2 if hann else np.ones(n) for n in lattice.sizes]
    taper = functools.reduce(np.multiply.outer, sides)[..., None]
    own = data.reshape(len(data), *lattice.sizes, -1)
    own = (own - own.mean(axis=tuple(range(dim + 1)))) * taper / np.sqrt(np.mean(taper**2))
    waves = fft.rfftn(own, axes=range(1, dim + 1), norm="forward")
    spectrum = np.einsum("n...j,n...k->...jk", waves, waves.conj()) / (len(data) * lattice.cell)
    spectrum = fft.fftshift(spectrum, range(dim - 1)) if dim > 1 else spectrum
    frequencies = tuple(np.sort(each.ravel()) for each in lattice.frequencies())
    return frequencies if dim > 1 else frequencies[
        0
    ], spectrum if data.ndim > dim + 1 else spectrum[..., 0, 0].real


def spectrum_to_correlation(spectrum: Any, frequencies: Any, lags: Any) -> Floats:
    """Return the covariance at the lags, by the trapezoidal rule over the frequencies.

    `spectrum` is a function, or its values. An axis that starts at 0 or above is mirrored. For a
    field, `frequencies` and `lags` are tuples of axes.
    """
    return _cosine_transform(spectrum, frequencies, lags)


def correlation_to_spectrum(correlation: Any, lags: Any, frequencies: Any) -> Floats:
    """Do the reverse of `spectrum_to_correlation`."""
    return _cosine_transform(correlation, lags, frequencies) / (2 * math.pi) ** len(as_axes(lags))


def _cosine_transform(function: Any, given: Any, wanted: Any) -> Floats:
    sources = as_axes(given)
    targets = [
        as_array(each, "the points asked for")
        for each in (wanted if len(sources) > 1 else [wanted])
    ]
    values = function(*np.meshgrid(*sources, indexing="ij")) if callable(function) else function
    result: Any = as_array(values, "the function's values")
    if (
        result.shape != tuple(map(len, sources))
        or len(targets) != len(sources)
        or not np.isfinite(result).all()
    ):
        raise InputError(
            f"this needs {tuple(map(len, sources))} finite values, and {len(sources)} axes to "
            "transform to."
        )
    # With one mirrored axis among signed ones, the mirror is through the origin.
    mirrored = [axis.min() >= 0 for axis in sources]
    for source, target, half in zip(sources, targets, mirrored, strict=True):
        check_size(
            2 * target.size * max(len(source), result.size // len(source)),
            "the transform",
            "Ask for fewer points.",
        )
        angles = np.multiply.outer(source, target)
        kernel = np.cos(angles) if half and sum(mirrored) > 1 else np.exp(1j * angles)
        result = np.tensordot(result, (kernel.T * trapezoid(source) * (1 + half)).T, (0, 0))
    return np.asarray(result.real)
