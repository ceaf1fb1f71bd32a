"""The forms of covariance that a mixture tries, and their hyperparameters."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from uq.core.checks import Floats
from uq.kriging.mixture import compiled
from uq.kriging.mixture.compiled import Points, Profile

_MATERN_SCALE = math.sqrt(7)  # With it, a length means what it does in the Matern 7/2 kernel.
_LARGEST_EXPONENT = 340.0  # The product of two exponentials must not overflow.
_NONE = np.empty(0)


@dataclass(frozen=True)
class Form:
    """The structure of a covariance.

    Attributes
    ----------
    structure
        ``"radial"`` is a profile at the distance over all inputs. ``"additive"`` adds a profile of
        each input alone, and suits models with weak interactions. ``"product"`` multiplies those
        of the inputs, each mixed with a constant, so that an input's weight and its length are
        separate (the ANOVA kernel of Stitson et al., 1999).
    analytic
        Whether the profile is infinitely smooth. Otherwise it is a Matern one of learnt smoothness.
    directions
        How many learnt combinations of the inputs join the radial distance. They suit models that
        vary mostly along some oblique directions.
    latent
        How many coordinates are learnt for each label of a categorical input; at most 1 in a
        product.
    """

    structure: str
    analytic: bool = False
    directions: int = 0
    latent: int = 0

    def __str__(self) -> str:
        name = "rotated" if self.directions else self.structure
        suffix = " with latent labels" if self.latent else ""
        return f"{name} {'analytic' if self.analytic else 'Matern'}{suffix}"


class Parameters(NamedTuple):
    """The hyperparameters as the search sees them. Those that a form lacks are empty.

    Attributes
    ----------
    nugget
        The log of the noise's variance over that of the process.
    rate
        The rate of the `OutputTransform`.
    bends
        The bends of the `Warp`.
    lengths, directions
        The logs of the radial part's lengths, and the weights of its combinations of inputs.
    axis_lengths, amplitudes
        The logs of the lengths of single inputs, and the logs of their amplitudes; for a product,
        the logits.
    roughness
        The logit of the share of Matern 3/2 in the profile.
    positions
        The latent coordinates of the labels, one category after another.
    """

    nugget: Floats
    rate: Floats
    bends: Floats
    lengths: Floats
    directions: Floats
    axis_lengths: Floats
    amplitudes: Floats
    roughness: Floats
    positions: Floats = _NONE

    def flat(self) -> Floats:
        """Return all of them as one vector."""
        return np.concatenate(self)

    def with_values(self, vector: Floats) -> "Parameters":
        """Return parameters of the same sizes, with the values of a `flat` vector."""
        parts, start = [], 0
        for own in self:
            parts.append(vector[start : start + len(own)])
            start += len(own)
        return Parameters(*parts)


class Covariance:
    """A form at fixed hyperparameters. It takes warped inputs w, of shape ``(inputs, n)``."""

    def __init__(self, form: Form, parameters: Parameters) -> None:
        self._form, self._parameters = form, parameters
        scale = 1.0 if form.analytic else _MATERN_SCALE
        self._scale = scale
        self._radial_scales = scale * np.exp(-parameters.lengths)[:, None]
        self._axis_scales = scale * np.exp(-parameters.axis_lengths)[:, None]
        self._directions = np.empty((0, 0))
        if form.directions:
            self._directions = scale * parameters.directions.reshape(form.directions, -1)
        is_product = form.structure == "product"
        amplitudes = np.exp(parameters.amplitudes)
        if is_product:
            amplitudes /= 1 + amplitudes
        q = 1.0 if form.analytic else 1 / (1 + math.exp(parameters.roughness[0]))
        self._profile = Profile(form.analytic, q, is_product, amplitudes)
        #: The covariance of a point with itself.
        self.diagonal = 1.0 if is_product else 1 + float(amplitudes.sum())

    def points(self, w: Floats) -> Points:
        """Return the scaled coordinates."""
        absent = np.empty((0, w.shape[1]))
        radial = w * self._radial_scales if len(self._radial_scales) else absent
        if self._form.directions:
            radial = np.concatenate([radial, np.einsum("rd,dn->rn", self._directions, w)])
        if not len(self._axis_scales):
            return Points(radial, absent, absent, absent)
        axes = (w - 0.5) * self._axis_scales
        if self._form.analytic:
            return Points(radial, axes, absent, absent)
        axes = np.minimum(np.maximum(axes, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
        rising = np.exp(axes)
        return Points(radial, axes, rising, 1 / rising)

    def matrix(self, a: Points, b: Points) -> Floats:
        """Return the covariances of a's points with b's."""
        out = np.empty((a.radial.shape[1], b.radial.shape[1]))
        compiled.fill(self._profile, a, b, False, out)
        return out

    def triangle(self, a: Points) -> Floats:
        """Return the covariances among a's points; only the lower triangle is complete."""
        n = a.radial.shape[1]
        out = np.zeros((n, n))
        compiled.fill(self._profile, a, a, True, out)
        return out

    def times(self, a: Points, b: Points, weights: Floats) -> Floats:
        """Return the covariances of a's points with b's, times a vector."""
        out = np.empty(a.radial.shape[1])
        compiled.weighted_sums(self._profile, a, b, np.array(weights), out)
        return out

    def symmetric_times(self, a: Points, weights: Floats) -> Floats:
        """Return the covariances among a's points times a vector, computing only half of them."""
        return np.asarray(blas.dsymv(1.0, self.triangle(a).T, weights))

    def slopes_of_times(self, a: Points, b: Points, weights: Floats) -> Floats:
        """Return the derivatives of `times` by the warped inputs of a, as ``(inputs, n)``."""
        pairs = np.tile(weights, (a.radial.shape[1], 1))
        if self._profile.product:
            pairs *= self.matrix(a, b)
        by_radial, _, by_axes, _, _, _ = compiled.weighted_derivatives(
            self._profile, a, b, pairs, False
        )
        return self._by_warped(by_radial, by_axes)

    def gradient(
        self, w: Floats, a: Points, triangle: Floats, weights: Floats
    ) -> tuple[Floats, list[Floats]]:
        """Differentiate half the trace of `weights` times the covariance matrix of w's points.

        `triangle` is that matrix, and `weights` the lower triangle of a symmetric one. Returns the
        derivatives by w, and those by each of the `Parameters` from `lengths` on.
        """
        profile, form = self._profile, self._form
        pairs = weights * triangle if profile.product else weights
        derivatives = compiled.weighted_derivatives(profile, a, a, pairs, True)
        radial_rows, radial_columns, axes_rows, axes_columns, by_amplitudes, by_q = derivatives
        # Each point occurs in the rows and in the columns.
        by_radial, by_axes = radial_rows + radial_columns, axes_rows + axes_columns
        if profile.product:
            by_amplitudes *= 1 - profile.amplitudes
        else:
            by_amplitudes -= weights.trace() / 2  # The diagonal counts half.
        *by_scales, by_positions = self._by_shape(w, a, by_radial, by_axes)
        return self._by_warped(by_radial, by_axes), [
            *by_scales,
            by_amplitudes * profile.amplitudes,
            np.array([] if form.analytic else [by_q * profile.q * (profile.q - 1)]),
            by_positions,
        ]

    def _by_shape(self, w: Floats, a: Points, by_radial: Floats, by_axes: Floats) -> list[Floats]:
        """Return the derivatives by the lengths, directions, axis lengths and positions."""
        dim = len(self._radial_scales)
        by_directions = self._scale * np.einsum("rn,dn->rd", by_radial[dim:], w)
        return [
            -np.einsum("dn,dn->d", by_radial[:dim], a.radial[:dim]),
            by_directions.ravel(),
            -np.einsum("dn,dn->d", by_axes, a.axes),
            _NONE,
        ]

    def _by_warped(self, by_radial: Floats, by_axes: Floats) -> Floats:
        """Turn derivatives by the scaled coordinates into derivatives by the warped inputs."""
        dim = len(self._radial_scales)
        if not dim:
            return by_axes * self._axis_scales
        total = by_radial[:dim] * self._radial_scales
        if self._form.directions:
            total += np.einsum("rd,rn->dn", self._directions, by_radial[dim:])
        if len(by_axes):
            total += by_axes * self._axis_scales
        return total
