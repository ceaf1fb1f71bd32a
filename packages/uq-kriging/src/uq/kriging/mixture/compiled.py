"""The covariance of a mixture's component, and its derivatives, compiled.

Points are columns of scaled coordinates. The covariance has a radial part, which is a profile at
the Euclidean distance s of the `radial` coordinates, and a part of single inputs, which is a sum or
a product of profiles at the distance s along each of the `axes`. There are two profiles:

- Matern: (1 + s + q s^2 (2/5 + s/15)) exp(-s). It has the smoothness 7/2 for q = 1 and 3/2 for
  q = 0, and is a mix of the two in between.
- Analytic: (1 + s^2 / 32)^-16. It is close to exp(-s^2 / 2), and needs no exponential.

Numba's own exponential does not vectorise, so the loops over pairs of points do without it.
"""

import math
from typing import NamedTuple

import numpy as np

from uq.core import jit
from uq.core.checks import Floats

_FARTHEST = 44.0  # The Matern profile is below 1e-15 from here on.
# The number of rows in a block. In a triangle, the rows' lengths are then multiples of it, which
# suits vector instructions.
_ROWS = 16


class Points(NamedTuple):
    """The scaled coordinates of n points. A part that is absent has no rows.

    `rising` and `falling` are exp(axes) and exp(-axes), since exp(-|a - b|) is the lesser of
    exp(a) exp(-b) and exp(-a) exp(b).
    """

    radial: Floats
    axes: Floats
    rising: Floats
    falling: Floats


class Profile(NamedTuple):
    """The constants of a covariance.

    With `product`, it is the product over the axes of 1 - amplitude + amplitude * profile.
    Otherwise, it is the radial profile plus the sum over the axes of amplitude * profile.
    """

    analytic: bool
    q: float
    product: bool
    amplitudes: Floats


@jit
def fill(profile: Profile, a: Points, b: Points, triangle: bool, out: Floats) -> None:
    """Write the covariances of a's points with b's; with `triangle`, not all above the diagonal."""
    for start in range(0, len(out), _ROWS):
        block = out[start : start + _ROWS]
        _fill_rows(profile, a, start, b, _columns(start, out.shape[1], triangle), block)


@jit
def weighted_sums(profile: Profile, a: Points, b: Points, weights: Floats, out: Floats) -> None:
    """Write the covariances of a's points with b's times a vector, without storing the matrix."""
    scratch = np.empty((_ROWS, len(weights)))
    for start in range(0, len(out), _ROWS):
        block = scratch[: len(out) - start]
        _fill_rows(profile, a, start, b, len(weights), block)
        for i in range(len(block)):
            total = 0.0
            for k in range(len(weights)):
                total += block[i, k] * weights[k]
            out[start + i] = total


@jit
def weighted_derivatives(
    profile: Profile, a: Points, b: Points, weights: Floats, triangle: bool
) -> tuple[Floats, Floats, Floats, Floats, Floats, float]:
    """Differentiate the sum of weights times covariances.

    Returns the derivatives by the `radial` of a and of b, by the `axes` of a and of b, by the
    amplitudes and by q. For a product, the weights must be multiplied by the covariances already.
    With `triangle`, the weights are 0 above the diagonal.
    """
    radial_a, radial_b = np.zeros(a.radial.shape), np.zeros(b.radial.shape)
    axes_a, axes_b = np.zeros(a.axes.shape), np.zeros(b.axes.shape)
    by_amplitudes, by_q = np.zeros(len(a.axes)), 0.0
    scratch = np.empty((_ROWS, weights.shape[1]))
    for start in range(0, len(weights), _ROWS):
        block, size = weights[start : start + _ROWS], _columns(start, weights.shape[1], triangle)
        if len(a.radial):
            factors = scratch[: len(block)]
            _squared_distances(a.radial, start, b.radial, size, factors)
            by_q += _radial_factors(profile, block, size, factors)
            _add_radial_derivatives(a.radial, start, b.radial, size, factors, radial_a, radial_b)
        if profile.analytic:
            _add_analytic_axis_derivatives(
                profile, a, start, b, size, block, axes_a, axes_b, by_amplitudes
            )
        else:
            by_q += _add_matern_axis_derivatives(
                profile, a, start, b, size, block, axes_a, axes_b, by_amplitudes
            )
    return radial_a, radial_b, axes_a, axes_b, by_amplitudes, by_q


@jit
def _columns(start: int, all_columns: int, triangle: bool) -> int:
    return min(start + _ROWS, all_columns) if triangle else all_columns


@jit
def _fill_rows(profile: Profile, a: Points, start: int, b: Points, size: int, out: Floats) -> None:
    q, others, rising, falling = profile.q, b.axes, b.rising, b.falling
    _squared_distances(a.radial, start, b.radial, size, out)
    for i in range(len(out)):
        if profile.product:
            for k in range(size):
                out[i, k] = 1.0
        elif profile.analytic:
            for k in range(size):
                out[i, k] = _sixteenth_power(1 / (1 + out[i, k] * (1 / 32)))
        else:
            for k in range(size):
                s = min(math.sqrt(out[i, k]), _FARTHEST)
                out[i, k] = (1 + s + q * _smooth_terms(s)) * _exp_of_minus(s)
        # One formula serves a sum and a product: out * (kept + times * value) + added * value.
        for j in range(len(others)):
            amplitude, own = profile.amplitudes[j], a.axes[j, start + i]
            times = amplitude if profile.product else 0.0
            kept, added = 1 - times, amplitude - times
            if profile.analytic:
                for k in range(size):
                    gap = own - others[j, k]
                    value = _sixteenth_power(1 / (1 + gap * gap * (1 / 32)))
                    out[i, k] = out[i, k] * (kept + times * value) + added * value
            else:
                up, down = a.rising[j, start + i], a.falling[j, start + i]
                for k in range(size):
                    s = abs(own - others[j, k])
                    decay = min(up * falling[j, k], down * rising[j, k])
                    value = (1 + s + q * _smooth_terms(s)) * decay
                    out[i, k] = out[i, k] * (kept + times * value) + added * value


@jit
def _squared_distances(a: Floats, start: int, b: Floats, size: int, out: Floats) -> None:
    for i in range(len(out)):
        for k in range(size):
            out[i, k] = 0.0
        for j in range(len(a)):
            own = a[j, start + i]
            for k in range(size):
                out[i, k] += (own - b[j, k]) ** 2


@jit
def _radial_factors(profile: Profile, weights: Floats, size: int, factors: Floats) -> float:
    """Turn squared distances into weight * slope / distance, and return the derivative by q."""
    by_q, q = 0.0, profile.q
    for i in range(len(factors)):
        if profile.analytic:
            for k in range(size):
                base = 1 / (1 + factors[i, k] * (1 / 32))
                factors[i, k] = -weights[i, k] * base * _sixteenth_power(base)
        else:
            for k in range(size):
                s = min(math.sqrt(factors[i, k]), _FARTHEST)
                decayed = weights[i, k] * _exp_of_minus(s)
                factors[i, k] = decayed * _matern_rate(s, q)
                by_q += decayed * _smooth_terms(s)
    return by_q


@jit
def _add_radial_derivatives(
    a: Floats, start: int, b: Floats, size: int, factors: Floats, by_a: Floats, by_b: Floats
) -> None:
    """Add a block's derivatives by the `radial` coordinates, from its `_radial_factors`."""
    for j in range(len(a)):
        for i in range(len(factors)):
            own, total = a[j, start + i], 0.0
            for k in range(size):
                term = factors[i, k] * (own - b[j, k])
                total += term
                by_b[j, k] -= term
            by_a[j, start + i] = total


@jit
def _add_analytic_axis_derivatives(
    profile: Profile,
    a: Points,
    start: int,
    b: Points,
    size: int,
    weights: Floats,
    by_a: Floats,
    by_b: Floats,
    by_amplitudes: Floats,
) -> None:
    """Add a block's derivatives by the `axes` and the amplitudes, for the analytic profile."""
    product = 1.0 if profile.product else 0.0
    others = b.axes
    for j in range(len(others)):
        amplitude = profile.amplitudes[j]
        for i in range(len(weights)):
            own, by_own, by_amplitude = a.axes[j, start + i], 0.0, 0.0
            for k in range(size):
                gap = own - others[j, k]
                base = 1 / (1 + gap * gap * (1 / 32))
                value = _sixteenth_power(base)
                weight = weights[i, k] / (1 + product * amplitude * (value - 1))
                term = -weight * amplitude * value * base * gap
                by_own += term
                by_b[j, k] -= term
                by_amplitude += weight * (value - product)
            by_a[j, start + i] = by_own
            by_amplitudes[j] += by_amplitude


@jit
def _add_matern_axis_derivatives(
    profile: Profile,
    a: Points,
    start: int,
    b: Points,
    size: int,
    weights: Floats,
    by_a: Floats,
    by_b: Floats,
    by_amplitudes: Floats,
) -> float:
    """Add a block's derivatives for the Matern profile, and return the derivative by q."""
    product = 1.0 if profile.product else 0.0
    q, by_q = profile.q, 0.0
    others, rising, falling = b.axes, b.rising, b.falling
    for j in range(len(others)):
        amplitude = profile.amplitudes[j]
        for i in range(len(weights)):
            own, up, down = a.axes[j, start + i], a.rising[j, start + i], a.falling[j, start + i]
            by_own = by_amplitude = by_own_q = 0.0
            for k in range(size):
                gap = own - others[j, k]
                s, decay = abs(gap), min(up * falling[j, k], down * rising[j, k])
                smooth = _smooth_terms(s) * decay
                value = (1 + s) * decay + q * smooth
                weight = weights[i, k] / (1 + product * amplitude * (value - 1))
                term = weight * amplitude * decay * _matern_rate(s, q) * gap
                by_own += term
                by_b[j, k] -= term
                by_amplitude += weight * (value - product)
                by_own_q += weight * smooth
            by_a[j, start + i] = by_own
            by_amplitudes[j] += by_amplitude
            by_q += amplitude * by_own_q
    return by_q


@jit
def _smooth_terms(s: float) -> float:
    return s * s * (2 / 5 + s * (1 / 15))


@jit
def _matern_rate(s: float, q: float) -> float:
    """Return the slope of the Matern profile, over s exp(-s)."""
    return q * (4 / 5 - s * (1 / 5 + s * (1 / 15))) - 1


@jit
def _sixteenth_power(base: float) -> float:
    for _ in range(4):
        base *= base
    return base


@jit
def _exp_of_minus(s: float) -> float:
    """Return exp(-s) for s from 0 to `_FARTHEST`, within a few units of 1e-16.

    It takes the Taylor series of exp(-s / 128) - 1, and squares seven times. The first five keep
    the 1 apart, or the result would lose two digits near s = 0.
    """
    z = s * (-1 / 128)
    tail = 1 / 720 + z * (1 / 5040 + z * (1 / 40320 + z * (1 / 362880 + z * (1 / 3628800))))
    change = z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * tail)))))
    for _ in range(5):
        change *= 2 + change
    square = (1 + change) * (1 + change)
    return square * square
